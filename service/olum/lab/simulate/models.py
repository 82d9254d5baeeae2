"""Workloads described by distributions: model files, and the paper's example."""

import json
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, TypeAdapter, field_validator, model_validator

from olum.errors import InvalidInput
from olum.lab.simulate.distributions import QUANTILES, Duration, Statistics
from olum.lab.simulate.workload import NEVER, Population, StatedChange, Workload
from olum.model.names import GroupName, group_name
from olum.model.settings import MAX_DEADLINES, Fraction, Positive, Time
from olum.model.validation import StrictSettings, fault, validated

__all__ = ["PAPER_EXAMPLE", "QUANTILES", "Change", "Duration", "GroupModel", "Model", "read_model"]

MAX_MODEL_GROUPS = 200
MAX_STEPS = 200  # each holds as much memory as a group
GRADUAL_STEPS = 10

_CHANGEABLE = ("duration", "reward", "reward_power", "success")

RewardPower = Annotated[float, Field(ge=0, le=10)]


def _point(fraction: float) -> float:
    """Rounded, so that 0.1 + 0.2 of a trial is the same point as 0.3."""
    return round(fraction, 9)


class Change(StrictSettings):
    """Begins `at` a fraction of the trial, and comes about `over` a further one. Fields left out stay as they are."""

    at: float
    over: Fraction = 0.0
    duration: Duration | None = None
    reward: Positive | None = None
    reward_power: RewardPower | None = None
    success: Fraction | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 0 < _point(self.at) < 1:
            raise fault(["at"], "should be a fraction of the trial, above 0 and below 1, such as 0.5 for half way")
        if _point(self.at + self.over) > 1:
            raise fault(["over"], "runs past the end of the trial; at and over may add up to 1 at most")
        if not self.new_values():
            raise ValueError(f"changes nothing; give one or more of {', '.join(_CHANGEABLE)}")
        return self

    def new_values(self) -> dict[str, Any]:
        return {name: value for name in _CHANGEABLE if (value := getattr(self, name)) is not None}

    def steps(self) -> dict[float, float]:
        """How much of the change has come about, from each point of the trial on."""
        count = GRADUAL_STEPS if self.over else 1
        parts = {_point(self.at + self.over * step / count): (step + 1) / count for step in range(count)}
        return {point: part for point, part in parts.items() if point < 1}

    def stated(self, group: str) -> StatedChange:
        to = self.model_dump(include=set(self.new_values()), exclude_unset=True)
        return StatedChange(group, self.at, self.over, to)


class GroupModel(StrictSettings):
    """With chance `success`, a task that ends in time earns `reward` * seconds ** `reward_power`."""

    duration: Duration
    reward: Positive = 1.0
    reward_power: RewardPower = 0.0
    success: Fraction = 1.0
    weight: Positive = 1.0
    changes: list[Change] = Field(default_factory=list, max_length=MAX_STEPS)

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        for place, (earlier, later) in enumerate(pairwise(self.changes), start=1):
            end = _point(earlier.at + earlier.over)
            if _point(later.at) < end or _point(later.at) == _point(earlier.at):
                raise fault(["changes", str(place), "at"], f"should come after the change before, which ends at {end}")
        return self

    def _statistics(self) -> Statistics:
        with np.errstate(over="ignore"):
            duration = np.minimum(self.duration.quantiles(), NEVER)
        return Statistics(duration, self.reward, self.reward_power, self.success)

    def population(self) -> Population:
        return self._statistics().population(self.weight)

    def later_populations(self) -> Iterator[tuple[float, Population]]:
        """Each with the point of the trial from which it holds."""
        state = self
        for change in self.changes:
            start, state = state._statistics(), state.model_copy(update=change.new_values())
            end = state._statistics()
            for point, part in change.steps().items():
                yield point, start.towards(end, part).population(self.weight)


class Model(StrictSettings):
    groups: dict[GroupName, GroupModel] = Field(min_length=1, max_length=MAX_MODEL_GROUPS)
    deadlines: list[Time] = Field(min_length=1, max_length=MAX_DEADLINES)

    @field_validator("groups", mode="before")
    @classmethod
    def _check_names(cls, groups: object) -> object:
        return _without_repeats([(group_name(n), g) for n, g in groups.items()]) if isinstance(groups, dict) else groups

    @model_validator(mode="after")
    def _check_steps(self) -> Self:
        steps = 0
        for name, group in self.groups.items():
            steps += sum(len(change.steps()) for change in group.changes)
            if steps > MAX_STEPS:
                limit = f"a model may have {MAX_STEPS} in all, and a gradual one counts as {GRADUAL_STEPS}"
                raise fault(["groups", name, "changes"], f"too many; {limit}")
        return self

    def workload(self, name: str) -> Workload:
        groups = {group: self.groups[group].population() for group in sorted(self.groups)}
        steps: dict[float, dict[str, Population]] = {}
        for group in groups:
            for point, population in self.groups[group].later_populations():
                steps.setdefault(point, {})[group] = population
        stated = [change.stated(group) for group in groups for change in self.groups[group].changes]
        changes = tuple(sorted(stated, key=lambda change: change.at))
        return Workload(name, groups, sorted(set(self.deadlines)), steps=steps, changes=changes)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for name, count in Counter(name for name, _ in pairs).items():
        if count > 1:
            raise ValueError(f"{name!r} is given twice; remove one")
    return dict(pairs)


# Section 5 of the paper. It names no deadlines: these bracket both groups' best ones and reach far into the tail.
PAPER_EXAMPLE = Model(
    groups={
        "group 1": GroupModel(duration=Duration(kind="pareto", minimum=1, shape=1.2), reward_power=0.6),
        "group 2": GroupModel(duration=Duration(kind="pareto", minimum=1, shape=1.4), reward_power=0.2),
    },
    deadlines=[2, 3, 4, 5, 7, 10, 15, 20, 50, 100],
)


def read_model(path: Path) -> Model:
    try:
        given = json.loads(path.read_bytes(), object_pairs_hook=_without_repeats)
        if not isinstance(given, dict):
            raise ValueError('should be a JSON object with "groups" and "deadlines"')
        return validated(TypeAdapter(Model), given)
    except OSError as error:
        cause = f"cannot be read: {error.strerror}"
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        cause = f"line {line} is not valid {error.encoding.upper()}; save the file as UTF-8"
    except json.JSONDecodeError as error:
        cause = f"line {error.lineno}, column {error.colno} is not valid JSON: {error.msg}"
    except RecursionError:
        cause = "is nested too deeply to be a model"
    except (ValueError, InvalidInput) as error:
        cause = str(error)
    raise InvalidInput(f"{path}: {cause}")
