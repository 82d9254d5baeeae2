"""The what-if: the offline optimum on a pool's estimates."""

from typing import Any

import numpy as np

from olum import model
from olum.api.views.status import by_group, listed, listed_parents, shown_alpha
from olum.status.snapshot import Snapshot
from olum_client.answers.status import Plan


def _parents(snapshot: Snapshot, alpha: float, chosen: Any, limit: int | None) -> Any:
    if (parents := snapshot.parents) is None:
        return {}
    columns = {"time_share": parents.best_shares(alpha), "reward_rate": parents.rates_under(alpha)}
    return by_group(parents, columns, listed_parents(snapshot, parents, chosen, limit))


def plan(snapshot: Snapshot, alpha: float, limit: int | None = None) -> Plan:
    shares = probabilities = snapshot.best_shares(alpha)
    total = price = None
    chosen = listed(snapshot, limit)
    measured = snapshot.active & ~np.isnan(snapshot.rate)
    if measured.any():
        probabilities = model.selection_probabilities(shares, np.maximum(snapshot.mean_cost, 1e-12))
        total = float(shares[measured] @ snapshot.rate[measured])
        price = model.price_of_fairness(shares[measured], snapshot.rate[measured])
    columns = {
        "deadline": snapshot.deadline,
        "time_share": shares,
        "probability": probabilities,
        "reward_rate": snapshot.rate,
    }
    return {
        "alpha": shown_alpha(alpha),
        "reward_rate": total,
        "price_of_fairness": price,
        "groups": by_group(snapshot, columns, chosen),
        "parents": _parents(snapshot, alpha, chosen, limit),
    }
