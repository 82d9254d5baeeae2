"""A group's curve from its raw tasks, using every cut-off task for as long as it ran."""

from dataclasses import dataclass

import numpy as np

from olum.lab.tasklog import TaskLog
from olum.model import Curve, estimate_curve
from olum.model.arrays import Floats, Mask


@dataclass(frozen=True)
class Tasks:
    """One group's rows of a log."""

    duration: Floats
    reward: Floats
    cut_off: Mask

    def __len__(self) -> int:
        return len(self.duration)

    def limits_before(self, time: float) -> Floats:
        """When tasks were cut off, with repeats."""
        limits = self.duration[self.cut_off]
        return limits[(limits > 0) & (limits < time)]


def tasks_by_group(log: TaskLog) -> dict[str, Tasks]:
    return {
        name: Tasks(log.duration[rows], log.reward[rows], log.cut_off[rows])
        for name, rows in log.rows_by_group().items()
    }


def kaplan_meier(tasks: Tasks, deadlines: Floats) -> Curve:
    """Estimate on a grid that has every cut-off time, so that none falls inside an interval, then read it off."""
    grid = np.union1d(deadlines, tasks.limits_before(deadlines[-1]))
    fine = estimate_curve(tasks.duration, tasks.reward, grid, tasks.cut_off)
    if len(grid) == len(deadlines):
        return fine
    at = np.searchsorted(grid, deadlines)
    return Curve(deadlines, fine.mean_time[at], fine.mean_reward[at], fine.on_time[at], fine.samples[at])
