"""A comparison as tables, plots and JSON."""

from __future__ import annotations

from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np

from olum.lab.report import COLOURS, MUTED, Section, Table, figure
from olum.lab.simulate.compare import MARKS, Comparison
from olum.lab.simulate.description import describe, percent
from olum.lab.simulate.output import plot_estimates
from olum.lab.simulate.scenario import POLICIES
from olum.lab.simulate.score import targets

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOUR = dict(zip(POLICIES, COLOURS, strict=True))
_GROUPS_PLOTTED = 20
_LABEL_LENGTH = 28


def policy_table(comparison: Comparison) -> Table:
    rows = [
        [
            name,
            result.efficiency.text(),
            result.regret.text(None),
            result.reward_rate.text(None),
            result.on_time.text(".1%"),
            result.share_gap.text(".1%"),
        ]
        for name, result in comparison.policies.items()
    ]
    return Table(["policy", "efficiency", "regret", "reward a second", "on time", "share gap"], rows)


def phase_table(comparison: Comparison) -> Table:
    rows = [
        [
            f"{percent(phase.start)} to {percent(phase.end)}",
            *(result.efficiency_by_phase[number].text() for result in comparison.policies.values()),
        ]
        for number, phase in enumerate(comparison.scenario.phases)
    ]
    return Table(["phase", *comparison.policies], rows)


def group_table(comparison: Comparison, figure_name: str) -> Table:
    """`figure_name` is "time_share" or "on_time"."""
    best = targets(comparison.scenario, "share" if figure_name == "time_share" else "on_time")
    rows = [
        [
            name,
            f"{target:.1%}",
            *(getattr(result.groups[name], figure_name).text(".1%") for result in comparison.policies.values()),
        ]
        for name, target in best.items()
    ]
    return Table(["group", "target", *comparison.policies], rows)


def share_table(comparison: Comparison, most: int) -> Table:
    """The groups that get the most time under any policy, and the rest summed up."""
    table, best = group_table(comparison, "time_share"), targets(comparison.scenario, "share")
    if len(best) <= most:
        return table
    shares = {
        name: [target, *(result.groups[name].time_share.mean for result in comparison.policies.values())]
        for name, target in best.items()
    }
    ranked, rows = sorted(shares, key=lambda name: -max(shares[name])), dict(zip(best, table.rows, strict=True))
    rest = np.sum([shares[name] for name in ranked[most:]], axis=0)
    summed = [f"{len(ranked) - most:,} more", *(f"{share:.1%}" for share in rest)]
    return Table(table.header, [*(rows[name] for name in ranked[:most]), summed])


def efficiency_figure(comparison: Comparison) -> Figure:
    scenario, drawing = comparison.scenario, figure(height=3.6)
    [plot] = drawing.axes
    length = scenario.budget or scenario.tasks
    x = [mark * length for mark in MARKS]
    for at in {change.at for change in scenario.workload.changes}:
        plot.axvline(at * length, color=MUTED, linestyle=":")
    for name, result in comparison.policies.items():
        plot_estimates(plot, x, result.efficiency_so_far, _COLOUR[name], label=name)
    plot.set(xscale="log", xlabel="task time used (seconds)" if scenario.budget else "tasks started")
    plot.set(ylabel="efficiency so far", ylim=(-0.02, max(1.02, plot.get_ylim()[1])), xlim=(x[0], x[-1]))
    drawing.legend(loc="outside upper center", ncols=len(comparison.policies))
    return drawing


def share_figure(comparison: Comparison) -> Figure:
    best, count = targets(comparison.scenario, "share"), len(comparison.policies)
    names = sorted(best, key=lambda name: -best[name])[:_GROUPS_PLOTTED]
    drawing, rows = figure(1, count, height=1.3 + 0.24 * len(names), sharex=True, sharey=True), np.arange(len(names))
    # A group that takes nearly all the time would flatten the rest, so a bar past the edge carries its figure.
    edge = min(1.0, 2.5 * best[names[0]])
    for plot, (policy, result) in zip(drawing.axes, comparison.policies.items(), strict=True):
        shares = [result.groups[name].time_share.mean for name in names]
        plot.barh(rows, shares, height=0.7, color=_COLOUR[policy])
        for row, share in enumerate(shares):
            if share > edge:
                plot.text(0.98 * edge, row, f"{share:.0%}", ha="right", va="center_baseline", fontsize="x-small")
        plot.vlines([best[name] for name in names], rows - 0.45, rows + 0.45, color=MUTED, linewidth=1.8)
        plot.set_title(policy, fontsize="medium")
        plot.grid(axis="y", visible=False)
    labels = [name if len(name) <= _LABEL_LENGTH else name[: _LABEL_LENGTH - 1] + "…" for name in names]
    first = drawing.axes[0]
    first.set_yticks(rows, labels)
    first.set(xlim=(0, edge), ylim=(len(names) - 0.4, -0.6), xticks=[0, float(f"{edge / 2:.1g}")])
    first.xaxis.set_major_formatter(lambda share, _: f"{100 * share:.2g}%")
    drawing.supxlabel("share of time; the grey mark is the target", fontsize="medium")
    return drawing


def sections(comparison: Comparison) -> list[Section]:
    reading = (
        "Efficiency is utility reached over the optimum, as equal-equivalent rates; 1 is optimal. Regret is the "
        "utility lost. The share gap is the largest distance between a group's share of time and its target."
    )
    phases = []
    if comparison.scenario.workload.steps:
        reading += " A dotted line marks the start of a change."
        phases = [Section("Efficiency in each phase", table=phase_table(comparison))]
    many = len(comparison.scenario.workload.groups) > _GROUPS_PLOTTED
    shown = f"The plot has the {_GROUPS_PLOTTED} groups with the largest targets." if many else ""
    return [
        Section("What was simulated", "\n\n".join([describe(comparison.scenario), *comparison.notes])),
        Section("Policies", reading, policy_table(comparison), efficiency_figure(comparison)),
        *phases,
        Section("Share of time", shown, group_table(comparison, "time_share"), share_figure(comparison)),
        Section("Tasks on time", table=group_table(comparison, "on_time")),
    ]


def document(comparison: Comparison) -> dict[str, Any]:
    scenario = comparison.scenario
    settings = {field.name: getattr(scenario, field.name) for field in fields(scenario)} | {
        "workload": scenario.workload.name,
        "deadlines": scenario.workload.deadlines,
        "timeout": scenario.fixed_timeout,
        "tasks": None if scenario.budget else scenario.tasks,
        "changes": scenario.workload.changes,
        "parents": scenario.workload.parents,
    }
    return {
        "settings": settings,
        "notes": comparison.notes,
        "optimum": scenario.optimum,
        "phases": scenario.phases,
        "marks": MARKS,
        "policies": comparison.policies,
    }
