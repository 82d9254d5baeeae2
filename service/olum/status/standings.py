"""How each member stands: whether it waits and what blocks it, or else how its share compares with its due."""

from functools import cached_property
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from olum.model.arrays import Floats
from olum.status.roster import Flags, Roster, Rows
from olum.status.tree import TOP
from olum_client.answers.overview import Standing

STANDINGS: tuple[Standing, ...] = get_args(Standing)
_TOLERANCE = 0.1  # of what a member was due
_FEWEST_TASKS = 0.5  # recent ones, which fade, for a group not to be idle


def _first_that_applies(conditions: dict[Standing, Flags]) -> NDArray[np.intp]:
    codes = sorted(map(STANDINGS.index, conditions))
    return np.select([conditions[STANDINGS[code]] for code in codes], codes, STANDINGS.index("on_target"))


class Standings:
    def __init__(self, roster: Roster) -> None:
        self.roster = roster
        self.limited_by = roster.joined(lambda part: part.obstacles[0])
        self.limiting_parent = roster.joined(lambda part: part.obstacles[1])

    def _any_under(self, chosen: Flags) -> Flags:
        return self.roster.gathered(chosen, np.maximum, 0) > 0

    @cached_property
    def has_work(self) -> Flags:
        return self._any_under(self.roster["has_work"])

    @cached_property
    def waiting(self) -> Floats:
        """NaN where there is work, but no request has told how much."""
        counts = np.where(self.has_work, self.roster["waiting"], 0)
        sums = self.roster.gathered(np.nan_to_num(counts), np.add, 0)
        return np.where((sums == 0) & self._any_under(np.isnan(counts)), np.nan, sums)

    @cached_property
    def waits(self) -> Flags:
        """Work that a request only assumed, or that got the decision, counts if a limit blocks it."""
        roster = self.roster
        is_left = (self.waiting > 0) | roster["stands"] | ~np.isnan(roster["unserved_seconds"])
        return self._any_under(self.has_work & (is_left | self.limited_by.astype(bool)))

    @cached_property
    def outranked(self) -> Rows:
        """The nearest of each lineage whose sibling has a higher priority and work that may start; or TOP."""
        roster, cause = self.roster, self.limited_by
        is_free = ~cause.astype(bool) | (cause == "capacity") | (cause == "headroom")
        competes = self._any_under(self.has_work & roster["active"] & ~roster["held_back"] & is_free)
        highest = np.full(roster.parent_count + 1, -np.inf)  # the last is that of TOP
        np.maximum.at(highest, roster.above[competes], roster["priority"][competes])
        return roster.nearest(roster["priority"] < highest[roster.above])

    @cached_property
    def _against_due(self) -> dict[Standing, Flags]:
        got, due = self.roster["recent_share"], self.roster["entitled_share"]
        margin = _TOLERANCE * due + 1e-6
        return {"no_data": np.isnan(got - due), "behind": got < due - margin, "ahead": got > due + margin}

    def against_due(self, row: int) -> Standing:
        return next((standing for standing, chosen in self._against_due.items() if chosen[row]), "on_target")

    @cached_property
    def codes(self) -> NDArray[np.intp]:
        """Positions in STANDINGS."""
        roster, pool, cause = self.roster, self.roster.pool, self.limited_by
        budget, everyone = pool.rules.budget or np.inf, np.ones(len(cause), bool)
        is_reserved, is_inherited = roster["reserved_for"].astype(bool), self.limiting_parent.astype(bool)
        is_full = (cause == "max_in_flight") & ~is_reserved
        has_run = self._any_under((roster["in_flight"] > 0) | (roster["recent_tasks"] >= _FEWEST_TASKS))
        conditions: dict[Standing, Flags] = {
            "paused": roster.nearest(roster["paused"] == 1) != TOP,
            "budget_spent": everyone & (pool.state["spent"] > budget),
            "budget_reserved": self.has_work & (pool.state["spent"] + pool.state["reserved"] > budget),
            "held_back": roster["held_back"],
            "oversize": cause == "oversize",
            "no_capacity": self.has_work & (pool.rules.capacity == 0),
            "rate_limited": (cause == "rate_limits") & ~is_reserved,
            "at_limit": is_full & ~is_inherited,
            "parent_full": is_full & is_inherited,
            "room_reserved": is_reserved,
            "lower_priority": self.has_work & (self.outranked != TOP),
            "headroom": cause == "headroom",
            "pool_full": cause == "capacity",
            "waiting": self.waits,
            "idle": ~self.has_work & ~has_run,
            "served": ~self.has_work,
        }
        return _first_that_applies(conditions | self._against_due)

    def __getitem__(self, row: int) -> Standing:
        return STANDINGS[int(self.codes[row])]

    @cached_property
    def is_held_up(self) -> Flags:
        """It has work, and waits for its turn or for something else."""
        return self.has_work & (self.codes <= STANDINGS.index("waiting"))

    @cached_property
    def responsible(self) -> Rows:
        """The ancestor whose setting gives each its standing, or TOP."""
        roster, own = self.roster, np.arange(len(self.codes))
        row_of = {name: row for row, name in enumerate(roster.names[: roster.parent_count])}
        limiting, is_inherited = np.full(len(own), TOP), self.limiting_parent.astype(bool)
        limiting[is_inherited] = [row_of.get(name, TOP) for name in self.limiting_parent[is_inherited]]
        sources: dict[Standing, Rows] = {
            "paused": roster.nearest(roster["paused"] == 1),
            "lower_priority": self.outranked,
            **dict.fromkeys(("oversize", "rate_limited", "parent_full", "room_reserved"), limiting),
        }
        rows = np.select([self.codes == STANDINGS.index(each) for each in sources], list(sources.values()), TOP)
        return np.where(rows == own, TOP, rows)
