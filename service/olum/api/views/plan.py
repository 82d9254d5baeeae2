"""The what-if: the offline optimum on a pool's estimates."""

from typing import Any

import numpy as np
from typing_extensions import TypedDict

from olum import model
from olum.api.views.status import by_group, listed, listed_parents, shown_alpha
from olum.policy.snapshot import Snapshot


class GroupPlan(TypedDict):
    """`probability` is how often a randomized policy would pick it. `reward_rate` is per unit of its own cost."""

    deadline: float | None
    time_share: float | None
    probability: float | None
    reward_rate: float | None


class ParentPlan(TypedDict):
    time_share: float | None
    reward_rate: float | None


class Plan(TypedDict):
    """`price_of_fairness` is the fraction of reward lost against giving all time to the best group."""

    alpha: float | str
    reward_rate: float | None
    price_of_fairness: float | None
    groups: dict[str, GroupPlan]
    parents: dict[str, ParentPlan]


def _parents(snapshot: Snapshot, alpha: float, chosen: Any, limit: int | None) -> dict[str, Any]:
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
