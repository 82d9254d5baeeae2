"""The mean and the 95th percentile of the latest waits, which store/repository/waits.lua keeps."""

from collections.abc import Sequence

import numpy as np

from olum.model.arrays import Floats
from olum.policy.records import WAITS_KEPT

WAIT_FIGURES = ("wait_mean", "wait_p95")
_DIGITS = 6  # that a stored wait has


def wait_figures(stored: Sequence[bytes | None]) -> Floats:
    """A row for each figure, with NaN where there are no waits. The percentile is by nearest rank."""
    figures = np.full((len(WAIT_FIGURES), len(stored)), np.nan)
    known = [position for position, each in enumerate(stored) if each]
    waits = np.full((len(known), WAITS_KEPT), np.nan)
    for row, position in enumerate(known):
        own = np.frombuffer(stored[position] or b"", "<f4")[-WAITS_KEPT:]
        waits[row, : len(own)] = own
    waits.sort()
    counts = np.count_nonzero(~np.isnan(waits), axis=1)
    exact = np.array([np.nansum(waits, axis=1) / counts, waits[np.arange(len(known)), (95 * counts + 99) // 100 - 1]])
    scale = 10 ** (_DIGITS - 1 - np.floor(np.log10(np.maximum(exact, 1e-9))))
    figures[:, known] = np.round(exact * scale) / scale
    return figures
