"""The tasks that each group may bring, with their chances: what a simulation draws from and is scored against."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from olum.lab.tasklog import TaskLog
from olum.model import Curve, estimate_curve
from olum.model.arrays import Floats
from olum.model.validation import LARGEST

NEVER = 2 * LARGEST  # longer than any deadline
_NOTABLE_CHANCE = 0.01


@dataclass(frozen=True)
class Population:
    """One group's possible tasks."""

    duration: Floats
    reward: Floats
    chance: Floats
    weight: float = 1.0

    @cached_property
    def _cumulative(self) -> Floats:
        return np.cumsum(self.chance)

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        rows = np.searchsorted(self._cumulative, rng.random(count) * self._cumulative[-1], side="right")
        return self.duration[rows], self.reward[rows]

    def draw_longer(self, rng: np.random.Generator, times: Floats) -> tuple[Floats, Floats]:
        """For each time, a task that outlasts it. Needs durations in order, as `replayed` leaves them."""
        shorter = np.searchsorted(self.duration, times, side="right")
        chances = rng.uniform(np.where(shorter > 0, self._cumulative[shorter - 1], 0), self._cumulative[-1])
        rows = np.searchsorted(self._cumulative[:-1], chances, side="right")
        return self.duration[rows], self.reward[rows]

    def curve(self, deadlines: ArrayLike) -> Curve:
        return estimate_curve(self.duration, self.reward, deadlines, weights=self.chance)


@dataclass(frozen=True)
class Rows:
    """One group's tasks in the order of its log."""

    duration: Floats
    reward: Floats
    cut_off: NDArray[np.bool_]


@dataclass(frozen=True)
class StatedChange:
    """A change as its model gives it, for the outputs to tell. `at` and `over` are fractions of a trial."""

    group: str
    at: float
    over: float
    to: dict[str, Any]


@dataclass(frozen=True)
class Workload:
    name: str
    groups: dict[str, Population]  # in the order of names, which is how the policies break ties
    deadlines: list[float]
    notes: tuple[str, ...] = ()
    rows: dict[str, Rows] = field(default_factory=dict)  # only a log has them
    steps: dict[float, dict[str, Population]] = field(
        default_factory=dict
    )  # what groups become, by fraction of a trial
    changes: tuple[StatedChange, ...] = ()  # where the steps came from


def replayed(duration: Floats, reward: Floats, cut_off: ArrayLike) -> Population:
    """Kaplan and Meier's weights: a cut-off task passes its chance on to the tasks known to have lasted longer.

    The last row takes what is left when none did. It never ends.
    """
    stopped = np.asarray(cut_off, dtype=bool)
    order = np.lexsort((stopped, duration))
    hazard = ~stopped[order] / np.arange(len(order), 0, -1)
    alive = np.concatenate([[1.0], np.cumprod(1 - hazard)])
    chance = np.append(alive[:-1] * hazard, alive[-1])
    return Population(np.append(duration[order], NEVER), np.append(reward[order], 0.0), chance)


def log_workload(name: str, log: TaskLog, deadlines: list[float]) -> Workload:
    rows = {group: Rows(log.duration[at], log.reward[at], log.cut_off[at]) for group, at in log.rows_by_group().items()}
    groups = {group: replayed(own.duration, own.reward, own.cut_off) for group, own in rows.items()}
    notes = []
    if cut_off := int(log.cut_off.sum()):
        notes.append(
            f"Tasks cut off in the log: {cut_off:,}. Each is replayed as one of its group's tasks that ran longer, "
            "or as a task that never ends if there is none."
        )
    if endless := sum(group.chance[-1] > _NOTABLE_CHANCE for group in groups.values()):
        notes.append(
            f"In {endless:,} of {len(groups):,} groups, over {_NOTABLE_CHANCE:.0%} of tasks never end, "
            "so deadlines beyond the log's own limits may look worse than they are."
        )
    return Workload(name, groups, deadlines, tuple(notes), rows)
