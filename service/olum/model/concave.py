"""The optimum when each group has its own concave utility."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from olum.model.arrays import ROUNDING, Floats, proportions, rate_vector
from olum.model.families import UtilityArray
from olum.model.shares import ordinary_exponent
from olum.model.utilities import AlphaFair, Utility

# Enough halvings to narrow a range of 1,500 to rounding error.
_HALVINGS = 64
# The price's logarithm itself spans many magnitudes, so the search runs over its asinh.
_PRICE_RANGE = 700.0


def concave_shares(rates: ArrayLike, utilities: Sequence[Utility]) -> Floats:
    """The fractions of time that maximise the sum of U_k(share_k * rate_k).

    Every group with time ends at the same marginal utility per second; one whose first second is worth less gets none.
    A rate of NaN gets an ordinary share. So does a rate of 0 under `AlphaFair` from alpha 1 up; otherwise it gets none.
    """
    rate = rate_vector(rates, allow_nan=True)
    _check_count(utilities, len(rate))
    earning = rate > 0
    ordinary = np.isnan(rate) | (~earning & [isinstance(u, AlphaFair) and u.alpha >= 1 for u in utilities])
    claims = np.array([_ordinary_log_claim(utility) for utility in utilities])
    if not earning.any():
        return proportions(np.where(ordinary, claims, -np.inf) if ordinary.any() else claims)

    shares = np.where(ordinary, proportions(claims), 0.0)
    room = 1 - float(shares.sum())
    if room > 0:
        earners = UtilityArray([utilities[i] for i in np.flatnonzero(earning).tolist()])
        shares[earning] = room * _clear_market(rate[earning] * room, earners)
    return shares


def concave_equal_equivalent(rates: ArrayLike, utilities: Sequence[Utility]) -> float:
    """The rate which, given to every group, has the same total utility as `rates`."""
    rate = rate_vector(rates)
    _check_count(utilities, len(rate))
    array, least, most = UtilityArray(utilities), float(rate.min()), float(rate.max())
    if least == most:
        return least

    def too_low(log_level: float) -> bool:
        level = math.exp(log_level)
        change = array.log_gain(np.minimum(rate, level), np.maximum(rate, level))
        return bool(np.logaddexp.reduce(change[rate < level]) < np.logaddexp.reduce(change[rate > level]))

    start = math.log(max(least, sys.float_info.min))
    if not too_low(start):
        return least
    return min(max(math.exp(_bisect(too_low, start, math.log(most))), least), most)


def _check_count(utilities: Sequence[Utility], groups: int) -> None:
    if len(utilities) != groups:
        raise ValueError(f"utilities must have {groups} entries, not {len(utilities)}")


def _ordinary_log_claim(utility: Utility) -> float:
    exponent = ordinary_exponent(utility.alpha) if isinstance(utility, AlphaFair) else 1.0
    return exponent * math.log(getattr(utility, "weight", 1.0))


def _clear_market(rate: Floats, utilities: UtilityArray) -> Floats:
    """The shares that groups ask for at the price of time where they ask for exactly all of it."""
    log_rate = np.log(rate)

    def asked(log_price: float) -> Floats:
        return utilities.demand(log_price - log_rate, rate) / rate

    log_price = math.sinh(_bisect(lambda at: bool(asked(math.sinh(at)).sum() >= 1), -_PRICE_RANGE, _PRICE_RANGE))
    # A linear utility's demand jumps at the price. Blending both sides gives it the remainder and splits ties.
    margin = ROUNDING * max(1.0, abs(log_price))
    over, under = asked(log_price - margin), asked(log_price + margin)
    jump = float(over.sum() - under.sum())
    shares = under + (over - under) * (max(1 - float(under.sum()), 0.0) / jump if jump > 0 else 0.0)
    return shares / float(shares.sum())


def _bisect(too_low: Callable[[float], bool], low: float, high: float) -> float:
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if too_low(middle) else (low, middle)
    return low
