"""The best stationary policy for groups whose curves are known, and what any stationary policy earns."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from olum.model.arrays import Floats, check_alpha, proportions, rate_vector, vector, weight_vector
from olum.model.concave import concave_equal_equivalent, concave_shares
from olum.model.curves import Curve, best_deadline
from olum.model.shares import alpha_fair_shares
from olum.model.utilities import AlphaFair, Utility

__all__ = [
    "GroupOptimum",
    "Optimum",
    "alpha_fair_shares",
    "concave_equal_equivalent",
    "concave_shares",
    "equal_equivalent",
    "optimum",
    "price_of_fairness",
    "selection_probabilities",
    "stationary_rates",
]

_Setting = TypeVar("_Setting")
_PROBABILITY_SLACK = 1e-6


@dataclass(frozen=True)
class GroupOptimum:
    """One group's part. `rate` is reward per second of its own time; it and `on_time` are NaN until measured."""

    deadline: float
    rate: float
    share: float
    probability: float
    on_time: float


@dataclass(frozen=True)
class Optimum:
    """The best policy. The totals cover the measured groups, and are NaN when there are none."""

    groups: Mapping[str, GroupOptimum]
    utility: float
    equal_equivalent: float
    reward_rate: float
    price_of_fairness: float


def optimum(
    curves_by_name: Mapping[str, Curve],
    alpha: float = 1.0,
    *,
    weights: Mapping[str, float] | None = None,
    min_on_time: float = 0.0,
    floors: Mapping[str, float] | None = None,
    caps: Mapping[str, float] | None = None,
    utilities: Mapping[str, Utility] | None = None,
) -> Optimum:
    """Each group's best deadline and fair share of time.

    Settings are keyed by group and may leave groups out. A group without an entry in `utilities` is alpha-fair with
    its weight. The price of fairness is the fraction of reward lost against giving all time to the best group.
    """
    if not curves_by_name:
        raise ValueError("curves_by_name must have at least one group")
    if utilities and (floors or caps):
        raise ValueError("floors and caps work with alpha-fair shares only: leave out either them or utilities")
    if both := sorted((weights or {}).keys() & (utilities or {}).keys()):
        raise ValueError(f"group {both[0]!r} is in both weights and utilities: give the weight to its utility")
    names = list(curves_by_name)
    weight = weight_vector(_per_group("weights", weights, names, 1.0), len(names))
    deadline, rate, time, on_time = np.array([_at_best(curve, min_on_time) for curve in curves_by_name.values()]).T

    own: list[Utility] = []
    if utilities:
        given = _per_group("utilities", utilities, names, None)
        own = [AlphaFair(alpha, w) if u is None else u for u, w in zip(given, weight.tolist(), strict=True)]
        share = concave_shares(rate, own)
    else:
        floor, cap = _per_group("floors", floors, names, 0.0), _per_group("caps", caps, names, 1.0)
        share = alpha_fair_shares(rate, alpha, weight, floor, cap)
    rows = np.column_stack([deadline, rate, share, selection_probabilities(share, time), on_time]).tolist()
    groups = {name: GroupOptimum(*row) for name, row in zip(names, rows, strict=True)}

    measured = np.flatnonzero(~np.isnan(rate))
    if not len(measured):
        return Optimum(groups, math.nan, math.nan, math.nan, math.nan)
    earned = (share * rate)[measured]
    if own:
        own = [own[i] for i in measured]
        level = concave_equal_equivalent(earned, own)
        utility = sum(u.value(x) for u, x in zip(own, earned.tolist(), strict=True))
    else:
        level = equal_equivalent(earned, alpha, weight[measured])
        utility = level if alpha == math.inf else AlphaFair(alpha, float(weight[measured].sum())).value(level)
    return Optimum(groups, utility, level, float(earned.sum()), price_of_fairness(share[measured], rate[measured]))


def price_of_fairness(shares: Floats, rates: Floats) -> float:
    """The fraction of reward that these shares lose against giving all their time to the best group."""
    most = float(rates.max() * shares.sum())
    return max(1 - float(shares @ rates) / most, 0.0) if most > 0 else 0.0


def selection_probabilities(shares: ArrayLike, mean_times: ArrayLike) -> Floats:
    """How often to pick each group so that it gets its share of time. A group with no share needs no mean time."""
    share = vector("shares", shares)
    time = vector("mean_times", mean_times, len(share), allow_nan=True)
    used = share > 0
    if not used.any():
        raise ValueError("shares must give time to at least one group")
    if not (time[used] > 0).all():
        raise ValueError("mean_times must be above 0 for every group with a share")
    probabilities = np.zeros(len(share))
    probabilities[used] = proportions(np.log(share[used]) - np.log(time[used]))
    return probabilities


def stationary_rates(curves: Sequence[Curve], probabilities: Sequence[ArrayLike] | Floats) -> Floats:
    """Each group's reward per second of total time, when group k gets its deadline l with probabilities[k][l]."""
    if len(probabilities) != len(curves):
        raise ValueError(f"probabilities must have one row per curve: {len(curves)}, not {len(probabilities)}")
    reward, time, mass = np.zeros(len(curves)), 0.0, 0.0
    for k, curve in enumerate(curves):
        chance = vector(f"probabilities[{k}]", probabilities[k], len(curve.deadlines))
        used = chance > 0
        if np.isnan(curve.reward_rate[used]).any():
            raise ValueError(f"probabilities[{k}] uses a deadline for which its curve has no data")
        reward[k] = chance[used] @ curve.mean_reward[used]
        time += float(chance[used] @ curve.positive_time[used])
        mass += float(chance.sum())
    if abs(mass - 1) > _PROBABILITY_SLACK:
        raise ValueError(f"probabilities must add up to 1, not {mass:.10g}")
    return reward / time


def equal_equivalent(rates: ArrayLike, alpha: float, weights: ArrayLike | None = None) -> float:
    """The rate which, given to every group, has the same alpha-fair utility: the power mean of order 1 - alpha."""
    rate = rate_vector(rates)
    check_alpha(alpha)
    weight = proportions(np.log(weight_vector(weights, len(rate))))
    dominant = float(rate.max() if alpha < 1 else rate.min())
    if dominant == 0 or alpha == math.inf:
        return dominant
    power = 1 - alpha
    with np.errstate(divide="ignore", over="ignore"):
        relative = np.log(rate) - math.log(dominant)
        exponents = power * relative
    if alpha == 1:
        return math.exp(math.log(dominant) + float(weight @ relative))
    # Near alpha 1 the mean is 1 less a sliver, and all the information is in the sliver.
    sliver = float(weight @ np.expm1(exponents))
    log_mean = math.log1p(sliver) if sliver > -0.5 else math.log(float(weight @ np.exp(exponents)))
    return math.exp(math.log(dominant) + log_mean / power)


def _at_best(curve: Curve, min_on_time: float) -> tuple[float, float, float, float]:
    """Deadline, rate, mean time and on-time ratio. An unmeasured task is taken to run until its deadline."""
    best = best_deadline(curve, min_on_time)
    deadline, time = curve.deadlines[best], curve.positive_time[best]
    return deadline, curve.reward_rate[best], deadline if math.isnan(time) else time, curve.on_time[best]


def _per_group(
    setting: str, values: Mapping[str, _Setting] | None, names: list[str], default: _Setting
) -> list[_Setting]:
    values = values or {}
    if unknown := sorted(values.keys() - set(names)):
        raise ValueError(f"{setting} names the group {unknown[0]!r}, which has no curve")
    return [values.get(name, default) for name in names]
