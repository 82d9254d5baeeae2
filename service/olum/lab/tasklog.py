"""A task log, whatever format it came in."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from olum.model.arrays import Floats


@dataclass(frozen=True)
class Labels:
    names: list[str]  # valid names in NFC, sorted
    codes: NDArray[np.int32]  # for each task a position in `names`, or -1 for none


@dataclass(frozen=True)
class TaskLog:
    """Arrays have an entry per task, in the order of the file."""

    names: list[str]  # the groups: valid names in NFC, sorted, each with at least one task
    group: NDArray[np.int32]  # positions in `names`
    duration: Floats  # seconds; of a task that was cut off, the time at which it was
    reward: Floats  # 0 for a task that failed or was cut off
    cut_off: NDArray[np.bool_]
    description: str = ""  # what was read: format, encoding, and the column that each figure came from
    skipped: dict[str, int] = field(default_factory=dict)  # rows left out, by cause
    warnings: list[str] = field(default_factory=list)
    # Each of these is None if the log does not have it.
    failed: NDArray[np.bool_] | None = None  # it ran to its end, and that was no success
    size: Floats | None = None  # what it held, such as CPUs; above 0
    kind: Labels | None = None
    parent: Labels | None = None  # a group's tasks may name several
    submit: Floats | None = None  # seconds from any one origin; NaN where unknown
    wait: Floats | None = None  # seconds from its submission to its start; NaN where unknown
    # Rows that the first release left out: cancelled after running, or timed only by their ends. Ids depend on it.
    recovered: NDArray[np.bool_] | None = None
    origin: float = 0.0  # the Unix time that `submit` counts from, where a header tells it
    left_out: dict[str, str] = field(default_factory=dict)  # by role, why a column went unused and how to use it

    def __len__(self) -> int:
        return len(self.group)

    @property
    def cost(self) -> Floats:
        return self.duration if self.size is None else self.duration * self.size

    def parents_of_groups(self) -> dict[str, str]:
        """A pool has one parent for a group, so each gets the one that most of its tasks name."""
        if self.parent is None:
            return {}
        named = {
            name: codes[codes >= 0]
            for name, rows in self.rows_by_group().items()
            for codes in [self.parent.codes[rows]]
        }
        return {name: self.parent.names[np.bincount(codes).argmax()] for name, codes in named.items() if len(codes)}

    def rows_by_group(self) -> dict[str, NDArray[np.intp]]:
        ends = np.cumsum(np.bincount(self.group, minlength=len(self.names)))
        return dict(zip(self.names, np.split(np.argsort(self.group, kind="stable"), ends[:-1]), strict=True))
