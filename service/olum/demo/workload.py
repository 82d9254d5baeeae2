"""A build farm, sped up so that its jobs take around a second."""

import math
from dataclasses import dataclass
from random import Random
from typing import Any

from olum.client import Decision


@dataclass(frozen=True)
class Jobs:
    """Lengths are log-normal. `hangs` and `fails` are fractions of all jobs."""

    median: float = 0.2
    spread: float = 0.4
    reward: float = 1
    hangs: float = 0
    fails: float = 0


JOBS = {
    "lint": Jobs(median=0.06),
    "unit-tests": Jobs(median=0.2, reward=2, fails=0.05),
    "browser-tests": Jobs(median=0.3, spread=0.3, reward=4, hangs=0.25),  # Pays best when cut off early.
    "docs": Jobs(median=0.2, spread=1.0),
    "releases": Jobs(median=1.6, spread=0.3, reward=10),  # Pays only when given time.
}
GROUPS: dict[str, dict[str, float]] = {name: {} for name in JOBS} | {"unit-tests": {"weight": 2}}
DEADLINES = [0.25, 0.5, 1, 2, 4]


def run_job(decision: Decision, random: Random) -> tuple[float, dict[str, Any]]:
    """For how long the job holds its slot, and its report. A group that a visitor adds gets ordinary jobs."""
    jobs = JOBS.get(decision.group, Jobs())
    length = math.inf if random.random() < jobs.hangs else jobs.median * random.lognormvariate(0, jobs.spread)
    deadline = decision.deadline or DEADLINES[-1]  # a visitor may take the pool's deadlines away
    if length > deadline:
        return deadline, {"outcome": "timed_out"}
    if random.random() < jobs.fails:
        return length, {"outcome": "failed", "duration": length}
    return length, {"outcome": "completed", "duration": length, "reward": jobs.reward}
