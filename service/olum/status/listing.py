"""Searches, sorts and pages a pool's tree."""

import unicodedata
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from olum.model.arrays import Floats
from olum.status.roster import Flags, Roster
from olum.status.standings import Standings
from olum.status.tree import TOP

Sort = Literal["waiting", "wait", "name", "behind", "owed", "largest", "smallest", "stopped", "failing", "changed"]


@dataclass(frozen=True)
class Listing:
    sort: Sort
    count: int
    offset: int = 0
    search: str = ""
    folded: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Page:
    """`rows` has ancestors too, which `offset` and `total` do not count."""

    rows: list[int]
    offset: int
    total: int


def _keys(standings: Standings, sort: Sort) -> list[Floats]:
    """The lowest goes first. In an order by the figures of tasks, a parent goes by its foremost group."""
    roster = standings.roster

    def foremost(values: Floats) -> Floats:
        return roster.gathered(values, np.fmin, np.nan)

    match sort:
        case "waiting":
            return [-np.nan_to_num(standings.waiting), -1.0 * standings.is_held_up, -roster["unserved_seconds"]]
        case "wait":
            return [foremost(-np.fmax(roster["wait_p95"], roster["unserved_seconds"]))]
        case "behind":
            due = roster["entitled_share"]
            return [np.divide(roster["recent_share"], due, out=np.ones(len(due)), where=due > 0).round(6)]
        case "owed":
            return [-roster["queue"]]
        case "largest" | "smallest":
            return [roster["recent_share"] * (-1 if sort == "largest" else 1)]
        case "stopped":
            return [foremost(-roster["recent_stopped"])]
        case "failing":
            return [foremost(np.nan_to_num(roster["recent_success"], nan=1) - 2 * roster["held_back"])]
        case "changed":
            return [foremost(-roster["last_change_at"])]
        case "name":
            return []


def _leaves(roster: Roster, listing: Listing) -> Flags:
    """The members that are shown with nothing below them. All that is in a matching parent matches too."""
    wanted = unicodedata.normalize("NFC", listing.search).casefold()
    shown: Flags = roster.nearest(np.array([wanted in name.casefold() for name in roster.names], bool)) != TOP
    for rows in roster.lineages[1:]:
        shown[rows[shown & (rows != TOP)]] = True
    is_folded = np.zeros(len(shown), bool)
    is_folded[roster.find(listing.folded, are_parents=True)] = True
    for rows in roster.lineages[1:]:
        shown &= (rows == TOP) | ~is_folded[rows]
    shown[roster.above[shown & (roster.above != TOP)]] = False
    return shown


def page_of(standings: Standings, listing: Listing) -> Page:
    """Siblings are sorted among themselves. An offset past the end gives the last page."""
    roster = standings.roster
    is_inexact = roster.names != listing.search if listing.search else np.ones(len(roster.names), bool)
    keys = [roster.gathered(is_inexact, np.minimum, 1) * is_inexact, *_keys(standings, listing.sort)]
    rank = np.argsort(np.lexsort([roster.pool.ranks_by_name, *reversed(keys)]))
    leaves = np.flatnonzero(_leaves(roster, listing))
    # A row for each depth, with the rank of each leaf's ancestor there.
    lineages = np.array([rows[leaves] for rows in roster.lineages])
    from_top = np.maximum(0, (lineages != TOP).sum(axis=0) - 1 - np.arange(len(lineages))[:, None])
    in_order = leaves[np.lexsort(rank[np.take_along_axis(lineages, from_top, axis=0)][::-1])]
    offset = (
        listing.offset if listing.offset < len(leaves) else max(0, len(leaves) - 1) // listing.count * listing.count
    )
    on_page = in_order[offset : offset + listing.count].tolist()
    rows = dict.fromkeys(row for leaf in on_page for row in reversed(list(roster.lineage(leaf))))
    return Page(list(rows), offset, len(leaves))
