"""The paper's two Pareto groups: their tasks, and their curves and optimum in closed form."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from olum import model
from olum.lab.simulate.models import PAPER_EXAMPLE
from olum.model.arrays import Floats

DEADLINES = np.array(PAPER_EXAMPLE.deadlines, dtype=float)
_SHAPES = np.array([[group.duration.shape] for group in PAPER_EXAMPLE.groups.values()])
_POWERS = np.array([[group.reward_power] for group in PAPER_EXAMPLE.groups.values()])


def curves(deadlines: ArrayLike = DEADLINES) -> dict[str, model.Curve]:
    """For deadlines from 1 up, which is the shortest that a task can be."""
    t = np.asarray(deadlines, dtype=float)
    time = 1 + (1 - t ** (1 - _SHAPES)) / (_SHAPES - 1)
    reward = _SHAPES / (_SHAPES - _POWERS) * (1 - t ** (_POWERS - _SHAPES))
    on_time = 1 - t**-_SHAPES
    return {
        name: model.Curve(t, time[k], reward[k], on_time[k], np.ones(len(t)))
        for k, name in enumerate(PAPER_EXAMPLE.groups)
    }


def optimum(alpha: float) -> model.Optimum:
    return model.optimum(curves(), alpha)


def stages(rng: np.random.Generator, trials: int) -> Iterator[tuple[Floats, Floats]]:
    """Stage after stage, the duration and reward of a task by group and trial."""
    while True:
        log_duration = rng.standard_exponential((len(_SHAPES), trials)) / _SHAPES
        yield np.exp(log_duration), np.exp(_POWERS * log_duration)
