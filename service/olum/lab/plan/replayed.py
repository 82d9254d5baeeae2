"""A plan tried on the log's own jobs, at the times at which they came."""

import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from olum.lab.replay import Machine, Result, as_logged, replay
from olum.lab.replay.machine import capacity_with_basis
from olum.lab.tasklog import TaskLog
from olum.model.settings import MAX_GROUPS, PoolSettings

REPLAYS = 3  # runs of the jobs, for a progress bar
MOST_JOBS = 200_000
_MOST_OFFERS = 100_000_000  # each decision looks at every group that waits


@dataclass(frozen=True)
class Replayed:
    """`results` has "plan", "sharing" (the plan without deadlines), "fifo" and "log"."""

    capacity: float
    capacity_estimated_as: str | None
    jobs: int
    dated_jobs: int  # all that have a submit time
    results: dict[str, Result]


def dated_jobs(log: TaskLog) -> int:
    return 0 if log.submit is None else int(np.count_nonzero(~np.isnan(log.submit)))


def jobs_to_replay(log: TaskLog, most: int | None = None) -> int:
    """0 if most tasks have no submit time, since the rest would not stand for the log."""
    dated = dated_jobs(log)
    if 2 * dated < len(log) or len(log.names) > MAX_GROUPS:
        return 0
    return min(dated, min(MOST_JOBS, _MOST_OFFERS // len(log.names)) if most is None else most)


def replay_plan(
    log: TaskLog, settings: PoolSettings, jobs: int, advance: Callable[[int], object] = lambda _: None
) -> Replayed:
    """Runs the first `jobs` to arrive, at the capacity of the settings or else an estimated one."""
    capacity, basis = (settings.capacity, None) if settings.capacity else capacity_with_basis(log)
    dated = dated_jobs(log)
    if log.submit is not None and jobs < dated:
        submit = log.submit.copy()
        submit[np.argsort(submit, kind="stable")[jobs:]] = np.nan
        log = replace(log, submit=submit)
    machine, sharing = Machine(capacity), settings.model_copy(update={"deadlines": None, "min_on_time": 0.0})
    results = {
        "plan": replay(log, "olum", machine, settings, advance),
        "sharing": replay(log, "olum", machine, sharing, advance),
        "fifo": replay(log, "fifo", machine, None, advance),
        "log": as_logged(log, capacity),
    }
    return Replayed(capacity, basis, jobs, dated, results)


def typical_wait(result: Result) -> float:
    """The median of the groups' mean waits. Groups with one job count only if there are no others."""
    groups = [group for group in result.by_group.values() if not math.isnan(group.mean_wait)]
    waits = [group.mean_wait for group in [group for group in groups if group.jobs > 1] or groups]
    return statistics.median(waits) if waits else math.nan
