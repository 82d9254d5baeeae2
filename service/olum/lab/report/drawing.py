"""Applies the house style without changing matplotlib's settings for anyone else."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.colors import same_color
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.rcsetup import cycler
from matplotlib.text import Text
from matplotlib.ticker import LogFormatterMathtext, LogLocator, MaxNLocator, NullFormatter, NullLocator

from olum.lab.report.style import COLOURS, GRID, INK, MUTED

_DASHES = ["-"] * len(COLOURS) + ["--"] * len(COLOURS)
_SETTINGS: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": MUTED,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.prop_cycle": cycler(color=COLOURS * 2, linestyle=_DASHES),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "grid.color": GRID,
    "svg.fonttype": "none",
    "svg.hashsalt": "olum",
    "text.color": INK,
    "text.parse_math": False,
    "text.usetex": False,
    "xtick.color": MUTED,
    "xtick.labelcolor": INK,
    "ytick.color": MUTED,
    "ytick.labelcolor": INK,
}


@contextmanager
def house_style() -> Iterator[None]:
    with mpl.rc_context(_SETTINGS), warnings.catch_warnings():
        # The browser draws the text, with fonts for scripts that matplotlib lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _keep_labelled(axis: Axis) -> None:
    """A logarithmic axis is labelled at powers of ten, and a short one may span none."""
    low, high = sorted(axis.get_view_interval())
    for locator in (LogLocator(subs=(1, 2, 5)), MaxNLocator(4)):
        is_bare = sum(low <= tick <= high for tick in axis.get_majorticklocs()) < 2
        if is_bare and isinstance(axis.get_major_locator(), LogLocator):
            axis.set_major_locator(locator)
            axis.set_minor_locator(NullLocator())


class HouseFigure(Figure):
    """Styles its parts as it is drawn, because callers add them after it is made."""

    def draw(self, renderer: RendererBase) -> None:
        with house_style():
            self._restyle()
            super().draw(renderer)

    def _restyle(self) -> None:
        for axis in (axis for plot in self.axes for axis in (plot.xaxis, plot.yaxis)):
            _keep_labelled(axis)
            if isinstance(axis.get_major_formatter(), LogFormatterMathtext):
                axis.set_major_formatter(lambda value, _: f"{value:,.0f}" if 1 <= value < 1e7 else f"{value:g}")
            if isinstance(axis.get_minor_formatter(), LogFormatterMathtext):
                axis.set_minor_formatter(NullFormatter())
        for legend in self.findobj(Legend):
            legend.set_frame_on(False)
        for text in self.findobj(Text):
            text.set_parse_math(False)
            if same_color(text.get_color(), "black"):
                text.set_color(INK)


def inline_svg(figure: Figure) -> str:
    """The figure as an element that takes its ink and grid colours from the page."""
    buffer = io.StringIO()
    with house_style():
        figure.savefig(
            buffer, format="svg", transparent=True, metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"])
        )
    svg = buffer.getvalue()
    svg = svg[svg.index("<svg") :]
    for paint in ("fill", "stroke"):
        svg = svg.replace(f"{paint}: {INK}", f"{paint}: var(--ink)").replace(
            f"{paint}: {GRID}", f"{paint}: var(--rule)"
        )
    return svg
