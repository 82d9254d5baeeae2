"""The status as the dashboard reads it: who waits and why, and one page of the tree with its explanations."""

import numpy as np

from olum.api.views.explanations import Explanations, total_waiting
from olum.api.views.status import status_of
from olum.status.listing import Listing, page_of
from olum.status.snapshot import Snapshot
from olum_client.answers.status import Status

_NEAR_TARGETS = 0.05  # of the pool's time, moved from some groups to others


def _efficiency_applies(snapshot: Snapshot) -> bool:
    moved = np.abs(snapshot.entitled_share - snapshot.target_share).sum() / 2
    return bool(snapshot.rules.deadlines and moved <= _NEAR_TARGETS and not np.isnan(snapshot.efficiency))


def status_with_overview(snapshot: Snapshot, listing: Listing, groups: list[str], parents: list[str]) -> Status:
    """It lists the page's members, and the named `groups` and `parents` with their ancestors."""
    explanations = Explanations(snapshot)
    roster, standings = explanations.roster, explanations.standings
    page = page_of(standings, listing)
    listed = roster.with_ancestors([*page.rows, *roster.named(groups, parents)])
    status = status_of(snapshot, *roster.positions(listed), explanations, whole=True)
    unserved = snapshot.unserved_seconds
    longest = None if np.isnan(unserved).all() else int(np.nanargmax(unserved))
    status["overview"] = {
        "waiting": total_waiting(standings.waiting[roster.is_group]),
        "groups_waiting": int(np.count_nonzero(standings.is_held_up & roster.is_group)),
        "longest_unserved": None if longest is None else snapshot.names[longest],
        "longest_unserved_seconds": None if longest is None else float(unserved[longest]),
        "causes": explanations.causes(),
        "has_deadlines": bool(snapshot.rules.deadlines),
        "efficiency_applies": _efficiency_applies(snapshot),
        "rows": [{"name": roster.names[row], "is_parent": row < roster.parent_count} for row in page.rows],
        "offset": page.offset,
        "total": page.total,
    }
    return status
