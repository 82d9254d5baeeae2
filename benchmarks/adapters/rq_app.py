"""What the benchmark's RQ workers load. The plain ones come from here too, so that all fork with the task loaded."""

import time

import rq

from benchmarks.adapters.work import TASK, note, sharing
from olum_client.rq import FairSimpleWorker, FairWorker


class _Timed:
    """A job holds its worker from before the fork until after the exit, which takes tens of milliseconds."""

    def execute_job(self, job, queue):
        started = time.time()
        super().execute_job(job, queue)
        note("slots", job.kwargs["tenant"], job.kwargs["name"], started, time.time())


class PlainWorker(_Timed, rq.Worker):
    pass


class Worker(_Timed, FairWorker):
    sharing = sharing(TASK)


class SimpleWorker(FairSimpleWorker):
    sharing = sharing(TASK)
