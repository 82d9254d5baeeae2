"""What a run came to, for each group and overall."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from olum.lab.replay.machine import Jobs, jobs_of
from olum.lab.tasklog import TaskLog
from olum.model.arrays import Floats


@dataclass(frozen=True, slots=True)
class Figures:
    """A job waits from its submission until its last attempt starts. Waits are NaN if no job started.

    `tenant_wait` is the mean over groups of their mean waits. `stopped` counts attempts that the policy cut short, and
    `wasted` is their part of `time`, which is size times seconds. A job has `finished` if it ran as long as in the log.
    `span` is the seconds from the first submission to the last end, of all groups' jobs.
    """

    jobs: int
    finished: int
    never_started: int
    stopped: int
    mean_wait: float
    median_wait: float
    p95_wait: float
    longest_wait: float
    tenant_wait: float
    time: float
    share: float
    wasted: float
    reward: float
    utilisation: float
    span: float


@dataclass(frozen=True)
class Result:
    """`waits`, `stops` and `lost` have an entry for each job, in order of arrival. `oversize` counts those refused."""

    overall: Figures
    by_group: dict[str, Figures]
    waits: Floats
    stops: Floats
    lost: Floats
    oversize: int = 0


@dataclass(frozen=True)
class Fates:
    """For each job: when its last attempt started, or NaN; how often it was stopped; the seconds that those ran."""

    start: Floats
    stops: Floats
    lost: Floats
    finished: NDArray[np.bool_]
    span: float


def _wait_columns(group: NDArray[np.int32], count: int, waits: Floats) -> list[Floats]:
    """The mean, median, 95th percentile and longest of each group's waits."""
    group, waits = group[~np.isnan(waits)], waits[~np.isnan(waits)]
    started = np.bincount(group, minlength=count)
    ordered, first = np.append(waits[np.lexsort((waits, group))], np.nan), np.cumsum(started) - started

    def quantile(fraction: float) -> Floats:
        at = np.where(started > 0, first + fraction * (started - 1), len(waits))
        below, above = ordered[np.floor(at).astype(int)], ordered[np.ceil(at).astype(int)]
        return np.asarray(below + (at % 1) * (above - below))

    mean = np.bincount(group, waits, count) / np.where(started > 0, started, np.nan)
    return [mean, quantile(0.5), quantile(0.95), quantile(1)]


def summarise(log: TaskLog, jobs: Jobs, fates: Fates, capacity: float) -> Result:
    waits, wasted = fates.start - jobs.submit, fates.lost * jobs.size
    time, reward = wasted + fates.finished * jobs.duration * jobs.size, fates.finished * log.reward[jobs.rows]

    def figures(group: NDArray[np.int32], count: int, tenant_wait: float | None = None) -> list[Figures]:
        def total(values: Floats | NDArray[np.bool_] | None) -> Floats:
            return np.bincount(group, values, count).astype(float)

        counts = (total(each).astype(int) for each in (None, fates.finished, np.isnan(waits), fates.stops))
        wait_columns, used = _wait_columns(group, count, waits), total(time)
        columns = [
            *counts,
            *wait_columns,
            wait_columns[0] if tenant_wait is None else np.full(count, tenant_wait),
            *(used, used / (time.sum() or np.nan), total(wasted), total(reward)),
            *(used / (capacity * fates.span or np.nan), np.full(count, fates.span)),
        ]
        return [Figures(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]

    groups = zip(log.names, figures(log.group[jobs.rows], len(log.names)), strict=True)
    by_group = {name: each for name, each in groups if each.jobs}
    means = [each.mean_wait for each in by_group.values() if not np.isnan(each.mean_wait)]
    (overall,) = figures(np.zeros(len(waits), np.int32), 1, float(np.mean(means)) if means else np.nan)
    return Result(overall, by_group, waits, fates.stops, fates.lost)


def as_logged(log: TaskLog, capacity: float) -> Result:
    """What really happened. If the log has no start times, its waits are NaN, and its span is the least possible."""
    jobs = jobs_of(log)
    none = np.zeros(len(jobs.rows))
    start = jobs.submit + (np.nan if log.wait is None else log.wait[jobs.rows])
    span = float((np.fmax(start, jobs.submit) + jobs.duration).max())
    result = summarise(log, jobs, Fates(start, none, none, none == 0, span), capacity)
    # All of them ran, whether or not the log says when.
    by_group = {name: replace(each, never_started=0) for name, each in result.by_group.items()}
    return replace(result, overall=replace(result.overall, never_started=0), by_group=by_group)
