"""A comparison as tables, plots and JSON."""

from __future__ import annotations

from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np

from olum.lab.report import COLOURS, MUTED, Section, Table, figure
from olum.lab.simulate.compare import MARKS, Comparison
from olum.lab.simulate.output import plot_estimates
from olum.lab.simulate.scenario import POLICIES, Scenario
from olum.model.times import format_time

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOUR = dict(zip(POLICIES, COLOURS, strict=True))
_GROUPS_PLOTTED = 20
_LABEL_LENGTH = 28


def _supply(scenario: Scenario) -> str:
    if scenario.order == "true":
        return (
            "Order: true. Each group's tasks follow its rows, and start over after the last. Efficiency and regret set "
            "the rewards earned against the best fixed deadlines and shares for the whole log. A policy can beat those "
            "by following change, or by meeting only a good stretch of the log."
        )
    return "Order: drawn. Each group's tasks are drawn at random."


def describe(scenario: Scenario) -> str:
    workload = scenario.workload
    length = f"a budget of {format_time(scenario.budget)}" if scenario.budget else f"{scenario.tasks:,} tasks"
    return (
        f"{workload.name}: {length} a trial; trials {scenario.trials:,}, seed {scenario.seed}, "
        f"slots {scenario.slots:,}, {scenario.feedback} feedback, delay {scenario.delay:,}, alpha {scenario.alpha:g}, "
        f"V {scenario.v:g}, on-time floor {scenario.min_on_time:g}.\n\n"
        f"Deadlines: {', '.join(map(format_time, workload.deadlines))}. "
        f"Fixed timeout: {format_time(scenario.fixed_timeout)}. Figures are means over trials, with 95% intervals."
        f"\n\n{_supply(scenario)}"
    )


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


def group_table(comparison: Comparison, figure_name: str) -> Table:
    """`figure_name` is "time_share" or "on_time"."""
    rows = [
        [
            name,
            f"{best.share if figure_name == 'time_share' else best.on_time:.1%}",
            *(getattr(result.groups[name], figure_name).text(".1%") for result in comparison.policies.values()),
        ]
        for name, best in comparison.scenario.optimum.groups.items()
    ]
    return Table(["group", "target", *comparison.policies], rows)


def efficiency_figure(comparison: Comparison) -> Figure:
    scenario, drawing = comparison.scenario, figure(height=3.6)
    [plot] = drawing.axes
    x = [mark * (scenario.budget or scenario.tasks) for mark in MARKS]
    for name, result in comparison.policies.items():
        plot_estimates(plot, x, result.efficiency_so_far, _COLOUR[name], label=name)
    plot.set(xscale="log", xlabel="task time used (seconds)" if scenario.budget else "tasks started")
    plot.set(ylabel="efficiency so far", ylim=(-0.02, max(1.02, plot.get_ylim()[1])), xlim=(x[0], x[-1]))
    drawing.legend(loc="outside upper center", ncols=len(comparison.policies))
    return drawing


def share_figure(comparison: Comparison) -> Figure:
    best, count = comparison.scenario.optimum.groups, len(comparison.policies)
    names = sorted(best, key=lambda name: -best[name].share)[:_GROUPS_PLOTTED]
    drawing, rows = figure(1, count, height=1.3 + 0.24 * len(names), sharex=True, sharey=True), np.arange(len(names))
    # A group that takes nearly all the time would flatten the rest, so a bar past the edge carries its figure.
    edge = min(1.0, 2.5 * best[names[0]].share)
    for plot, (policy, result) in zip(drawing.axes, comparison.policies.items(), strict=True):
        shares = [result.groups[name].time_share.mean for name in names]
        plot.barh(rows, shares, height=0.7, color=_COLOUR[policy])
        for row, share in enumerate(shares):
            if share > edge:
                plot.text(0.98 * edge, row, f"{share:.0%}", ha="right", va="center_baseline", fontsize="x-small")
        plot.vlines([best[name].share for name in names], rows - 0.45, rows + 0.45, color=MUTED, linewidth=1.8)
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
    many = len(comparison.scenario.workload.groups) > _GROUPS_PLOTTED
    shown = f"The plot has the {_GROUPS_PLOTTED} groups with the largest targets." if many else ""
    return [
        Section("What was simulated", "\n\n".join([describe(comparison.scenario), *comparison.notes])),
        Section("Policies", reading, policy_table(comparison), efficiency_figure(comparison)),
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
    }
    return {
        "settings": settings,
        "notes": comparison.notes,
        "optimum": scenario.optimum,
        "marks": MARKS,
        "policies": comparison.policies,
    }
