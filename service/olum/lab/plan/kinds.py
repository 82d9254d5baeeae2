"""A deadline for each kind of task in a group, as a pool gives when it is told the kinds."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from olum.lab.tasklog import TaskLog
from olum.model import Curve, best_deadline

MOST_KINDS = 32  # that a pool learns separately for one group
OTHER = ""  # no kind can have this name

Rows = NDArray[np.intp]


def rows_by_kind(log: TaskLog, rows: Rows) -> dict[str, Rows]:
    """One group's rows, the most common kind first. Rare kinds and tasks of no kind come last, together as `OTHER`.

    A kind that was seen once is rare too: a deadline fitted to its one task would tell nothing.
    """
    if log.kind is None:
        return {OTHER: rows}
    codes = log.kind.codes[rows]
    seen, counts = np.unique(codes[codes >= 0], return_counts=True)
    common = [seen[at] for at in np.argsort(-counts, kind="stable")[:MOST_KINDS] if counts[at] > 1]
    named = {log.kind.names[code]: rows[codes == code] for code in common}
    other = rows[~np.isin(codes, common)]
    return named | {OTHER: other} if len(other) else named


def mixed(curves: Sequence[Curve], amounts: Sequence[float], min_on_time: float) -> Curve:
    """Kinds in these proportions, each at its own best deadline. The one point stands at the longest of those."""
    points = np.array(
        [
            (curve.deadlines[at], curve.mean_time[at], curve.mean_reward[at], curve.on_time[at], curve.samples[at])
            for curve in curves
            for at in [best_deadline(curve, min_on_time)]
        ]
    )
    means = np.average(points[:, 1:4], axis=0, weights=amounts)
    return Curve(points[:, :1].max(axis=0), means[0:1], means[1:2], means[2:3], points[:, 4:].sum(axis=0))
