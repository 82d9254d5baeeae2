"""The look of every plot."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# From Okabe and Ito's palette for colour-blind readers: the hues that show on both white and near-black.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")
MUTED = "#8a919c"
# A page swaps these two for its own colours, so that plots follow dark mode.
INK = "#1f2933"
GRID = "#e1e5ea"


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
