"""The tasks that each group may bring, with their chances: what a simulation draws from and is scored against."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from olum.errors import InvalidInput
from olum.lab.plan.estimate import Tasks, cost_curve
from olum.lab.plan.kinds import OTHER, rows_by_kind
from olum.lab.plan.sharing import parents_assumed
from olum.lab.tasklog import TaskLog
from olum.model import Curve
from olum.model.arrays import Floats
from olum.model.validation import LARGEST

NEVER = 2 * LARGEST  # longer than any deadline
_NOTABLE_CHANCE = 0.01

Block = tuple[NDArray[Any], ...]  # durations and rewards; then sizes and kinds, of a log that has either


@dataclass(frozen=True)
class Population:
    """One group's possible tasks."""

    duration: Floats
    reward: Floats
    chance: Floats
    weight: float = 1.0
    size: Floats | None = None
    kinds: dict[str, "Population"] = field(default_factory=dict)  # the parts that its rows are made of, in order

    @cached_property
    def _cumulative(self) -> Floats:
        return np.cumsum(self.chance)

    @cached_property
    def _kind(self) -> NDArray[np.object_]:
        parts = self.kinds or {OTHER: self}
        return np.repeat(np.array([*parts], dtype=object), [len(part.duration) for part in parts.values()])

    def draw(self, rng: np.random.Generator, count: int) -> Block:
        rows = np.searchsorted(self._cumulative, rng.random(count) * self._cumulative[-1], side="right")
        block = self.duration[rows], self.reward[rows]
        return block if self.size is None else (*block, self.size[rows], self._kind[rows])

    def draw_longer(self, rng: np.random.Generator, times: Floats) -> tuple[Floats, Floats]:
        """For each time, a task that outlasts it. Needs durations in order, as `replayed` leaves them."""
        shorter = np.searchsorted(self.duration, times, side="right")
        chances = rng.uniform(np.where(shorter > 0, self._cumulative[shorter - 1], 0), self._cumulative[-1])
        rows = np.searchsorted(self._cumulative[:-1], chances, side="right")
        return self.duration[rows], self.reward[rows]

    def curve(self, deadlines: ArrayLike) -> Curve:
        tasks = Tasks(self.duration, self.reward, np.zeros(len(self.duration), bool), self.size)
        return cost_curve(tasks, deadlines, self.chance)


@dataclass(frozen=True)
class Rows:
    """One group's tasks in the order of its log."""

    duration: Floats
    reward: Floats
    cut_off: NDArray[np.bool_]
    size: Floats | None = None
    kind: NDArray[np.object_] | None = None  # there whenever `size` is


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
    parents: dict[str, str] = field(default_factory=dict)  # by group

    @property
    def has_offers(self) -> bool:
        """Whether tasks have sizes or kinds, which a dispatcher would tell when it asks."""
        return any(group.size is not None for group in self.groups.values())


def replayed(duration: Floats, reward: Floats, cut_off: ArrayLike, size: Floats | None = None) -> Population:
    """Kaplan and Meier's weights: a cut-off task passes its chance on to the tasks known to have lasted longer.

    The last row takes what is left when none did. It never ends.
    """
    stopped = np.asarray(cut_off, dtype=bool)
    order = np.lexsort((stopped, duration))
    hazard = ~stopped[order] / np.arange(len(order), 0, -1)
    alive = np.concatenate([[1.0], np.cumprod(1 - hazard)])
    chance = np.append(alive[:-1] * hazard, alive[-1])
    if size is not None:
        endless = stopped & (duration >= duration[~stopped].max(initial=0))
        size = np.append(size[order], size[endless].mean() if endless.any() else 1.0)
    return Population(np.append(duration[order], NEVER), np.append(reward[order], 0.0), chance, size=size)


def _group(log: TaskLog, at: NDArray[np.intp]) -> tuple[Rows, Population]:
    rows = Rows(log.duration[at], log.reward[at], log.cut_off[at])
    if log.size is None and log.kind is None:
        return rows, replayed(rows.duration, rows.reward, rows.cut_off)
    size, kind, parts = np.ones(len(at)) if log.size is None else log.size[at], np.empty(len(at), dtype=object), {}
    for name, of_kind in rows_by_kind(log, at).items():
        own = np.searchsorted(at, of_kind)
        part = replayed(rows.duration[own], rows.reward[own], rows.cut_off[own], size[own])
        kind[own], parts[name] = name, replace(part, chance=part.chance * len(own) / len(at))

    def joined(column: str) -> Floats:
        return np.concatenate([getattr(part, column) for part in parts.values()])

    whole = Population(joined("duration"), joined("reward"), joined("chance"), size=joined("size"), kinds=parts)
    return replace(rows, size=size, kind=kind), whole


def log_workload(name: str, log: TaskLog, deadlines: list[float], nest: bool = False) -> Workload:
    """Leaves out the groups whose tasks all took 0 s: an endless supply of those would earn without bound."""
    rows, groups = {}, {}
    for group, at in log.rows_by_group().items():
        if log.duration[at].any():
            rows[group], groups[group] = _group(log, at)
    if not groups:
        raise InvalidInput("every task took 0 s, which tells no reward rate; check the duration column and its unit")
    notes = []
    if instant := len(log.names) - len(groups):
        notes.append(f"Groups left out because their tasks all took 0 s, which tells no reward rate: {instant:,}.")
    if log.size is not None:
        notes.append("Time is size times seconds, in shares, rates and the budget. A task of any size takes one slot.")
    if log.kind is not None:
        notes.append("Policies auto, optimal and greedy give each kind of task its own deadline.")
    if assumed := parents_assumed(log, nest):
        notes.append(assumed)
    if cut_off := int(log.cut_off.sum()):
        notes.append(
            f"Tasks cut off in the log: {cut_off:,}. Each is replayed as one of its group's tasks that ran longer, "
            "or as a task that never ends if there is none."
        )
    if endless := sum(group.chance[group.duration == NEVER].sum() > _NOTABLE_CHANCE for group in groups.values()):
        notes.append(
            f"In {endless:,} of {len(groups):,} groups, over {_NOTABLE_CHANCE:.0%} of tasks never end, "
            "so deadlines beyond the log's own limits may look worse than they are."
        )
    parents = {group: parent for group, parent in log.parents_of_groups().items() if nest and group in groups}
    return Workload(name, groups, deadlines, tuple(notes), rows, parents=parents)
