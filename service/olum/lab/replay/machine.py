"""What the jobs run on, and which of a log's jobs can be replayed."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from olum.errors import InvalidInput
from olum.lab.lua import Source
from olum.lab.tasklog import TaskLog
from olum.model.arrays import Floats

ASSUMED_LOAD = 0.8
_GLITCH = 0.001  # of the busy time; logs often show more in use than there was, for moments
_DATES = (1e8, 2.5e9)  # 1973 to 2049; below are times from the log's start, and above a spreadsheet's day numbers


@dataclass(frozen=True)
class Machine:
    """`capacity` is the most size that runs at once. With `retry`, a job that Olum stops is queued again.

    With `backfill`, other jobs may start while the chosen one waits for room, if they do not delay it.
    With `nest`, Olum shares among the log's parents first. `source` is how it learns who has work.
    """

    capacity: float
    retry: bool = False
    backfill: bool = False
    nest: bool = False
    source: Source = "named"


@dataclass(frozen=True)
class Jobs:
    """The log's `rows` that have a submit time, in the order of arrival. Times count from the first."""

    rows: NDArray[np.intp]
    submit: Floats
    duration: Floats
    size: Floats


def jobs_of(log: TaskLog) -> Jobs:
    if log.submit is None or np.isnan(log.submit).all():
        if cause := log.left_out.get("submit"):
            raise InvalidInput(f"a replay needs to know when jobs were submitted, and column {cause}")
        raise InvalidInput(
            "the log does not say when its jobs were submitted, which a replay needs. If a column does, name it with "
            "--submit-column. `olum plan` and `olum simulate` work without one."
        )
    rows = np.argsort(log.submit, kind="stable")[: np.count_nonzero(~np.isnan(log.submit))]
    size = np.ones(len(rows)) if log.size is None else log.size[rows]
    return Jobs(rows, log.submit[rows] - log.submit[rows[0]], log.duration[rows], size)


def first_date(log: TaskLog) -> float | None:
    """The Unix time of the first submission, if the log has dates."""
    first = math.nan if log.submit is None else log.origin + float(np.nanmin(log.submit))
    return first if _DATES[0] <= first <= _DATES[1] else None


def _most_in_use(start: Floats, duration: Floats, size: Floats) -> float:
    times = np.concatenate([start + duration, start])
    order = np.argsort(times, kind="stable")
    level, lasts = np.cumsum(np.concatenate([-size, size])[order])[:-1], np.diff(times[order])
    lasts[level < size.min() / 2] = 0
    highest_first = np.argsort(-level)
    reached = np.cumsum(lasts[highest_first])
    return float(level[highest_first[min(np.searchsorted(reached, _GLITCH * reached[-1], "right"), len(level) - 1)]])


def check_capacity(log: TaskLog, capacity: float) -> None:
    """A capacity that the jobs never fill at size 1 was meant for the sizes that were left out."""
    jobs = jobs_of(log)
    if (cause := log.left_out.get("size")) and capacity > _most_in_use(jobs.submit, jobs.duration, jobs.size):
        raise InvalidInput(
            f"no job would wait at a capacity of {capacity:g}, as column {cause}; "
            "or give --size-column none to replay without sizes"
        )


def capacity_with_basis(log: TaskLog) -> tuple[float, str]:
    jobs = jobs_of(log)
    wait = np.full(len(jobs.rows), np.nan) if log.wait is None else log.wait[jobs.rows]
    known = ~np.isnan(wait)
    if known.mean() > 0.5:
        capacity = _most_in_use((jobs.submit + wait)[known], jobs.duration[known], jobs.size[known])
        basis = "the most that the log shows running at once"
    else:
        busy = float(jobs.size @ jobs.duration) / (jobs.submit[-1] or jobs.duration.sum() or 1)
        capacity, basis = busy / ASSUMED_LOAD, f"{1 / ASSUMED_LOAD:g} times the rate at which work arrives, rounded up"
    capacity = float(math.ceil(round(capacity, 6)))
    return (capacity, basis) if capacity >= jobs.size.max() else (float(jobs.size.max()), "the size of the widest job")
