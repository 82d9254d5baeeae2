"""What the benchmark's workers load."""

import os

import rq
from celery import Celery

from benchmarks.adapters.work import work
from olum_client.celery import Sharing, share_fairly
from olum_client.rq import FairSimpleWorker, FairWorker

ORDER = os.environ.get("BENCH_ORDER")
RQ_TASK = "benchmarks.adapters.work.work"


def celery_app(broker):
    app = Celery("bench", broker=broker, set_as_current=False)
    app.conf.worker_disable_prefetch = ORDER == "round robin"
    app.task(name="work", shared=False)(work)
    return app


def _sharing(task):
    return Sharing(lambda each: each.kwargs["tenant"], learn_limits=[task] if os.environ.get("BENCH_LEARN") else ())


class PlainWorker(rq.Worker):
    """From this module, so that it forks a process as large as the fair one, with the task loaded."""


class Worker(FairWorker):
    sharing = _sharing(RQ_TASK)


class SimpleWorker(FairSimpleWorker):
    sharing = _sharing(RQ_TASK)


if ORDER:
    app = celery_app(os.environ["BENCH_BROKER"])
    if ORDER == "olum":
        share_fairly(app, _sharing("work"))
