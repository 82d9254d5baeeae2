"""A pytest plugin that gives the suite's workers the adapter."""

import os
from contextlib import suppress

from redis.client import PubSub

if os.environ["UPSTREAM_ADAPTER"] == "celery":
    from celery import signals

    from olum_client.celery import Sharing, Unsupported, share_fairly

    @signals.worker_init.connect
    def share(sender, **_):
        with suppress(Unsupported):  # another worker of this app has it already
            share_fairly(sender.app, Sharing(tenant=lambda task: task.name))


if os.environ["UPSTREAM_ADAPTER"] == "rq":
    import rq

    from olum_client.rq import FairSimpleWorker, FairWorker, Sharing

    class Worker(FairWorker):
        """With one tenant, as many tests rely on the order of jobs."""

        sharing = Sharing(tenant=lambda job: "everyone")

    class SimpleWorker(FairSimpleWorker):
        sharing = Worker.sharing

    rq.Worker, rq.SimpleWorker = rq.worker.Worker, rq.worker.SimpleWorker = Worker, SimpleWorker


# RQ's own worker often waits a whole poll of its listener, a minute, each time that it stops.
run_in_thread = PubSub.run_in_thread
PubSub.run_in_thread = lambda self, sleep_time=0.0, **more: run_in_thread(self, min(sleep_time, 0.1), **more)
