"""Which pools, and how many members of each, fit in one scrape."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple


class PoolSize(NamedTuple):
    groups: int = 0
    parents: int = 0
    decisions: int = 0
    has_waits: bool = False


@dataclass(frozen=True)
class SeriesBudget:
    """`series` in all, of which a pool, a group and a parent each take at most so many.

    A pool takes those `of_waits` too, once it knows of a wait.
    """

    series: int
    of_a_pool: int
    of_a_group: int
    of_a_parent: int
    of_waits: int = 0

    def surely_fits(self, pools: int, most_members: int) -> bool:
        of_members = most_members * (self.of_a_group + self.of_a_parent)
        return pools * (self.of_a_pool + self.of_waits + of_members) <= self.series

    def _own(self, size: PoolSize) -> int:
        return self.of_a_pool + self.of_waits * size.has_waits

    def divide(self, sizes: Mapping[str, PoolSize], most_members: int) -> tuple[list[str], int]:
        """The pools' own series come first, the busiest pools' before the rest. Then all get the same most members."""
        busiest = sorted(sizes, key=lambda pool: -sizes[pool].decisions)
        needed = list(accumulate(self._own(sizes[pool]) for pool in busiest))
        pools = sorted(busiest[: bisect_right(needed, self.series)])

        def series_with(most: int) -> int:
            kept = map(sizes.__getitem__, pools)
            return sum(
                self._own(size) + min(most, size.groups) * self.of_a_group + min(most, size.parents) * self.of_a_parent
                for size in kept
            )

        return pools, bisect_right(range(min(most_members, self.series) + 1), self.series, key=series_with) - 1
