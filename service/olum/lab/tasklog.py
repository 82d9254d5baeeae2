"""A task log, whatever format it came in."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from olum.model.arrays import Floats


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

    def __len__(self) -> int:
        return len(self.group)

    def rows_by_group(self) -> dict[str, NDArray[np.intp]]:
        ends = np.cumsum(np.bincount(self.group, minlength=len(self.names)))
        return dict(zip(self.names, np.split(np.argsort(self.group, kind="stable"), ends[:-1]), strict=True))
