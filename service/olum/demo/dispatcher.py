"""A dispatcher whose jobs only pretend to run. It talks to the service as any other would."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from random import Random
from typing import Any

from olum.client import Decision, OlumError, Pool, Unreachable
from olum.demo.workload import DEADLINES, GROUPS, jobs_of, run_job
from olum.errors import AtLimit, NoEligibleGroup

log = logging.getLogger(__name__)

SLOTS = 32
STEP_SECONDS = 0.1
MOST_QUEUED = 300  # of one group, as the demo may be left running for days
_MOST_STARTS = 500  # in one step, in case a visitor takes the capacity away
_MOST_GROUPS = 100
_GROUPS_READ_EVERY = 2.0  # seconds


@dataclass
class _Queue:
    next_arrival: float
    arrivals: deque[float] = field(default_factory=deque)


class Dispatcher:
    def __init__(self, pool: Pool, seed: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._pool = pool
        self._clock = clock
        self._random = Random(seed)
        self._queues: dict[str, _Queue] = {}
        self._groups_read_at = -_GROUPS_READ_EVERY
        self._running: list[tuple[float, dict[str, Any]]] = []

    def open(self) -> None:
        self._pool.configure(GROUPS, DEADLINES, capacity=SLOTS, min_on_time=0.95)

    def run(self, stop: threading.Event) -> None:
        """Carries on through whatever a visitor does to the pool, and tells of each kind of refusal once."""
        told: set[str] = {Unreachable.code}  # That one only means that the service is stopping.
        while not stop.wait(STEP_SECONDS):
            try:
                self.step()
            except OlumError as error:
                if error.code not in told:
                    log.warning("The simulated dispatcher is waiting: %s", error)
                told.add(error.code)

    def step(self) -> None:
        """Queue the jobs that have arrived, report those that have ended, and start as many as Olum allows."""
        now = self._clock()
        if now - self._groups_read_at >= _GROUPS_READ_EVERY:
            names = list(self._pool.settings()["groups"])[:_MOST_GROUPS]
            self._queues = {name: self._queues.get(name) or _Queue(now) for name in names}
            self._groups_read_at = now
        self._receive_jobs(now)
        if ended := [report for end, report in self._running if end <= now]:
            self._running = [(end, report) for end, report in self._running if end > now]
            self._pool.report_batch(ended)
        waiting = {name: len(queue.arrivals) for name, queue in self._queues.items()}
        with suppress(AtLimit, NoEligibleGroup):
            for decision in self._pool.decide_batch(_MOST_STARTS, waiting):
                self._start_job(decision, now)

    def _receive_jobs(self, now: float) -> None:
        for name, queue in self._queues.items():
            if queue.next_arrival <= now:
                jobs = jobs_of(name)
                queue.arrivals.extend([now] * min(jobs.at_once, MOST_QUEUED - len(queue.arrivals)))
                queue.next_arrival = now + jobs.every * self._random.uniform(0.5, 1.5)

    def _start_job(self, decision: Decision, now: float) -> None:
        waited = now - self._queues[decision.group].arrivals.popleft()
        length, report = run_job(decision, self._random)
        self._running.append((now + length, {"decision_id": decision.id, "waited": waited, **report}))
