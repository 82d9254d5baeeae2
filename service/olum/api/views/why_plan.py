"""What an alpha does in a pool, and what else its price comes from, in words."""

import numpy as np

from olum.api.views.why_target import Targets
from olum.api.views.words import percent, quoted, sentences, series
from olum.model.arrays import Floats
from olum.status.roster import Roster

_NO_PRICE = 5e-4  # it would be shown as 0.0%


def _differs_among_siblings(roster: Roster, figure: str) -> bool:
    active = roster["active"]
    return len(set(zip(roster.above[active], roster[figure][active], strict=True))) > len(set(roster.above[active]))


def _rules_in_use(roster: Roster) -> list[str]:
    active = roster["active"]
    in_use = {
        "weights": _differs_among_siblings(roster, "weight"),
        "priorities": _differs_among_siblings(roster, "priority"),
        "floors": (roster["min_share"][active] > 0).any(),
        "caps": (roster["max_share"][active] < 1).any(),
        "own utilities": not np.isnan(roster["utility"][active]).all(),
    }
    return [rule for rule, is_used in in_use.items() if is_used]


def _meaning(alpha: float, who: str, has_weights: bool) -> str:
    if alpha == 0:
        return f"The time goes to whoever earns most per second{', times weight' if has_weights else ''}."
    if alpha == 1:
        return "Time is shared by weight." if has_weights else f"{who} get the same time."
    if alpha == np.inf:
        return f"{who} earn the same reward{', whatever their weights' if has_weights else ''}."
    return f"{who} that earn {'more' if alpha < 1 else 'less'} per second get more time."


def _in_the_way(roster: Roster, best: int) -> list[str]:
    """The rules that give others time at alpha 0, which would all go to the best earner."""
    targets, found = Targets(roster, 0), set()
    for row in roster.lineage(best):
        others = (siblings := roster.siblings(row))[(siblings != row) & (targets.parts[siblings] > 0)]
        rivals = others[~targets.is_at_floor[others]]
        causes = {
            "floors": len(rivals) < len(others),
            "caps": targets.is_capped[row],
            "priorities": (roster["priority"][rivals] > roster["priority"][row]).any(),
            "weights": not targets.is_capped[row] and (roster["weight"][rivals] > roster["weight"][row]).any(),
            "own utilities": not np.isnan(roster["utility"][siblings]).all(),
        }
        found |= {rule for rule, applies in causes.items() if applies}
    return sorted(found)


def why_plan(roster: Roster, alpha: float, shares: Floats, price: float | None) -> str:
    pool, rules = roster.pool, _rules_in_use(roster)
    meaning = _meaning(alpha, "Siblings" if roster.parent_count else "Groups", "weights" in rules)
    others = [rule for rule in rules if rule != "weights"]
    holds = f"{series(others).capitalize()} still hold." if others else ""
    if not rules or price is None or price < _NO_PRICE:
        return sentences([meaning, holds])
    best = int(np.nanargmax(np.where(pool.active, pool.rate, np.nan)))
    if alpha == 0 and (causes := _in_the_way(roster, roster.parent_count + best)):
        gets = f"{quoted(pool.names[best])} earns most per second, but gets {percent(shares[best])}"
        return f"{meaning} {gets} because of {series(causes)}. So another alpha may lose less."
    counted = [rule for rule in rules if rule != "weights" or alpha != np.inf]
    return sentences([meaning, holds, f"The price includes the effect of {series(counted)}." if counted else ""])
