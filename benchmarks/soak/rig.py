"""A service, a worker, a load and a receiver on some set-up of Redis, and the clock that times their recovery."""

import asyncio
import os
import random
import signal
import time
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass

from benchmarks.soak.caller import PATIENCE
from benchmarks.soak.events import KEEP, audit_events
from benchmarks.soak.load import Load
from olum.errors import StoreUnavailable
from olum.store.store import Store
from tests.support.processes import Processes
from tests.support.receiver import SECRET, Receiver
from tests.support.servers import Servers, free_port

TIMEOUT = 0.3
WORKER_INTERVAL = 0.5
LONGEST_REST = 0.8  # between faults
RECEIVER_FAILS = 0.25  # of the faults, and always before the first


@dataclass(frozen=True)
class Recovery:
    """Seconds from the strike to the end of the cause, and from there to a decision and to a worker's whole pass."""

    cause: float
    decisions: float
    worker: float


class Rig(ExitStack):
    """A subclass starts the servers. Each of its faults is a method that returns once the cause is over."""

    SERVICES = 1

    def __init__(self, folder, seed, stopping):
        super().__init__()
        self.folder, self.draw, self.pool = folder, random.Random(seed), "soak"
        self._seed, self._stopping = seed, stopping
        self.ports, self.services = [free_port() for _ in range(self.SERVICES)], {}

    def start_redis(self):
        """Returns the URL, which ends in a query."""
        raise NotImplementedError

    def settle(self):
        """Waits until the set-up could take the next fault without loss."""

    def start(self):
        self.folder.mkdir()
        self.servers = self.enter_context(Servers(self.folder))
        self.url = f"{self.start_redis()}timeout={TIMEOUT}"
        self.receiver = self.enter_context(Receiver())
        self.receiver.status = 503
        self._notify_flags = ["--notify-origin", self.receiver.origin, "--webhook-secret", SECRET]
        self._processes = self.enter_context(Processes(self.folder))
        for number in range(self.SERVICES):
            self.start_service(number)
        self.start_worker()
        self._loop = self.enter_context(asyncio.Runner())
        self._store = Store.connect(self.url)
        self.callback(lambda: self._loop.run(self._store.close()))
        for service in self.services.values():
            service.wait_until_ready()
        self.load = self.enter_context(
            Load(self.ports, self.pool, self._seed, keep=KEEP, notify={"url": self.receiver.url})
        )
        self._recover()
        self.until(lambda: self.receiver.attempts, "the receiver to refuse an event")

    def audit(self):
        return self.load.audit() + audit_events(self.load, self.receiver)

    def start_service(self, number):
        self.services[number] = self._processes.serve(
            "--redis-url", self.url, "--port", self.ports[number], *self._notify_flags, wait=False
        )

    def start_worker(self):
        self.worker = self._processes.start(
            "olum-worker", "--redis-url", self.url, "--interval", WORKER_INTERVAL, *self._notify_flags
        )

    def strike(self, fault):
        self.receiver.status = 503 if self.draw.random() < RECEIVER_FAILS else 200
        self.pause(LONGEST_REST)
        struck_at = time.monotonic()
        fault(self)
        recovery = Recovery(time.monotonic() - struck_at, *self._recover())
        self.settle()
        return recovery

    def pause(self, longest, shortest=0.0):
        time.sleep(self.draw.uniform(shortest, longest))

    def until(self, condition, what):
        give_up_at = time.monotonic() + PATIENCE
        while not condition():
            self.load.raise_if_broken()
            if self._stopping.wait(0.05):
                raise InterruptedError
            if time.monotonic() > give_up_at:
                raise TimeoutError(f"gave up waiting for {what}")

    @contextmanager
    def felt(self):
        """The block lasts until a caller has had to repeat a request."""
        before = self.load.books.retries
        yield
        self.until(lambda: self.load.books.retries > before, "a request to fail")

    @contextmanager
    def frozen(self, pid):
        os.kill(pid, signal.SIGSTOP)
        try:
            yield
        finally:
            os.kill(pid, signal.SIGCONT)

    def _recover(self):
        over_at, over_on_the_clock, took = time.monotonic(), time.time(), {}

        def recovered():
            sent_at, answered_at = self.load.decided
            if sent_at > over_at:
                took.setdefault("decisions", answered_at - over_at)
            if "worker" not in took:
                with suppress(StoreUnavailable):
                    if (beat := self._loop.run(self._store.upkeep.last_beat()) or 0) > over_on_the_clock:
                        took["worker"] = beat - over_on_the_clock
            return len(took) == 2

        self.until(recovered, "a decision and a worker's pass")
        return took["decisions"], took["worker"]
