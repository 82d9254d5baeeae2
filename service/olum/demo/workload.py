"""A build farm, sped up so that its jobs take around a second."""

import math
from dataclasses import dataclass
from random import Random
from typing import Any

from olum.client import Decision


@dataclass(frozen=True)
class Jobs:
    """`at_once` jobs arrive `every` so many seconds. Lengths are log-normal, and the fraction `hangs` never ends."""

    every: float = 1
    at_once: int = 1
    median: float = 0.5
    spread: float = 0.3
    reward: float = 1
    hangs: float = 0


JOBS = {
    "browser-tests": Jobs(every=4, at_once=16, median=1.2, reward=4, hangs=0.03),
    "docs": Jobs(every=1.5, at_once=2),
    "lint": Jobs(every=0.3, median=0.3),
    "nightly": Jobs(every=10, at_once=250, median=0.8),  # More than the farm can do.
    "releases": Jobs(every=9, at_once=8, median=1.8, reward=10),
    "unit-tests": Jobs(every=2, at_once=24, median=0.6, reward=2),
}
GROUPS: dict[str, dict[str, float]] = {name: {} for name in JOBS} | {
    "unit-tests": {"weight": 2},
    "releases": {"max_in_flight": 2},
}
DEADLINES = [1, 2, 4, 8]


def jobs_of(group: str) -> Jobs:
    """A group that a visitor adds gets ordinary jobs."""
    return JOBS.get(group, Jobs())


def run_job(decision: Decision, random: Random) -> tuple[float, dict[str, Any]]:
    """For how long the job holds its slot, and its report."""
    jobs = jobs_of(decision.group)
    length = math.inf if random.random() < jobs.hangs else jobs.median * random.lognormvariate(0, jobs.spread)
    deadline = decision.deadline or DEADLINES[-1]  # a visitor may take the pool's deadlines away
    if length > deadline:
        return deadline, {"outcome": "timed_out", "duration": deadline}
    return length, {"outcome": "completed", "duration": length, "reward": jobs.reward}
