"""Estimates and the offline optimum, in plain Python and numpy."""

from olum.model.concave import concave_equal_equivalent, concave_shares
from olum.model.curves import Curve, IntervalSums, best_deadline, curve_from_sums, estimate_curve, interval_sums
from olum.model.optimum import (
    GroupOptimum,
    Optimum,
    equal_equivalent,
    optimum,
    price_of_fairness,
    selection_probabilities,
    stationary_rates,
)
from olum.model.shares import alpha_fair_shares
from olum.model.utilities import AlphaFair, Exponential, Logarithmic, Utility

__all__ = [
    "AlphaFair",
    "Curve",
    "Exponential",
    "GroupOptimum",
    "IntervalSums",
    "Logarithmic",
    "Optimum",
    "Utility",
    "alpha_fair_shares",
    "best_deadline",
    "concave_equal_equivalent",
    "concave_shares",
    "curve_from_sums",
    "equal_equivalent",
    "estimate_curve",
    "interval_sums",
    "optimum",
    "price_of_fairness",
    "selection_probabilities",
    "stationary_rates",
]
