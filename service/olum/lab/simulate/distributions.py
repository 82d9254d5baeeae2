"""The distributions that a model can name, and the tasks that they stand for."""

from dataclasses import dataclass
from functools import cache
from statistics import NormalDist
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from olum.lab.simulate.workload import Population
from olum.model.arrays import Floats
from olum.model.settings import Positive, Time
from olum.model.validation import LARGEST, StrictSettings, fault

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


def _between(start: Floats | float, end: Floats | float, part: float) -> Floats:
    # What stays the same must do so exactly: a duration may sit right on a deadline.
    return np.where(start == end, end, start ** (1 - part) * end**part)


@dataclass(frozen=True)
class Statistics:
    """A group's tasks at one point of a trial. `duration` has their quantiles."""

    duration: Floats
    reward: float
    reward_power: float
    success: float

    def towards(self, end: "Statistics", part: float) -> "Statistics":
        """Times and rewards move by equal factors, since they may be orders of magnitude apart."""
        return Statistics(
            _between(self.duration, end.duration, part),
            float(_between(self.reward, end.reward, part)),
            self.reward_power * (1 - part) + end.reward_power * part,
            self.success * (1 - part) + end.success * part,
        )

    def population(self, weight: float) -> Population:
        duration = self.duration
        reward = np.minimum(self.reward * duration**self.reward_power, LARGEST)
        chance = np.repeat([self.success, 1 - self.success], len(duration)) / len(duration)
        return Population(np.tile(duration, 2), np.append(reward, np.zeros(len(duration))), chance, weight)
