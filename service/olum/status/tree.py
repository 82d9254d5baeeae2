"""Snapshots of a pool with parents. Siblings are judged as a flat pool is, and their shares are of their parent's."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from olum.model.arrays import Floats
from olum.policy.records import PARENT
from olum.status.snapshot import Reading, Snapshot, fractions
from olum.status.table import Table

TOP = -1


class Tree:
    """Arrays have an entry per member: the parents first, and then the groups. `above` has each one's parent."""

    def __init__(self, stored: Snapshot) -> None:
        self._stored = stored
        self.parent_count = int(np.count_nonzero(stored["node_id"] > 0))
        self.names = np.array([name.removeprefix(PARENT) for name in stored.names], object)
        owner = {node_id: row for row, node_id in enumerate(stored["node_id"][: self.parent_count].tolist())}
        # A parent that was made between two pages may be missing.
        self.above = np.array([owner.get(node_id, TOP) for node_id in stored["parent_id"].tolist()], np.intp)
        order = np.argsort(self.above, kind="stable")
        parents, starts = np.unique(self.above[order], return_index=True)
        members_of = dict(zip(parents.tolist(), np.split(order, starts[1:]), strict=True))
        self._families = [(TOP, members_of[TOP])]  # from the top down
        for _, members in self._families:
            self._families += [
                (row, members_of[row]) for row in members[members < len(owner)].tolist() if row in members_of
            ]
        self.records = self._summed_up()
        self._by_alpha: dict[float, tuple[Table, Floats]] = {}

    def _summed_up(self) -> Table:
        """A parent counts as what its present members are together, and as paused if they all are."""
        records = self._stored.groups.with_own("paused", "recent_time", "recent_due", "rate", "successes")
        parents = slice(self.parent_count)
        excess = records["recent_due"][parents] - records["recent_time"][parents]
        is_paused = records["paused"].copy()
        records["paused"][parents], records["recent_time"][parents], records["rate"][parents] = 1, 0, np.nan
        for parent, members in reversed(self._families[1:]):
            records["paused"][parent] = is_paused[parent] or records["paused"][members].all()
            for field in ("recent_time", "successes"):
                records[field][parent] = records[field][members].sum()
        records["recent_due"][parents] = records["recent_time"][parents] + excess
        return records

    def _siblings(self, members: NDArray[np.intp], records: Table) -> Snapshot:
        return Snapshot(self._stored.rules, self._stored.state, self.names[members], records.part(members))

    @cached_property
    def _each_node(self) -> list[tuple[int, NDArray[np.intp], Snapshot]]:
        records = self.with_rates(self._stored.rules.alpha)[0]
        return [(parent, members, self._siblings(members, records)) for parent, members in self._families]

    def among_siblings(self, figure: Callable[[Snapshot], Floats]) -> Floats:
        values = np.zeros(len(self.names))
        for _, members, siblings in self._each_node:
            values[members] = figure(siblings)
        return values

    def of_the_whole(self, parts: Floats) -> Floats:
        """From each member's part of its parent's share."""
        shares = parts.copy()
        for parent, members in self._families[1:]:
            shares[members] *= shares[parent]
        return shares

    def totals(self, field: str) -> Floats:
        """A parent's is that of the groups which are under it now."""
        values = self.records[field].copy()
        values[: self.parent_count] = 0
        for parent, members in reversed(self._families[1:]):
            values[parent] = values[members].sum()
        return np.asarray(values, float)

    def with_rates(self, alpha: float) -> tuple[Table, Floats]:
        """The records with what each parent earns when its members share by this alpha, and those parts."""
        if alpha not in self._by_alpha:
            self._by_alpha[alpha] = self._rates_upward(alpha)
        return self._by_alpha[alpha]

    def _rates_upward(self, alpha: float) -> tuple[Table, Floats]:
        records, parts = self.records.with_own("rate"), np.zeros(len(self.names))
        for parent, members in reversed(self._families):
            parts[members] = self._siblings(members, records).optimum(alpha)
            rate = records["rate"][members]
            if parent != TOP and (measured := parts[members][~np.isnan(rate)]).any():
                records["rate"][parent] = measured @ rate[~np.isnan(rate)] / measured.sum()
        return records, parts

    @cached_property
    def rate(self) -> Floats:
        return self.among_siblings(lambda siblings: siblings.rate)

    @cached_property
    def waiting(self) -> Floats:
        """A parent with standing offers or tickets under it has all of their tasks."""
        waiting = self._stored.waiting.copy()
        stands = (self.records["among_standing"] > 0) | (self.records["among_tickets"] > 0)
        for parent, members in reversed(self._families[1:]):
            if stands[parent]:
                waiting[parent] = waiting[members[stands[members]]].sum()
        return waiting

    @cached_property
    def eligible_shares(self) -> Floats:
        return self.of_the_whole(self.among_siblings(lambda siblings: siblings.eligible_shares))

    @cached_property
    def entitled_shares(self) -> Floats:
        def entitled(siblings: Snapshot) -> Floats:
            """What a parent was due while none of its members ran is due to those that wait."""
            return siblings.entitled_share if siblings["recent_time"].any() else siblings.eligible_shares

        return self.of_the_whole(self.among_siblings(entitled))

    def ancestors(self) -> Iterator[NDArray[np.intp]]:
        """Each member's parent, then its parent's, and so on; TOP where there is none."""
        rows = self.above
        while (rows != TOP).any():
            yield rows
            rows = np.where(rows == TOP, TOP, self.above[rows])

    @cached_property
    def paused_parent(self) -> NDArray[np.intp]:
        """Each member's nearest ancestor that is paused, or TOP."""
        found = np.full(len(self.names), TOP, np.intp)
        for rows in self.ancestors():
            found = np.where((found == TOP) & (rows != TOP) & (self._stored["paused"][rows] == 1), rows, found)
        return found

    def slice(self, rows: slice) -> "Members":
        stored, members = self._stored, self._stored.groups.part(rows)
        return Members(stored.rules, stored.state, self.names[rows], members, self, rows, blockers=stored.blockers)


@dataclass(frozen=True)
class Members(Snapshot):
    """The groups of a tree, or its parents."""

    tree: Tree
    rows: slice

    @cached_property
    def parents(self) -> "Members":
        return self.tree.slice(slice(self.tree.parent_count))

    def _names_at(self, rows: NDArray[np.intp]) -> NDArray[np.object_]:
        return np.where(rows == TOP, np.array(None), self.tree.names[rows])

    @cached_property
    def parent(self) -> NDArray[np.object_]:
        return self._names_at(self.tree.above[self.rows])

    @cached_property
    def active(self) -> NDArray[np.bool_]:
        active: NDArray[np.bool_] = (self.tree.records["paused"] == 0) & (self.tree.paused_parent == TOP)
        return active[self.rows]

    @cached_property
    def eligible_shares(self) -> Floats:
        return self.tree.eligible_shares[self.rows]

    @cached_property
    def queue(self) -> Floats:
        """What each is owed by its siblings."""
        return self.tree.among_siblings(lambda siblings: siblings.queue)[self.rows]

    @cached_property
    def waiting(self) -> Floats:
        return self.tree.waiting[self.rows]

    @property
    def rate(self) -> Floats:
        return self.tree.rate[self.rows]

    def _share_of(self, field: str) -> Floats:
        totals = self.tree.totals(field)
        return fractions(totals[self.rows], totals[self.tree.parent_count :].sum())

    @cached_property
    def time_share(self) -> Floats:
        return self._share_of("time")

    @cached_property
    def recent_share(self) -> Floats:
        return self._share_of("recent_time")

    @cached_property
    def entitled_share(self) -> Floats:
        return np.where(np.isnan(self.recent_share), np.nan, self.tree.entitled_shares[self.rows])

    def optimum(self, alpha: float) -> Floats:
        return self.tree.of_the_whole(self.tree.with_rates(alpha)[1])[self.rows]

    def rates_under(self, alpha: float) -> Floats:
        rates: Floats = self.tree.with_rates(alpha)[0]["rate"]
        return rates[self.rows]

    def _utility_scale(self, counted: NDArray[np.bool_]) -> tuple[float, Floats]:
        """No one alpha-fair utility has a tree's shares as its optimum, but this one has."""
        return 1, np.maximum(self.target_share[counted], 1e-12)


def snapshot_of(reading: Reading) -> Snapshot:
    stored = reading.finish()
    if not (stored["node_id"] > 0).any():
        return stored
    tree = Tree(stored)
    return tree.slice(slice(tree.parent_count, None))
