"""What each group was entitled to lately, against which its recent share is judged."""

import numpy as np

from olum.model import alpha_fair_shares
from olum.model.arrays import Floats

_LEAST_WEIGHT = 1e-12  # of the largest, so that what nobody else claims can still go to a group with no target


def entitled_shares(used: Floats, due: Floats, weights: Floats) -> Floats:
    """Divides all that was used by weight, giving no group more than it can claim.

    A group can claim what it `used`, or else its `due` part of what ran while it waited. So time that nobody else
    could use is no excess.
    """
    total = used.sum()
    if not total > 0:
        return np.full(len(used), np.nan)
    claims = np.clip(due, used, total)
    weights = np.maximum(weights / weights.max(), _LEAST_WEIGHT)
    return alpha_fair_shares(np.ones(len(used)), 1, weights, caps=claims / total)
