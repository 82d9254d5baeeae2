"""The target shares of siblings that differ in priority."""

import numpy as np

from olum.model import alpha_fair_shares
from olum.model.arrays import Floats


def shares_by_priority(
    priorities: Floats, rates: Floats, alpha: float, weights: Floats, floors: Floats, caps: Floats
) -> Floats:
    """Each tier takes all that its caps and the floors of lower ones allow, and divides that by alpha."""
    if not priorities.any() or caps.sum() <= 1:
        return alpha_fair_shares(rates, alpha, weights, floors, caps)
    shares = floors.astype(float)
    for priority in np.unique(priorities)[::-1]:
        tier = priorities == priority
        total = min(caps[tier].sum(), 1 - shares[~tier].sum())
        if total > floors[tier].sum() + 1e-12:
            bounds = floors[tier] / total, np.minimum(1, caps[tier] / total)
            shares[tier] = total * alpha_fair_shares(rates[tier], alpha, weights[tier], *bounds)
    return shares
