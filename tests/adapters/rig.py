"""A real broker, a real Olum and real workers."""

import json
import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import redis
import rq

from olum_client import Client
from tests.adapters.celery_app import make_app
from tests.support.processes import wait_until

ROOT = Path(__file__).parents[2]
RELEASED = ROOT / "tests/fixtures/client-0.1.0/olum_client-0.1.0-py3-none-any.whl"
OTHER_LIBRARIES = os.environ.get("PYTHONPATH")  # from `make test-oldest`


class Rig:
    def __init__(self, processes, folder, broker, olum):
        self.processes, self.broker, self.olum = processes, broker, olum
        self.url = broker.url
        self.redis = redis.Redis.from_url(self.url)
        self.pool = Client(olum.url).pool("tasks")
        self._journal = folder / "journal"
        self._journal.touch()

    def close(self):
        self.pool.client.close()
        self.redis.close()

    def environment(self, options):
        client = options.pop("client", ROOT / "clients/python")
        libraries = None if client == RELEASED else OTHER_LIBRARIES  # that release serves only the newest
        return {
            "PYTHONPATH": os.pathsep.join(map(str, filter(None, [ROOT, client, libraries]))),
            "OLUM_URL": self.olum.url,
            "TEST_BROKER": self.url,
            "TEST_JOURNAL": str(self._journal),
            "TEST_OPTIONS": json.dumps(options),
        } | options.get("env", {})

    def events(self, event):
        lines = self._journal.read_text().split("\n")[:-1]
        return [each for each in map(json.loads, lines) if each["event"] == event]

    def names(self, event):
        return [each["name"] for each in self.events(event)]

    def counts(self, event):
        return Counter(self.names(event))

    def wait_for(self, count, event="end"):
        wait_until(lambda: len(self.events(event)) >= count, f"{count} of {event!r}")

    def settled(self):
        """The status, once nothing is in flight."""
        return wait_until(lambda: (status := self.pool.status())["in_flight"] == 0 and status, "all places to be free")

    def outcomes(self, tenant):
        self.settled()
        return {outcome: count for outcome, count in self.pool.group(tenant)["outcomes"].items() if count}

    def command(self, *arguments):
        program = Path(sys.executable).with_name("olum-tasks")
        return subprocess.run([program, *arguments, self.url], capture_output=True, text=True, check=True).stdout


class CeleryRig(Rig):
    task = "work"

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._workers = 0
        self.configure()

    def configure(self, **settings):
        self.app = make_app(self.url, **settings)
        # Results are polled for. One that had subscribed would try to unsubscribe long after its broker has gone.
        if self.app.conf.result_backend:
            self.app.backend.result_consumer.consume_from = lambda _: None

    def close(self):
        self.app.close()
        super().close()

    def worker(self, *arguments, slots=1, wait=True, **options):
        self._workers += 1
        worker = self.processes.start(
            *("celery", "--app", "tests.adapters.celery_app", "worker", "--loglevel", "info"),
            *("--without-mingle", "--without-gossip", "--concurrency", slots, "--hostname", f"w{self._workers}"),
            *arguments,
            env=self.environment(options),
        )
        if wait:
            worker.wait_for_output(r"ready\.")
        return worker

    def send(self, name, tenant=None, delay=None, limit=None, options=None, **arguments):
        arguments |= {"name": name} | ({} if tenant is None else {"tenant": tenant})
        options = {"countdown": delay, "time_limit": limit} | (options or {})
        return self.app.tasks["work"].apply_async(kwargs=arguments, **options)

    def withdraw(self, task):
        wait_until(lambda: self.app.control.revoke(task.id, reply=True, limit=1), "the revocation")

    def has_failed(self, task):
        return task.state == "FAILURE"


class RqRig(Rig):
    task = "tests.adapters.jobs.work"

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.queue = rq.Queue(connection=self.redis)

    def worker(self, *arguments, wait=True, kind="Worker", **options):
        named = "rq.Worker" if options.get("plain") else kind if "." in kind else f"tests.adapters.rq_app.{kind}"
        worker = self.processes.start(
            "rq", "worker", "--url", self.url, "--worker-class", named, *arguments, env=self.environment(options)
        )
        if options.get("plain"):
            self.processes.callback(worker.process.kill)  # RQ's own worker can take a minute to stop
        if wait:
            worker.wait_for_output("Listening on")
        return worker

    def send(self, name, tenant=None, limit=None, options=None, queue=None, **arguments):
        arguments |= {"name": name} | ({} if tenant is None else {"tenant": tenant})
        retry = rq.Retry(2) if arguments.get("fails") else None
        options = {"job_timeout": limit, "retry": retry} | (options or {})
        return (queue or self.queue).enqueue(self.task, kwargs=arguments, **options)

    def withdraw(self, job):
        job.cancel()

    def has_failed(self, job):
        return job.get_status() == "failed"
