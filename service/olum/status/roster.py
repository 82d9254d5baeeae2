"""A pool's parents and groups as one list, for what is worked out alike for both."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from olum.model.arrays import Floats
from olum.status.snapshot import Snapshot
from olum.status.tree import TOP, Members

Flags = NDArray[np.bool_]
Rows = NDArray[np.intp]


class Roster:
    """Arrays have an entry per member: the parents first, and then the groups. `above` has each one's parent."""

    def __init__(self, pool: Snapshot) -> None:
        self.pool = pool
        self._parts = [pool] if pool.parents is None else [pool.parents, pool]
        self._columns: dict[str, NDArray[Any]] = {}
        self.names = self.joined(lambda part: part.names)
        self.parent_count = len(self.names) - len(pool.names)
        self.is_group: Flags = np.arange(len(self.names)) >= self.parent_count
        self.above: Rows = pool.tree.above if isinstance(pool, Members) else np.full(len(self.names), TOP)

    def joined(self, figure: Callable[[Snapshot], NDArray[Any]]) -> NDArray[Any]:
        return np.concatenate([figure(part) for part in self._parts])

    def __getitem__(self, name: str) -> NDArray[Any]:
        """A figure of `Snapshot`, or else a stored field."""
        if name not in self._columns:
            self._columns[name] = self.joined(lambda part: getattr(part, name) if hasattr(part, name) else part[name])
        return self._columns[name]

    def find(self, names: list[str], are_parents: bool) -> list[int]:
        """The rows of those that exist."""
        start, end = (0, self.parent_count) if are_parents else (self.parent_count, len(self.names))
        rows = ((bisect_left(self.names, name, start, end), name) for name in names)
        return [row for row, name in rows if row < end and self.names[row] == name]

    def named(self, groups: list[str], parents: list[str]) -> list[int]:
        return [*self.find(groups, are_parents=False), *self.find(parents, are_parents=True)]

    def with_ancestors(self, rows: list[int]) -> list[int]:
        return sorted({member for row in rows for member in self.lineage(row)})

    def positions(self, rows: list[int]) -> tuple[list[int], list[int]]:
        """Of the groups among them in the pool's snapshot, and of the parents in theirs."""
        count = self.parent_count
        return [row - count for row in rows if row >= count], [row for row in rows if row < count]

    def lineage(self, row: int) -> Iterator[int]:
        """The member, and then its ancestors from the nearest."""
        while row != TOP:
            yield row
            row = int(self.above[row])

    @cached_property
    def lineages(self) -> list[Rows]:
        """The same for all at once, a generation at a time, with TOP where a lineage has ended."""
        ancestors = self.pool.tree.ancestors() if isinstance(self.pool, Members) else ()
        return [np.arange(len(self.names)), *ancestors]

    def nearest(self, chosen: Flags) -> Rows:
        """The first chosen member of each lineage, or TOP."""
        found = np.full(len(self.names), TOP)
        for rows in reversed(self.lineages):
            found = np.where((rows != TOP) & chosen[rows], rows, found)
        return found

    def gathered(self, values: NDArray[Any], combine: np.ufunc, empty: float) -> Floats:
        """Each group's own value, and for a parent those of the groups under it, combined."""
        result = np.where(self.is_group, values, empty).astype(float)
        for rows in self.lineages[1:]:
            members = self.is_group & (rows != TOP)
            combine.at(result, rows[members], result[members])
        return result

    def siblings(self, row: int) -> Rows:
        """Those that are active, itself included."""
        return np.flatnonzero((self.above == self.above[row]) & self["active"])

    def parts_of_parents(self, alpha: float) -> Floats:
        """Each member's best share of what it and its siblings get together."""
        return self.pool.tree.with_rates(alpha)[1] if isinstance(self.pool, Members) else self.pool.optimum(alpha)
