"""New figures. Matplotlib is slow to import, so that waits until one is asked for."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def figure(
    rows: int = 1,
    columns: int = 1,
    *,
    width: float = 8.0,
    height: float | None = None,
    sharex: bool = False,
    sharey: bool = False,
) -> Figure:
    """A figure with a grid of plots, listed row by row in its `axes`. Sizes are inches. No text is read as maths."""
    from olum.lab.report.drawing import HouseFigure, house_style

    with house_style():
        made = HouseFigure(figsize=(width, height or 0.6 + 2.8 * rows), layout="constrained")
        made.subplots(rows, columns, sharex=sharex, sharey=sharey)
    return made
