"""What the benchmark's Celery workers load."""

import os

from celery import Celery

from benchmarks.adapters.work import sharing, work
from olum_client.celery import share_fairly

ORDER = os.environ["BENCH_ORDER"]

app = Celery("bench", broker=os.environ["BENCH_BROKER"])
app.conf.worker_disable_prefetch = ORDER == "round robin"
app.task(name="work")(work)
if ORDER == "olum":
    share_fairly(app, sharing("work"))
