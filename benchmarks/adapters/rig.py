"""One broker with its workers, as real processes on loopback."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

import psutil
import redis
import rq
from celery import Celery

from benchmarks.adapters.work import TASK
from olum.redis_link.embedded import EmbeddedServer
from olum_client import Client
from tests.support.processes import Processes

ORDERS = ("fifo", "round robin", "olum")
PATIENCE_SECONDS = 300


class Run(NamedTuple):
    tenant: str
    name: str
    started: float
    ended: float


class Rig(ExitStack):
    """`library` is celery, celery-threads, rq or rq-simple. Olum syncs its log, and the broker keeps none."""

    def __init__(self, library, order, tenants, slots, learn=False):
        super().__init__()
        self._library, self._order, self._slots = library, order, slots
        self._queues = tenants if order == "round robin" else ["default"]
        self._folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self._journal = self._folder / "journal"
        for name in ("tasks", "slots"):
            self._journal.with_suffix(f".{name}").touch()
        self._url = self.enter_context(EmbeddedServer(self._folder / "broker", durable=False)).url
        self.redis = self.enter_context(redis.Redis.from_url(self._url))
        self._env = {"BENCH_JOURNAL": str(self._journal), "BENCH_LEARN": "1" if learn else ""}
        if order == "olum":
            self._env["OLUM_URL"] = self.enter_context(Processes(self._folder)).serve().url
            self.pool = self.enter_context(Client(self._env["OLUM_URL"])).pool("tasks")
        self._env["BENCH_BROKER"] = self._url.replace("unix://", "redis+socket://")
        self._app = self.enter_context(Celery(broker=self._env["BENCH_BROKER"], set_as_current=False))

    def send(self, tenant, name, seconds, hangs=None, limit=None):
        queue = tenant if self._order == "round robin" else "default"
        arguments = {"tenant": tenant, "name": name, "seconds": seconds, "hangs": hangs}
        if self._library.startswith("celery"):
            self._app.send_task("work", kwargs=arguments, queue=queue, time_limit=limit)
        else:
            rq.Queue(queue, connection=self.redis).enqueue(TASK, kwargs=arguments, job_timeout=limit)

    def start_workers(self):
        self._start_slots(self._slots, self._order)

    def start_fleet(self, plain_slots):
        """Its own workers beside plain ones. It waits until all of them listen."""
        self._start_slots(self._slots, self._order)
        self._start_slots(plain_slots, "fifo", "plain")
        if self._library.startswith("celery"):
            self.wait_until(lambda: len(self._app.control.ping()) == 2)
        else:
            self.wait_until(lambda: rq.Worker.count(self.redis) == self._slots + plain_slots)

    def _start_slots(self, slots, order, name="celery"):
        if self._library.startswith("celery"):
            pool = "threads" if self._library.endswith("threads") else "prefork"
            self._start(
                order,
                *("celery", "--app", f"{__package__}.celery_app", "worker", "--pool", pool, "--concurrency", slots),
                *("--queues", ",".join(self._queues), "--without-mingle", "--without-gossip", "--hostname", f"{name}@"),
            )
            return
        if self._library.endswith("simple"):
            kind = f"{__package__}.rq_app.SimpleWorker" if order == "olum" else "rq.SimpleWorker"
        else:
            kind = f"{__package__}.rq_app.{'Worker' if order == 'olum' else 'PlainWorker'}"
        strategy = "round_robin" if order == "round robin" else "default"
        for _ in range(slots):
            self._start(order, "rq", "worker", "-q", "-u", self._url, "-w", kind, "-ds", strategy, *self._queues)

    def _start(self, order, program, *arguments):
        log = self.enter_context((self._folder / "workers.log").open("a"))
        command = [Path(sys.executable).with_name(program), *map(str, arguments)]
        env = {name: value for name, value in os.environ.items() if not name.startswith("OLUM_")} | self._env
        worker = psutil.Popen(command, stdout=log, stderr=subprocess.STDOUT, env=env | {"BENCH_ORDER": order})
        self.callback(_kill, worker)

    def slot_uses(self):
        return self.runs("slots") or self.runs()

    def runs(self, journal="tasks"):
        """As the tasks themselves timed them."""
        lines = (line.split() for line in self._journal.with_suffix(f".{journal}").read_text().split("\n")[:-1])
        return [Run(tenant, name, float(started), float(ended)) for tenant, name, started, ended in lines]

    def wait_until_idle(self):
        """Until Olum has had nothing in flight, and no new decision, for a second."""
        self.wait_until(self.runs)
        seen = []

        def is_idle():
            status = self.pool.status()
            seen.append((status["decisions"], status["in_flight"]))
            return seen[-5:] == [(status["decisions"], 0)] * 5

        self.wait_until(is_idle)

    def wait_until(self, condition):
        give_up_at = time.monotonic() + PATIENCE_SECONDS
        while not condition():
            if time.monotonic() > give_up_at:
                sys.exit(f"The workers did not finish:\n{(self._folder / 'workers.log').read_text()[-3000:]}")
            time.sleep(0.25)


def _kill(worker):
    with suppress(psutil.NoSuchProcess):
        worker.suspend()
        for process in [*worker.children(recursive=True), worker]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
    worker.wait()
