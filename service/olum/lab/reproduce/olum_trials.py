"""Policy `paper` with full feedback and equal weights, for many trials at once.

The service's Lua runs one trial at a time, which is too slow for thousands. A test holds the two to the same decisions.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from olum.model.arrays import ROUNDING, Floats


@dataclass(frozen=True)
class Olum:
    """`tau` is the paper's: task n is chosen on the estimates of stage n - tau. Queues wait too if `late_queues`."""

    alpha: float
    v: float
    tau: int = 1
    late_queues: bool = False

    def gamma(self, queue: Floats, cap: Floats) -> Floats:
        if self.alpha == 0:
            return np.where(queue < self.v, cap, 0.0)
        with np.errstate(divide="ignore", over="ignore"):
            return np.minimum(cap, (self.v / queue) ** (1 / self.alpha))


@dataclass(frozen=True)
class Step:
    """One task of each trial."""

    group: NDArray[np.intp]
    rung: NDArray[np.intp]
    time: Floats


class _Estimates:
    """Each group's best `rate` so far and its `rung`, by group and trial."""

    def __init__(self, deadlines: Floats, shape: tuple[int, ...]) -> None:
        self._deadlines = deadlines[:, None, None]
        self._rungs = np.arange(len(deadlines), dtype=np.int8)[:, None, None]
        self._time, self._reward, self._scratch = np.zeros((3, len(deadlines), *shape))
        self.rate, self.rung = np.zeros(shape), np.zeros(shape, np.int8)

    def learn(self, duration: Floats, reward: Floats) -> None:
        self._time += np.minimum(duration, self._deadlines, out=self._scratch)
        self._reward += np.multiply(duration <= self._deadlines, reward, out=self._scratch)
        rates = np.divide(self._reward, self._time, out=self._scratch)
        self.rate = rates.max(axis=0)
        self.rung = ((rates >= self.rate * (1 - ROUNDING)) * self._rungs).max(axis=0)


def steps(olum: Olum, deadlines: Floats, stages: Iterator[tuple[Floats, Floats]]) -> Iterator[Step]:
    """A step for each stage, which gives durations and rewards by group and trial."""
    reports: deque[tuple[Floats, Floats]] = deque()
    observations: deque[tuple[Floats, Floats]] = deque()
    for stage, (duration, reward) in enumerate(stages):
        if stage == 0:
            estimates, queue = _Estimates(deadlines, duration.shape), np.ones(duration.shape)
            groups, trials = np.arange(len(duration))[:, None], np.arange(duration.shape[1])
        score = queue * estimates.rate
        group = score.argmax(axis=0)
        chosen = group * len(trials) + trials
        rung = np.where(score.take(chosen) > 0, estimates.rung.take(chosen), len(deadlines) - 1).astype(np.intp)
        deadline = deadlines[rung]
        time = np.minimum(duration.take(chosen), deadline)
        yield Step(group, rung, time)

        reports.append((time, reward * ((groups == group) & (duration <= deadline))))
        if len(reports) >= (olum.tau if olum.late_queues else 1):
            used, earned = reports.popleft()
            queue = np.maximum(0, queue + olum.gamma(queue, estimates.rate.max(axis=0)) * used - earned)
        observations.append((duration, reward))
        if len(observations) >= olum.tau:
            estimates.learn(*observations.popleft())


def totals_at(budgets: Sequence[float], taken: Iterator[Step], rates: Floats, trials: int) -> tuple[Floats, Floats]:
    """Time and expected reward by budget, trial and group, up to and with the task that passes the budget.

    `rates` are the true ones, by group and rung. Time used times the true rate has the same mean as the reward
    drawn (Wald's identity), and far less noise.
    """
    limits, passed = np.append(budgets, np.inf), np.zeros(trials, np.intp)
    time, worth = np.zeros((2, trials, len(rates)))
    time_at, worth_at = np.zeros((2, len(budgets), trials, len(rates)))
    spent, rows = np.zeros(trials), np.arange(trials) * len(rates)
    while passed.min() < len(budgets):
        step = next(taken)
        spent += step.time
        time.ravel()[rows + step.group] += step.time
        worth.ravel()[rows + step.group] += step.time * rates[step.group, step.rung]
        while len(over := np.flatnonzero(spent > limits[passed])):
            time_at[passed[over], over], worth_at[passed[over], over] = time[over], worth[over]
            passed[over] += 1
    return time_at, worth_at
