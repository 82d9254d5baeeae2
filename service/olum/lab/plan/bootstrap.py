"""Bootstrap intervals whose cost does not grow with rows times resamples.

A group's tasks are dealt at random into blocks, and each block is reduced once to the estimator's four sums per
interval. Sums add, so a resample of blocks is a row of one matrix product. A small group has a block per task, which is
the ordinary bootstrap. The arithmetic is that of `olum.model.curves`, with an axis for the resamples.
"""

import math
from dataclasses import dataclass

import numpy as np

from olum.lab.plan.estimate import Tasks
from olum.model import Curve
from olum.model.arrays import ROUNDING, Floats

CONFIDENCE = 0.95
BLOCKS = 100
_TAIL = (1 - CONFIDENCE) / 2
_MOST_LIMITS = 24
# Resamples per product. BLAS hands larger ones to threads, which wait for milliseconds on a busy machine.
_SLICE = 25

Interval = tuple[float, float]
NO_INTERVAL: Interval = (math.nan, math.nan)


@dataclass(frozen=True)
class Resampled:
    """A row per resample and a column per deadline; NaN where a resample has no data."""

    rate: Floats
    on_time: Floats

    def best_deadlines(self, deadlines: Floats, min_on_time: float) -> Floats:
        """The deadline that each resample would choose."""
        allowed = self.on_time >= min_on_time - ROUNDING
        allowed[:, -1] = True
        rate = np.where(allowed & ~np.isnan(self.rate), self.rate, -np.inf)
        best = rate >= rate.max(axis=1, keepdims=True) * (1 - ROUNDING)
        longest_best: Floats = deadlines[::-1][best[:, ::-1].argmax(axis=1)]
        return longest_best


class Bootstrap:
    def __init__(self, resamples: int, seed: int) -> None:
        self._resamples = resamples
        self._random = np.random.default_rng(seed)
        self._counts: dict[int, Floats] = {}

    def resample(self, tasks: Tasks, curve: Curve) -> Resampled:
        """The spread of `curve`, which is the estimate from all of `tasks`."""
        grid = np.union1d(curve.deadlines, _some_limits(tasks, curve.deadlines[-1]))
        blocks = min(len(tasks), BLOCKS)
        sums = self._block_sums(tasks, grid, blocks)
        draws = self._draws(blocks)
        totals = np.concatenate([draws[i : i + _SLICE] @ sums for i in range(0, len(draws), _SLICE)], axis=1)
        time, reward, on_time = _chain(totals, np.searchsorted(grid, curve.deadlines))
        rate = reward / np.where(time == 0, np.nan, time)
        # Groups share their draws, and shuffling them keeps one group's luck apart from another's.
        order = 1 + self._random.permutation(self._resamples)
        # Row 0 is the whole sample. Centring on `curve` instead removes the error of the coarser grid.
        return Resampled(
            np.maximum(rate[order] - rate[0] + curve.reward_rate, 0),
            np.clip(on_time[order] - on_time[0] + curve.on_time, 0, 1),
        )

    def _draws(self, blocks: int) -> Floats:
        """How often each resample takes each block, below a row that takes every block once."""
        if blocks not in self._counts:
            counts = self._random.multinomial(blocks, np.full(blocks, 1 / blocks), self._resamples)
            self._counts[blocks] = np.vstack([np.ones(blocks), counts])
        return self._counts[blocks]

    def _block_sums(self, tasks: Tasks, grid: Floats, blocks: int) -> Floats:
        """Tasks entered, tasks ended, cost and reward, each by block and interval."""
        starts = np.concatenate([[0.0], grid])
        interval = np.searchsorted(grid, tasks.duration)
        interval[tasks.cut_off] = np.searchsorted(grid, tasks.duration[tasks.cut_off], side="right")
        cell = self._random.permutation(len(tasks)) % blocks * len(starts) + interval

        def totals(values: Floats | None) -> Floats:
            return np.bincount(cell, values, blocks * len(starts)).astype(np.float64).reshape(blocks, -1)

        def outlasting(values: Floats | None) -> Floats:
            return np.cumsum(totals(values)[:, ::-1], axis=1)[:, -2::-1]

        finished = np.where(tasks.cut_off, 0.0, 1.0)
        survived, ended = outlasting(None), totals(finished)[:, :-1]
        ending, held = (finished, survived) if tasks.size is None else (finished * tasks.size, outlasting(tasks.size))
        time = totals(ending * (tasks.duration - starts[interval]))[:, :-1] + held * np.diff(starts)
        return np.stack([ended + survived, ended, time, totals(finished * tasks.reward)[:, :-1]])


def _some_limits(tasks: Tasks, before: float) -> Floats:
    limits = np.sort(tasks.limits_before(before))
    if len(limits) <= _MOST_LIMITS:
        return limits
    return np.take(limits, np.linspace(0, len(limits) - 1, _MOST_LIMITS).astype(np.intp))


def _chain(sums: Floats, at: np.ndarray) -> tuple[Floats, Floats, Floats]:
    """Mean time, mean reward and on-time ratio of each resample, at these positions of the grid."""
    entered, ended, time, reward = sums
    watched = entered > 0
    entered = np.where(watched, entered, np.inf)
    survival = np.cumprod(1 - ended / entered, axis=1)
    reaching = np.hstack([np.ones((len(survival), 1)), survival[:, :-1]])
    # NaN marks an interval that tasks reach unwatched, and the running sums carry it to all that follow.
    weight = np.where(watched | (reaching == 0), reaching / entered, np.nan)
    mean_time = np.cumsum(weight * time, axis=1)[:, at]
    on_time = np.where(np.isnan(mean_time), np.nan, 1 - survival[:, at])
    return mean_time, np.cumsum(weight * reward, axis=1)[:, at], on_time


def percentiles(values: Floats) -> Interval:
    """The middle 95% of the resamples that have data, or no interval if most have none."""
    known = np.sort(values[~np.isnan(values)])
    if 2 * len(known) <= len(values):
        return NO_INTERVAL
    tail = max(int(_TAIL * (len(known) + 1)) - 1, 0)
    return float(known[tail]), float(known[-1 - tail])


def fraction_interval(values: Floats, samples: float) -> Interval:
    """Resamples of all successes, or none, never vary. The exact binomial bound stands in there."""
    low, high = percentiles(values)
    if low == 1:
        return _TAIL ** (1 / samples), 1.0
    if high == 0:
        return 0.0, 1 - _TAIL ** (1 / samples)
    return low, high
