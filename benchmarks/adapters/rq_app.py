"""What the benchmark's RQ workers load. The plain ones come from here too, so that all fork with the task loaded."""

import rq

from benchmarks.adapters.work import TASK, sharing
from olum_client.rq import FairSimpleWorker, FairWorker


class PlainWorker(rq.Worker):
    pass


class Worker(FairWorker):
    sharing = sharing(TASK)


class SimpleWorker(FairSimpleWorker):
    sharing = sharing(TASK)
