from contextvars import ContextVar

from olum_client.rq import FairSimpleWorker, FairWorker, Sharing
from tests.adapters import jobs


class Worker(FairWorker):
    sharing = jobs.sharing()


APPLICATION = ContextVar("application")


class WorkerInContext(FairWorker):
    sharing = Sharing(tenant=lambda job: APPLICATION.get()[job.kwargs["tenant"]])

    def work(self, *arguments, **options):
        APPLICATION.set({"acme": "acme", "globex": "globex"})
        return super().work(*arguments, **options)


class SimpleWorker(FairSimpleWorker):
    sharing = jobs.sharing()
