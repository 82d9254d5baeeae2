"""A dispatcher whose jobs only pretend to run. It talks to the service as any other would."""

import logging
import threading
import time
from collections.abc import Callable
from functools import partial
from random import Random
from typing import Any

from olum.client import Decision, OlumError, Pool, Unreachable
from olum.demo.workload import DEADLINES, GROUPS, run_job
from olum.errors import BudgetReserved, BudgetSpent

log = logging.getLogger(__name__)

SLOTS = 32
BACKLOG = 330
STEP_SECONDS = 0.1
BUDGET = SLOTS * 300.0
REPORT_GRACE = 2.0
LOST, LATE = 0.002, 0.004
_LATE_BY = REPORT_GRACE + 3


class Dispatcher:
    def __init__(self, pool: Pool, seed: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._pool = pool
        self._clock = clock
        self._random = Random(seed)
        self._busy_until: list[float] = []
        self._unsent: list[tuple[float, dict[str, Any]]] = []

    def open(self) -> None:
        """Start the backlog blind and under the longest deadline, so that the slow groups take most of the time."""
        configure = partial(self._pool.configure, GROUPS, budget=BUDGET, report_grace=REPORT_GRACE)
        configure(DEADLINES[-1:])
        self._start_jobs(BACKLOG, self._clock())
        configure(DEADLINES)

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
        """Send the reports that are due, and fill the free slots."""
        now = self._clock()
        if due := [report for send_at, report in self._unsent if send_at <= now]:
            self._unsent = [(send_at, report) for send_at, report in self._unsent if send_at > now]
            self._pool.report_batch(due)
        self._busy_until = [end for end in self._busy_until if end > now]
        if len(self._busy_until) < SLOTS:
            self._start_jobs(SLOTS - len(self._busy_until), now)

    def _start_jobs(self, count: int, now: float) -> None:
        try:
            for decision in self._pool.decide_batch(count):
                self._start_job(decision, now)
        except (BudgetSpent, BudgetReserved):
            settings = self._pool.settings()
            self._pool.configure(**settings | {"budget": settings["budget"] + BUDGET})

    def _start_job(self, decision: Decision, now: float) -> None:
        length, report = run_job(decision, self._random)
        self._busy_until.append(now + length)
        luck = self._random.random()
        if luck >= LOST:
            delay = (decision.deadline or 0) + _LATE_BY if luck < LOST + LATE else length
            self._unsent.append((now + delay, {"decision_id": decision.id, **report}))
