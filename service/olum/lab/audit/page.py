"""An audit as the sections of an HTML report, with its plots."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from olum.lab.audit import present
from olum.lab.audit.findings import Audit
from olum.lab.audit.groups import GroupAudit
from olum.lab.audit.intervals import Share
from olum.lab.report import COLOURS, Section, figure
from olum.lab.report.style import INK

_MOST_PLOTTED = 20
_LONGEST_LABEL = 16
_SEEN_ON_A_PHONE = 0.65  # of a figure's width, without scrolling; half an interval would mislead


def _by_group(labels: Sequence[str]) -> tuple[Figure, Axes]:
    made = figure(width=7, height=1.2 + 0.42 * len(labels))
    made.set_layout_engine("constrained", rect=(0, 0, _SEEN_ON_A_PHONE, 1))
    (plot,) = made.axes
    short = [label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 1] + "\u2026" for label in labels]
    plot.set_yticks(range(len(labels)), short)
    plot.set_ylim(len(labels) - 0.5, -0.5)
    plot.xaxis.set_major_formatter(PercentFormatter(1))
    plot.grid(axis="y", visible=False)
    return made, plot


def _with_intervals(labels: Sequence[str], series: dict[str, list[Share | None]]) -> tuple[Figure, Axes]:
    made, plot = _by_group(labels)
    for place, (label, shares) in enumerate(series.items()):
        rows = np.arange(len(shares)) + 0.3 * (place - (len(series) - 1) / 2)
        value, low, high = np.array([(each.value, each.low, each.high) if each else [np.nan] * 3 for each in shares]).T
        plot.hlines(rows, low, high, color=COLOURS[place])
        plot.plot(value, rows, "os"[place], color=COLOURS[place], label=label, clip_on=False)
    return made, plot


def _finished(made: Figure) -> Figure:
    made.axes[0].set_xlim(left=0)
    made.legend(loc="outside upper left", ncols=3)
    return made


def _shares(labels: Sequence[str], groups: Sequence[GroupAudit], measure: str) -> Figure:
    made, plot = _with_intervals(labels, {f"share of {measure}": [group.time_share for group in groups]})
    targets = [np.nan if group.target_share is None else group.target_share for group in groups]
    plot.plot(targets, range(len(groups)), "|", color=INK, markersize=16, markeredgewidth=2, label="target")
    return _finished(made)


def _endings(labels: Sequence[str], groups: Sequence[GroupAudit]) -> Figure:
    series = {"stopped": [group.stopped for group in groups], "declined": [group.declined for group in groups]}
    return _finished(_with_intervals(labels, series)[0])


def _deadlines(labels: Sequence[str], audit: Audit) -> Figure:
    made, plot = _by_group(labels)
    groups, left = list(islice(audit.groups.items(), len(labels))), np.zeros(len(labels))
    for colour, (deadline, counts) in zip(COLOURS, present.deadline_counts(audit).items(), strict=False):
        widths = [counts[name] / max(1, group.offers) for name, group in groups]
        plot.barh(range(len(labels)), widths, 0.6, left, color=colour, label=deadline)
        left = left + widths
    return _finished(made)


def sections(audit: Audit, top: int, shown: Callable[[str], str]) -> list[Section]:
    """`shown` makes a user's text safe to show."""
    plotted = dict(islice(audit.groups.items(), min(top, _MOST_PLOTTED)))
    labels, groups = list(map(shown, plotted)), list(plotted.values())
    opening, tables = present.summary(audit, top), present.group_sections(audit, top, shown)
    if any(group.offers for group in groups):
        plots = _shares(labels, groups, present.measure(audit)), None, _endings(labels, groups)
        figures = [*plots, _deadlines(labels, audit), None]
        tables = [replace(section, figure=plot) for section, plot in zip(tables, figures, strict=True)]
        if len(plotted) < min(top, len(audit.groups)):
            opening.append(f"The plots show the {len(plotted)} groups with most offers.")
    return [
        Section("Summary", "\n\n".join(opening)),
        *tables,
        Section("Changes of settings", "\n\n".join(map(shown, present.change_lines(audit, top)))),
        Section("How it is counted", present.METHOD),
    ]
