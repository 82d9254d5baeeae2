"""Why members wait and get what they get, each alone and taken together."""

import numpy as np

from olum.api.views.why_target import Targets
from olum.api.views.why_waiting import shared_cause, why_waiting
from olum.model.arrays import Floats
from olum.status.roster import Roster
from olum.status.snapshot import Snapshot
from olum.status.standings import Standings
from olum.status.tree import TOP
from olum_client.answers.overview import Cause, Explanation

_MOST_CAUSES = 6


def total_waiting(counts: Floats) -> int | None:
    """None if there is work, but nobody has told how much."""
    total = int(np.nansum(counts))
    return None if total == 0 and np.isnan(counts).any() else total


class Explanations:
    def __init__(self, snapshot: Snapshot) -> None:
        self.roster = Roster(snapshot)
        self.standings = Standings(self.roster)
        self._targets = Targets(self.roster, snapshot.rules.alpha)

    def of(self, row: int) -> Explanation:
        return {
            "standing": self.standings[row],
            "waiting": total_waiting(self.standings.waiting[row : row + 1]),
            "why": why_waiting(self.standings, row),
            "why_target": self._targets.why(row),
        }

    def causes(self) -> list[Cause]:
        roster, standings = self.roster, self.standings
        rows = np.flatnonzero(standings.is_held_up & roster.is_group)
        keys = standings.codes[rows] * (roster.parent_count + 1) + standings.responsible[rows] - TOP
        cause = np.unique(keys, return_inverse=True)[1]
        waiting = np.nan_to_num(standings.waiting[rows])
        largest = np.lexsort((-np.bincount(cause), -np.bincount(cause, waiting)))[:_MOST_CAUSES]
        found: list[Cause] = []
        for members in (rows[cause == each] for each in largest):
            first = int(members[np.nan_to_num(standings.waiting[members]).argmax()])
            ancestor = standings.responsible[first]
            found.append(
                {
                    "standing": standings[first],
                    "parent": None if ancestor == TOP else roster.names[ancestor],
                    "group": roster.names[first],
                    "groups": len(members),
                    "waiting": total_waiting(standings.waiting[members]),
                    "message": shared_cause(standings, first),
                }
            )
        return found
