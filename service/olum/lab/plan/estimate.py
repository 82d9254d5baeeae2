"""A group's curve from its raw tasks, using every cut-off task for as long as it ran."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from olum.lab.tasklog import TaskLog
from olum.model import Curve
from olum.model.arrays import Floats, Mask
from olum.model.curves import curve_from_sums, interval_sums


@dataclass(frozen=True)
class Tasks:
    """One group's rows of a log."""

    duration: Floats
    reward: Floats
    cut_off: Mask
    size: Floats | None = None

    @classmethod
    def of(cls, log: TaskLog, rows: NDArray[np.intp]) -> "Tasks":
        size = None if log.size is None else log.size[rows]
        return cls(log.duration[rows], log.reward[rows], log.cut_off[rows], size)

    def __len__(self) -> int:
        return len(self.duration)

    @property
    def cost(self) -> Floats:
        return self.duration if self.size is None else self.duration * self.size

    def limits_before(self, time: float) -> Floats:
        """When tasks were cut off, with repeats."""
        limits = self.duration[self.cut_off]
        return limits[(limits > 0) & (limits < time)]


def tasks_by_group(log: TaskLog) -> dict[str, Tasks]:
    return {name: Tasks.of(log, rows) for name, rows in log.rows_by_group().items()}


def cost_curve(tasks: Tasks, deadlines: ArrayLike, weights: Floats | None = None) -> Curve:
    """The model's estimate, with mean cost as its `mean_time`, so that rates and shares count size times seconds."""
    sums = interval_sums(tasks.duration, tasks.reward, deadlines, tasks.cut_off, weights)
    if tasks.size is not None:
        held = tasks.size if weights is None else tasks.size * weights
        sums = replace(sums, time=interval_sums(tasks.duration, tasks.reward, deadlines, tasks.cut_off, held).time)
    return curve_from_sums(sums)


def kaplan_meier(tasks: Tasks, deadlines: Floats) -> Curve:
    """Estimate on a grid that has every cut-off time, so that none falls inside an interval, then read it off."""
    grid = np.union1d(deadlines, tasks.limits_before(deadlines[-1]))
    fine = cost_curve(tasks, grid)
    if len(grid) == len(deadlines):
        return fine
    at = np.searchsorted(grid, deadlines)
    return Curve(deadlines, fine.mean_time[at], fine.mean_reward[at], fine.on_time[at], fine.samples[at])


def unknown_if_instant(curve: Curve) -> Curve:
    """Tasks of 0 s were only too quick for the log's clock, so they tell no rate."""
    instant = curve.mean_time == 0
    return replace(curve, mean_reward=np.where(instant, np.nan, curve.mean_reward)) if instant.any() else curve
