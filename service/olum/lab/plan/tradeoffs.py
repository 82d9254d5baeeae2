"""What fairness costs, and what an on-time floor costs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from olum.lab.plan.sharing import Sharing
from olum.model import Curve, best_deadline, price_of_fairness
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
    """`cost` is the fraction of reward lost against no floor, and every row of a table covers the same groups."""

    min_on_time: float
    reward_rate: float
    cost: float
    least_on_time: float
    groups_below: int
    groups_unknown: int


def fairness_costs(rates: Floats, sharing: Sharing, chosen: float) -> list[FairnessCost]:
    known = ~np.isnan(rates)
    costs = []
    for alpha in sorted({*ALPHAS, chosen}):
        shares = sharing.shares(rates, alpha)
        earned = (shares * rates)[known]
        price = price_of_fairness(shares[known], rates[known]) if known.any() else math.nan
        costs.append(FairnessCost(alpha, _total(earned), price, _least(earned), float(shares.max())))
    return costs


def floor_costs(curves: Mapping[str, Curve], sharing: Sharing, alpha: float, chosen: float) -> list[FloorCost]:
    """Covers the groups whose rate is known under the chosen floor.

    Where a higher floor hides the rate of one, it counts at the longest deadline that the log can judge. Dropping it
    from that row alone would pass for a cost of the floor.
    """
    all_rates = np.array([curve.reward_rate for curve in curves.values()])
    all_on_time = np.array([curve.on_time for curve in curves.values()])
    groups, floors = np.arange(len(curves)), sorted({*FLOORS, chosen})
    best = {floor: np.array([best_deadline(curve, floor) for curve in curves.values()]) for floor in floors}
    covered = ~np.isnan(all_rates[groups, best[chosen]])
    last_known = all_rates.shape[1] - 1 - np.isnan(all_rates)[:, ::-1].argmin(axis=1)
    costs: list[FloorCost] = []
    for floor in floors:
        unknown = np.isnan(all_rates[groups, best[floor]])
        counted = groups, np.where(unknown, last_known, best[floor])
        rates = np.where(covered, all_rates[counted], np.nan)
        total = _total((sharing.shares(rates, alpha) * rates)[covered])
        most = costs[0].reward_rate if costs else total
        cost = 1 - total / most if most > 0 else math.nan
        below = int((all_on_time[groups, best[floor]] < floor - ROUNDING).sum())
        costs.append(FloorCost(floor, total, cost, _least(all_on_time[counted][covered]), below, int(unknown.sum())))
    return costs


def _total(values: Floats) -> float:
    return float(values.sum()) if len(values) else math.nan


def _least(values: Floats) -> float:
    return float(values.min()) if len(values) else math.nan
