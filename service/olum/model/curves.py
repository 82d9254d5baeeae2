"""A group's mean time and reward under each deadline, estimated from tasks that may have been cut off."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from olum.model.arrays import ROUNDING, Floats, vector

# A mean time of 0 counts as this fraction of the shortest deadline, so that no rate is infinite.
INSTANT_FRACTION = 1e-3


def _deadline_vector(deadlines: ArrayLike) -> Floats:
    array = vector("deadlines", deadlines, positive=True)
    if not len(array) or (np.diff(array) <= 0).any():
        raise ValueError("deadlines must be one or more times in increasing order, without repeats")
    return array


def _freeze_columns(table: Curve | IntervalSums, *, allow_nan: bool) -> None:
    """Replace each field by a checked, read-only copy with one entry per deadline."""
    size = len(_deadline_vector(table.deadlines))
    for field in fields(table):
        column = vector(field.name, getattr(table, field.name), size, allow_nan=allow_nan).copy()
        column.flags.writeable = False
        object.__setattr__(table, field.name, column)


@dataclass(frozen=True, eq=False)
class Curve:
    """One entry per deadline. Where the data says nothing, `samples` is 0 and the estimates are NaN."""

    deadlines: Floats
    mean_time: Floats
    mean_reward: Floats
    on_time: Floats
    samples: Floats

    def __post_init__(self) -> None:
        _freeze_columns(self, allow_nan=True)

    @property
    def positive_time(self) -> Floats:
        """`mean_time`, safe to divide by."""
        return np.where(self.mean_time == 0, INSTANT_FRACTION * self.deadlines[0], self.mean_time)

    @property
    def reward_rate(self) -> Floats:
        """Reward per second of the group's own task time."""
        return self.mean_reward / self.positive_time


@dataclass(frozen=True, eq=False)
class IntervalSums:
    """Totals over the tasks watched in each interval (previous deadline, deadline]. Sums of two logs add."""

    deadlines: Floats
    entered: Floats
    ended: Floats
    time: Floats
    reward: Floats

    def __post_init__(self) -> None:
        _freeze_columns(self, allow_nan=False)


def interval_sums(
    durations: ArrayLike,
    rewards: ArrayLike,
    deadlines: ArrayLike,
    cut_off: ArrayLike | None = None,
    weights: ArrayLike | None = None,
) -> IntervalSums:
    """Add up tasks per interval. `cut_off` flags those stopped unfinished at their duration; they earn nothing."""
    ends = _deadline_vector(deadlines)
    starts = np.concatenate([[0.0], ends])
    duration = vector("durations", durations)
    reward = vector("rewards", rewards, len(duration))
    weight = np.ones(len(duration)) if weights is None else vector("weights", weights, len(duration))

    outlasted = np.searchsorted(ends, duration, side="left")
    finished = weight
    if cut_off is not None:
        flags = vector("cut_off", cut_off, len(duration))
        stopped = flags == 1
        if (flags != stopped).any():
            raise ValueError("cut_off must be true or false for each task; a cut-off task's limit is its duration")
        # A task stopped exactly at a deadline missed it, whereas one that finished there met it.
        outlasted[stopped] = np.searchsorted(ends, duration[stopped], side="right")
        finished = np.where(stopped, 0.0, weight)

    def totals(values: Floats) -> Floats:
        return np.bincount(outlasted, values, minlength=len(starts)).astype(np.float64)

    survived = np.cumsum(totals(weight)[::-1])[::-1][1:]
    ended = totals(finished)[:-1]
    time = totals(finished * (duration - starts[outlasted]))[:-1] + survived * np.diff(starts)
    return IntervalSums(ends, ended + survived, ended, time, totals(finished * reward)[:-1])


def curve_from_sums(sums: IntervalSums) -> Curve:
    """Chain the intervals: each counts by the estimated fraction of tasks that reach it."""
    watched = sums.entered > 0
    entered = np.where(watched, sums.entered, np.inf)
    survival = np.cumprod(np.maximum(1 - sums.ended / entered, 0))
    reaching = np.concatenate([[1.0], survival[:-1]])
    reached = reaching > 0
    # An interval that no task reaches needs no data; one that some do, unwatched, hides all that follow.
    known = np.logical_and.accumulate(watched | ~reached)

    samples = sums.entered[reached] / reaching[reached]
    samples = np.concatenate([samples, np.full(len(reached) - len(samples), samples[-1])])
    return Curve(
        deadlines=sums.deadlines,
        mean_time=np.where(known, np.cumsum(reaching * sums.time / entered), np.nan),
        mean_reward=np.where(known, np.cumsum(reaching * sums.reward / entered), np.nan),
        on_time=np.where(known, 1 - survival, np.nan),
        samples=np.where(known, samples, 0.0),
    )


def estimate_curve(
    durations: ArrayLike,
    rewards: ArrayLike,
    deadlines: ArrayLike,
    cut_off: ArrayLike | None = None,
    weights: ArrayLike | None = None,
) -> Curve:
    """A group's curve from its tasks. A task cut off at t informs the deadlines up to t and none beyond."""
    return curve_from_sums(interval_sums(durations, rewards, deadlines, cut_off, weights))


def best_deadline(curve: Curve, min_on_time: float = 0.0) -> int:
    """The index of the best reward rate among deadlines that `min_on_time` of tasks meet, the longer on a tie.

    The longest deadline is always allowed, and is the answer when no allowed deadline has data.
    """
    if not 0 <= min_on_time <= 1:
        raise ValueError(f"min_on_time must be from 0 to 1, not {min_on_time}")
    allowed = curve.on_time >= min_on_time - ROUNDING
    allowed[-1] = True
    rates = curve.reward_rate
    allowed &= ~np.isnan(rates)
    if not allowed.any():
        return len(rates) - 1
    return int(np.flatnonzero(allowed & (rates >= rates[allowed].max() * (1 - ROUNDING)))[-1])
