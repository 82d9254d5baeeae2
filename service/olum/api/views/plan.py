"""The what-if: the offline optimum on a pool's estimates."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from olum import model
from olum.api.views.status import by_group, listed, listed_parents, shown_alpha
from olum.api.views.why_plan import why_plan
from olum.status.roster import Roster
from olum.status.snapshot import Snapshot
from olum_client.answers.status import Plan


def _parents(snapshot: Snapshot, alpha: float, chosen: Any) -> Any:
    if (parents := snapshot.parents) is None:
        return {}
    columns = {"time_share": parents.best_shares(alpha), "reward_rate": parents.rates_under(alpha)}
    return by_group(parents, columns, chosen)


def plan(
    snapshot: Snapshot, alpha: float, limit: int | None = None, groups: Sequence[str] = (), parents: Sequence[str] = ()
) -> Plan:
    """If any `groups` or `parents` are named, it lists those and their ancestors."""
    shares = probabilities = snapshot.best_shares(alpha)
    total = price = None
    roster = Roster(snapshot)
    if groups or parents:
        chosen, chosen_parents = roster.positions(roster.with_ancestors(roster.named([*groups], [*parents])))
    else:
        chosen = listed(snapshot, limit)
        chosen_parents = listed_parents(snapshot, chosen, limit)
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
        "summary": why_plan(roster, alpha, shares, price),
        "groups": by_group(snapshot, columns, chosen),
        "parents": _parents(snapshot, alpha, chosen_parents),
    }
