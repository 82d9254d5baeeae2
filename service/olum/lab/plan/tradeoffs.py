"""What fairness costs, and what an on-time floor costs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from olum.model import Curve, alpha_fair_shares, best_deadline, price_of_fairness
from olum.model.arrays import ROUNDING, Floats

ALPHAS = (0.0, 0.25, 0.5, 1.0, 2.0, 4.0, math.inf)
FLOORS = (0.0, 0.5, 0.75, 0.9, 0.95, 0.99)


@dataclass(frozen=True)
class FairnessCost:
    """Rewards are per second of the pool's time, and cover the groups whose rate is known."""

    alpha: float
    reward_rate: float
    price_of_fairness: float
    least_reward_rate: float
    largest_share: float


@dataclass(frozen=True)
class FloorCost:
    """`cost` is the fraction of reward lost against no floor, among the groups whose rate is known under this one."""

    min_on_time: float
    reward_rate: float
    cost: float
    least_on_time: float
    groups_below: int
    groups_unknown: int


def fairness_costs(rates: Floats, weights: Floats, chosen: float) -> list[FairnessCost]:
    known = ~np.isnan(rates)
    costs = []
    for alpha in sorted({*ALPHAS, chosen}):
        shares = alpha_fair_shares(rates, alpha, weights)
        earned = (shares * rates)[known]
        price = price_of_fairness(shares[known], rates[known]) if known.any() else math.nan
        costs.append(FairnessCost(alpha, _total(earned), price, _least(earned), float(shares.max())))
    return costs


def floor_costs(curves: Mapping[str, Curve], weights: Floats, alpha: float, chosen: float) -> list[FloorCost]:
    all_rates = np.array([curve.reward_rate for curve in curves.values()])
    all_on_time = np.array([curve.on_time for curve in curves.values()])
    costs, unconstrained = [], np.zeros(len(curves))
    for floor in sorted({*FLOORS, chosen}):
        best = np.arange(len(curves)), [best_deadline(curve, floor) for curve in curves.values()]
        rates, on_time = all_rates[best], all_on_time[best]
        known = ~np.isnan(rates)
        earned = alpha_fair_shares(rates, alpha, weights) * rates
        if floor == 0:
            unconstrained = earned
        total, most = _total(earned[known]), _total(unconstrained[known])
        cost = 1 - total / most if most > 0 else math.nan
        below = int((on_time < floor - ROUNDING).sum())
        costs.append(FloorCost(floor, total, cost, _least(on_time[known]), below, int((~known).sum())))
    return costs


def _total(values: Floats) -> float:
    return float(values.sum()) if len(values) else math.nan


def _least(values: Floats) -> float:
    return float(values.min()) if len(values) else math.nan
