from celery import Celery

from olum_client.celery import share_fairly
from tests.adapters import jobs


def make_app(broker, **settings):
    app = Celery("tests", broker=broker, backend=broker if broker.startswith("redis") else None, set_as_current=True)
    app.conf.update(worker_lost_wait=0.2, **settings)

    @app.task(name="work", bind=True, autoretry_for=(ValueError,), max_retries=2, default_retry_delay=0.1, shared=False)
    def work(self, *_, **arguments):
        return jobs.work(retries=self.request.retries, **arguments)

    @app.task(name="export", bind=True, autoretry_for=(ValueError,), shared=False)
    def export(self, name, account_id):
        return jobs.work(name)

    @app.task(name="rationed", rate_limit="1/h", shared=False)
    def rationed(**arguments):
        return jobs.work(**arguments)

    return app


if jobs.JOURNAL:
    app = make_app(jobs.BROKER, **jobs.OPTIONS.get("celery", {}))
    if not jobs.OPTIONS.get("plain"):
        share_fairly(app, jobs.sharing())
