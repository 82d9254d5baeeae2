"""The fields of a pool's members that people are shown, a column each.

A pool may have 100,000 members, so a table is made once. Its parts and variants share its columns.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from olum.model.arrays import Floats
from olum.policy.records import GROUP_FIELDS, OUTCOME_FIELDS
from olum.status.waits import WAIT_FIGURES

_SHOWN = (
    "weight paused min_share max_share max_in_flight utility utility_parameter parent_id node_id entered first_use "
    "last_work generation effective_weight tag queue among_all among_standing offer_waiting last_request waiting "
    "unserved_since decisions time reward charged refunded overrun recent_tasks recent_time recent_overrun recent_due "
    "in_flight size_in_flight held bucket rate mean_cost on_time samples successes recent_stopped recent_success "
    "recent_too_long borrows changes last_change last_change_at held_back priority max_waiting among_tickets tickets "
    "reward_returned has_rate_limits"
)
_STORED = (*_SHOWN.split(), *OUTCOME_FIELDS)
FIELDS = (*_STORED, *WAIT_FIGURES)
_POSITIONS = [[field.name for field in GROUP_FIELDS].index(name) for name in _STORED]
_FEW_ROWS = 2000


@dataclass(frozen=True)
class Table:
    _columns: Mapping[str, Floats]
    _rows: slice | NDArray[np.intp] | None = None

    def __getitem__(self, field: str) -> Floats:
        return self._columns[field] if self._rows is None else self._columns[field][self._rows]

    def part(self, rows: slice | NDArray[np.intp]) -> "Table":
        assert self._rows is None
        return Table(self._columns, rows)

    def with_own(self, *fields: str) -> "Table":
        """A variant in which these columns may be changed."""
        assert self._rows is None
        return Table({**self._columns, **{field: self[field].copy() for field in fields}})

    def record(self, row: int) -> dict[str, float]:
        if isinstance(self._rows, slice):
            row += self._rows.start or 0
        elif self._rows is not None:
            row = self._rows[row]
        return {field: float(column[row]) for field, column in self._columns.items()}


class TableBuilder:
    """Takes stored records a page at a time, and keeps none of the pages."""

    def __init__(self, expected: int) -> None:
        self._block = np.empty((len(FIELDS), expected + expected // 50))
        self._names: list[str] = []

    def add(self, names: list[str], records: NDArray[np.void], waits: Floats | None = None) -> None:
        start, end = len(self._names), len(self._names) + len(names)
        if end > self._block.shape[1]:
            self._block = np.pad(self._block, [(0, 0), (0, end + end // 10 - self._block.shape[1])])
        stored = records.view("<f8").reshape(len(names), len(GROUP_FIELDS))[:, _POSITIONS].T
        self._block[: len(_STORED), start:end] = stored
        self._block[len(_STORED) :, start:end] = np.nan if waits is None else waits
        self._names += names

    def in_order(self) -> tuple[NDArray[np.object_], Table]:
        """By name. The builder is used up."""
        position = dict(zip(self._names, range(len(self._names)), strict=True))  # a scan may give a member twice
        names = sorted(position)
        order = np.fromiter(map(position.__getitem__, names), np.intp, len(names))
        for columns in [self._block] if len(names) <= _FEW_ROWS else self._block:
            columns[..., : len(names)] = columns[..., order]
        return np.array(names, object), Table(dict(zip(FIELDS, self._block[:, : len(names)], strict=True)))
