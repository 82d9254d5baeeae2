"""Alpha-fair time shares in closed form, within floors and caps."""

from __future__ import annotations

from bisect import bisect_left

import numpy as np
from numpy.typing import ArrayLike

from olum.model.arrays import ROUNDING, Floats, check_alpha, proportions, rate_vector, vector, weight_vector

# exp(-_OUTRANKED) is 0 in floating point, so a wider gap between two claims would change nothing.
_OUTRANKED = 800.0
_FLOOR_SLACK = 1e-9


def alpha_fair_shares(
    rates: ArrayLike,
    alpha: float,
    weights: ArrayLike | None = None,
    floors: ArrayLike | None = None,
    caps: ArrayLike | None = None,
) -> Floats:
    """The fractions of time that maximise alpha-fair utility, given each group's reward per second.

    Shares add up to 1 and lie within their floors and caps; caps that add up to under 1 are scaled up first.
    Those strictly inside are in proportion to weight^(1/alpha) * rate^(1/alpha - 1). Alpha 0 splits ties equally.

    At alpha 1 rates do not matter. Otherwise a rate of NaN (not measured yet) gets an ordinary share, and a rate of 0
    gets an ordinary share above alpha 1 and its floor below. Such groups take more only when the rest are capped.
    """
    rate = rate_vector(rates, allow_nan=True)
    check_alpha(alpha)
    log_weight = np.log(weight_vector(weights, len(rate)))
    floor, cap = _bounds(floors, caps, len(rate))
    if alpha == 1:
        return _fill(log_weight, floor, cap, 1.0)

    earning = rate > 0
    ordinary = np.isnan(rate) if alpha < 1 else ~earning
    claims = log_weight * ordinary_exponent(alpha)
    shares = np.where(ordinary, np.clip(proportions(claims), floor, cap), floor)
    if shares.sum() > 1 - ROUNDING:
        # Floors leave no room for full ordinary shares, so those shrink as they would among equal groups.
        shares = np.minimum(shares, _fill(claims, floor, cap, 1.0))

    if earning.any():
        claims[earning] = _log_claims(np.log(rate[earning]), log_weight[earning], alpha)
    for tier in (earning, ordinary, ~earning & ~ordinary):
        room = 1 - float(shares[~tier].sum())
        shares[tier] = _fill(claims[tier], shares[tier], cap[tier], room)
        if cap[tier].sum() >= room - ROUNDING:
            break
    return shares


def ordinary_exponent(alpha: float) -> float:
    """A group with no rate to go by gets time in proportion to its weight to this power."""
    return 1 / max(alpha, 1.0)


def _bounds(floors: ArrayLike | None, caps: ArrayLike | None, size: int) -> tuple[Floats, Floats]:
    floor = np.zeros(size) if floors is None else vector("floors", floors, size)
    cap = np.ones(size) if caps is None else vector("caps", caps, size)
    if floor.sum() > 1 + _FLOOR_SLACK:
        raise ValueError(f"floors add up to {floor.sum():.10g}, which is more than 1")
    if (cap > 1).any() or not cap.any():
        raise ValueError("caps must be fractions up to 1, and not all 0")
    if (floor > cap).any():
        at = int(np.argmax(floor > cap))
        raise ValueError(f"floors must not exceed caps: entry {at} has floor {floor[at]} and cap {cap[at]}")
    return floor, cap / min(float(cap.sum()), 1.0)


def _log_claims(log_rate: Floats, log_weight: Floats, alpha: float) -> Floats:
    """log(weight^(1/alpha) * rate^(1/alpha - 1)) up to a constant, finite for every alpha."""
    if alpha > 1:
        return log_weight / alpha + (1 / alpha - 1) * log_rate
    # Dividing by a tiny alpha would overflow. Only the gaps between neighbours matter, and those can be bounded.
    score = log_weight + (1 - alpha) * log_rate
    order = np.argsort(-score)
    gaps = -np.diff(score[order])
    steps = (gaps > ROUNDING) * _OUTRANKED if alpha == 0 else np.minimum(gaps, alpha * _OUTRANKED) / alpha
    claims = np.zeros(len(score))
    claims[order[1:]] = -np.cumsum(steps)
    return claims


def _fill(log_claims: Floats, floor: Floats, cap: Floats, room: float) -> Floats:
    """clip(level * claims, floor, cap), at the level where it adds up to `room` or comes closest."""
    if cap.sum() <= room:
        return cap.copy()
    if floor.sum() >= room:
        return floor.copy()
    with np.errstate(divide="ignore"):
        leaves_floor, meets_cap = np.log(floor) - log_claims, np.log(cap) - log_claims
    levels = np.sort(np.concatenate([leaves_floor, meets_cap]))

    def total(level: float) -> float:
        return float(np.clip(np.exp(np.minimum(level + log_claims, 0)), floor, cap).sum())

    # Between two neighbouring levels the same groups are free, and those split the remainder in closed form.
    below = levels[bisect_left(levels, room, 1, len(levels) - 1, key=total) - 1]
    shares = np.where(meets_cap <= below, cap, floor)
    free = (leaves_floor <= below) & (below < meets_cap)
    if free.any():
        shares[free] = (room - shares[~free].sum()) * proportions(log_claims[free])
    return np.clip(shares, floor, cap)
