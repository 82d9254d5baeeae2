from olum_client.rq import FairSimpleWorker, FairWorker
from tests.adapters import jobs


class Worker(FairWorker):
    sharing = jobs.sharing()


class SimpleWorker(FairSimpleWorker):
    sharing = jobs.sharing()
