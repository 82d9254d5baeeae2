"""What to simulate, and the policies that compete in it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from pydantic import TypeAdapter

from olum import model
from olum.errors import InvalidInput
from olum.lab.lua import Source
from olum.lab.plan.kinds import mixed
from olum.lab.plan.sharing import Sharing
from olum.lab.simulate.engine import Scheduler, service_scheduler
from olum.lab.simulate.workload import Population, Workload
from olum.model.settings import DEFAULT_V, PoolSettings
from olum.model.validation import validated

POLICIES = ("auto", "paper", "optimal", "greedy", "round-robin", "equal-time")
DEFAULT_TASKS = 20_000
_PICKS_PER_BLOCK = 2048
_POOL_SETTINGS = TypeAdapter(PoolSettings)


@dataclass(frozen=True)
class Phase:
    """A stretch in which no group changes, between two fractions of a trial."""

    start: float
    end: float
    optimum: model.Optimum


@dataclass(frozen=True)
class Scenario:
    """A trial ends at `budget` if there is one, else after `tasks`."""

    workload: Workload
    alpha: float = 1.0
    v: float = DEFAULT_V
    min_on_time: float = 0.0
    timeout: float | None = None
    budget: float | None = None
    tasks: int = DEFAULT_TASKS
    slots: int = 1
    delay: int = 0
    feedback: Literal["own", "full"] = "own"
    trials: int = 10
    seed: int = 0
    order: Literal["drawn", "true"] = "drawn"
    source: Source | None = None  # of policy `auto`

    def __post_init__(self) -> None:
        if self.order == "true" and not self.workload.rows:
            raise InvalidInput("--order true follows the rows of a log, and a model has none; remove it, or give a LOG")

    @property
    def fixed_timeout(self) -> float:
        return self.timeout or max(self.workload.deadlines)

    def pool_settings(self, policy: str) -> PoolSettings:
        own: dict[str, Any] = {"v": self.v} if policy == "paper" else {"min_on_time": self.min_on_time}
        parents = {} if policy == "paper" else self.workload.parents
        shared = {
            "groups": {
                name: {"weight": group.weight, "parent": parents.get(name)}
                for name, group in self.workload.groups.items()
            },
            "parents": sorted(set(parents.values())) or None,
            "deadlines": self.workload.deadlines,
            "alpha": "inf" if self.alpha == math.inf else self.alpha,
            "feedback": self.feedback,
        }
        return validated(_POOL_SETTINGS, {"policy": policy} | shared | own)

    @cached_property
    def phases(self) -> list[Phase]:
        groups, deadlines = self.workload.groups, self.pool_settings("auto").deadlines or []
        sharing = Sharing([*groups], {name: group.weight for name, group in groups.items()}, self.workload.parents)
        changed, phases = {0.0: groups} | self.workload.steps, []
        curves: dict[str, model.Curve] = {}
        for start, end in pairwise([*sorted(changed), 1.0]):
            curves |= {name: self._curve(group, deadlines) for name, group in changed[start].items()}
            phases.append(Phase(start, end, sharing.optimum(curves, self.alpha, self.min_on_time)))
        return phases

    def _curve(self, group: Population, deadlines: list[float]) -> model.Curve:
        if len(group.kinds) < 2:
            return group.curve(deadlines)
        parts = group.kinds.values()
        return mixed([part.curve(deadlines) for part in parts], [part.chance.sum() for part in parts], self.min_on_time)

    @cached_property
    def kind_deadlines(self) -> list[dict[str, float]]:
        """For each group, the best deadline of each of its kinds."""
        deadlines = sorted(set(self.workload.deadlines))
        return [
            {
                kind: deadlines[model.best_deadline(part.curve(deadlines), self.min_on_time)]
                for kind, part in group.kinds.items()
            }
            for group in self.workload.groups.values()
        ]

    @property
    def optimum(self) -> model.Optimum:
        """Of the first phase, which is the only one unless the workload changes."""
        return self.phases[0].optimum

    @property
    def steps(self) -> dict[float, dict[int, Population]]:
        """The workload's steps in order, with the groups numbered from 1."""
        numbers = {name: number for number, name in enumerate(self.workload.groups, start=1)}
        steps = sorted(self.workload.steps.items())
        return {at: {numbers[name]: group for name, group in changed.items()} for at, changed in steps}

    def scheduler(self, policy: str) -> Scheduler:
        if policy == "auto":
            return service_scheduler(self.pool_settings(policy), self.workload.has_offers, self.source)
        if policy == "paper":
            return service_scheduler(self.pool_settings(policy))
        count = len(self.workload.groups)
        if policy == "equal-time":
            return Scheduler({"kind": "equal_time", "groups": count, "timeout": self.fixed_timeout})
        if policy == "round-robin":
            turns = np.tile(np.arange(count), 1 + _PICKS_PER_BLOCK // count)
            return Scheduler({"kind": "listed", "deadlines": [self.fixed_timeout] * count}, lambda _: turns)
        first, *later = (_informed_scheduler(policy, phase.optimum, self.kind_deadlines) for phase in self.phases)
        return replace(first, successors=later)


def _informed_scheduler(policy: str, optimum: model.Optimum, by_kind: list[dict[str, float]]) -> Scheduler:
    best, count = optimum.groups.values(), len(optimum.groups)
    if policy == "greedy":
        chances = (np.arange(count) == np.argmax([group.rate for group in best])).astype(float)
    else:
        chances = np.array([group.probability for group in best])
    spec = {"kind": "listed", "deadlines": [group.deadline for group in best], "by_kind": by_kind}
    return Scheduler(spec, lambda rng: rng.choice(count, _PICKS_PER_BLOCK, p=chances))
