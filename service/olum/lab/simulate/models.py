"""Workloads described by distributions: model files, and the paper's example."""

import json
from collections import Counter
from functools import cache
from pathlib import Path
from statistics import NormalDist
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, TypeAdapter, field_validator, model_validator

from olum.errors import InvalidInput
from olum.lab.simulate.workload import NEVER, Population, Workload
from olum.model.arrays import Floats
from olum.model.names import GroupName, group_name
from olum.model.settings import MAX_DEADLINES, Fraction, Positive, Time
from olum.model.validation import LARGEST, StrictSettings, fault, validated

MAX_MODEL_GROUPS = 200
QUANTILES = 2**15  # a distribution is stood in for by this many equally likely durations

_PARAMETERS = {
    "pareto": ("minimum", "shape"),
    "lognormal": ("median", "sigma"),
    "exponential": ("mean",),
    "constant": ("value",),
}


def _levels() -> Floats:
    return (np.arange(QUANTILES) + 0.5) / QUANTILES


@cache
def _normal_quantiles() -> Floats:
    return np.array([*map(NormalDist().inv_cdf, _levels().tolist())])


class Duration(StrictSettings):
    kind: Literal["pareto", "lognormal", "exponential", "constant"]
    minimum: Time = 1
    shape: Positive = 1
    median: Time = 1
    sigma: Positive = 1
    mean: Time = 1
    value: Time = 1

    @model_validator(mode="after")
    def _check_parameters(self) -> Self:
        needed = _PARAMETERS[self.kind]
        for name in sorted(self.model_fields_set ^ {"kind", *needed}):
            problem = "required" if name in needed else "has no meaning"
            raise fault([name], f'{problem} when kind is "{self.kind}", which takes {" and ".join(needed)}')
        return self

    def quantiles(self) -> Floats:
        match self.kind:
            case "pareto":
                return self.minimum * np.power(1 - _levels(), -1 / self.shape)
            case "lognormal":
                return self.median * np.exp(self.sigma * _normal_quantiles())
            case "exponential":
                return -self.mean * np.log1p(-_levels())
            case "constant":
                return np.array([self.value], dtype=float)


class GroupModel(StrictSettings):
    """With chance `success`, a task that ends in time earns `reward` * seconds ** `reward_power`."""

    duration: Duration
    reward: Positive = 1.0
    reward_power: Annotated[float, Field(ge=0, le=10)] = 0.0
    success: Fraction = 1.0
    weight: Positive = 1.0

    def population(self) -> Population:
        with np.errstate(over="ignore"):
            duration = np.minimum(self.duration.quantiles(), NEVER)
        reward = np.minimum(self.reward * duration**self.reward_power, LARGEST)
        chance = np.repeat([self.success, 1 - self.success], len(duration)) / len(duration)
        return Population(np.tile(duration, 2), np.append(reward, np.zeros(len(duration))), chance, self.weight)


class Model(StrictSettings):
    groups: dict[GroupName, GroupModel] = Field(min_length=1, max_length=MAX_MODEL_GROUPS)
    deadlines: list[Time] = Field(min_length=1, max_length=MAX_DEADLINES)

    @field_validator("groups", mode="before")
    @classmethod
    def _check_names(cls, groups: object) -> object:
        return _without_repeats([(group_name(n), g) for n, g in groups.items()]) if isinstance(groups, dict) else groups

    def workload(self, name: str) -> Workload:
        groups = {group: self.groups[group].population() for group in sorted(self.groups)}
        return Workload(name, groups, sorted(set(self.deadlines)))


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
