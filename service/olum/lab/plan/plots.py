"""A plan's plots."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator, PercentFormatter

from olum.lab.plan.bootstrap import CONFIDENCE
from olum.lab.plan.planner import Plan
from olum.lab.plan.tables import RateUnit, busiest
from olum.lab.report import COLOURS, MUTED, figure
from olum.model.arrays import ROUNDING
from olum.model.times import format_time

MOST_BARS = 20
MOST_CURVES = 12
_PLAN, _ON_TIME, _CHOSEN = COLOURS[:3]
_MARGIN = 1.4
_LONGEST_LABEL = 22


def shares_figure(plan: Plan) -> Figure:
    names = busiest(plan)[:MOST_BARS]
    groups = [plan.groups[name] for name in names]
    made = figure(height=1.2 + 0.27 * len(names))
    plot, rows = made.axes[0], np.arange(len(names))
    plot.barh(rows - 0.19, [group.today.time_share for group in groups], 0.36, color=MUTED, label="today")
    plot.barh(rows + 0.19, [group.best.share for group in groups], 0.36, color=_PLAN, label="plan")
    low, high = np.array([group.intervals.time_share for group in groups]).T
    plot.hlines(
        rows + 0.19, low, high, color=_ON_TIME, label=f"{CONFIDENCE:.0%} interval" if (high > low).any() else ""
    )
    plot.set_yticks(rows, [_label(name) for name in names])
    plot.set(xlabel="share of time", ylim=(len(names) - 0.4, -0.6))
    plot.xaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    plot.grid(False, axis="y")
    made.legend(loc="outside upper right", ncols=3)
    return made


def curves_figure(plan: Plan) -> Figure:
    """A panel per group. Rates are relative to the group's best, so that unlike groups share one scale."""
    names = busiest(plan)[:MOST_CURVES]
    columns = min(len(names), 3)
    rows = math.ceil(len(names) / columns)
    made = figure(rows, columns, height=0.9 + 1.7 * rows, sharey=True)
    for plot in made.axes[len(names) :]:
        plot.remove()
    ticks = [plan.deadlines[i] for i in np.unique(np.linspace(0, len(plan.deadlines) - 1, 4).round().astype(int))]
    for plot, name in zip(made.axes, names, strict=True):
        group = plan.groups[name]
        rate = group.curve.reward_rate
        relative = rate / (np.nan_to_num(rate).max() or 1)
        plot.plot(plan.deadlines, relative, ".-", color=_PLAN, label="reward rate (best is 100%)")
        plot.plot(plan.deadlines, group.curve.on_time, ".--", color=_ON_TIME, label="on time")
        plot.axvline(group.best.deadline, color=_CHOSEN, linewidth=2, zorder=1.5, label="planned deadline")
        if floor := plan.options.min_on_time:
            meets = np.append(group.curve.on_time[:-1] >= floor - ROUNDING, True)
            span = plan.deadlines[0] / _MARGIN, plan.deadlines[int(meets.argmax())]
            plot.axvspan(*span, color=MUTED, alpha=0.18, linewidth=0, label="ruled out by the floor")
        plot.grid(False, axis="x")
        plot.set(xscale="log", xlim=(plan.deadlines[0] / _MARGIN, plan.deadlines[-1] * _MARGIN), ylim=(-0.04, 1.06))
        plot.set_title(_label(name), loc="left", fontsize=10)
        plot.set_xticks(ticks, [format_time(tick) for tick in ticks])
        plot.xaxis.set_minor_locator(NullLocator())
        plot.yaxis.set_major_formatter(PercentFormatter(1))
    made.legend(*made.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, fontsize=9)
    made.supxlabel("deadline", fontsize=10)
    return made


def fairness_figure(plan: Plan) -> Figure:
    costs, unit = plan.fairness_costs, RateUnit.of(plan)
    made = figure(1, 2, height=2.6)
    labels = [f"{cost.alpha:g}" for cost in costs]
    chosen = [cost.alpha == plan.options.alpha for cost in costs]
    total, least = np.array([(cost.reward_rate, cost.least_reward_rate) for cost in costs]).T * unit.seconds
    _bars(made.axes[0], f"Reward per {unit.name}, in all", "alpha", labels, total.tolist(), chosen)
    _bars(made.axes[1], f"Reward per {unit.name}, worst-off group", "alpha", labels, least.tolist(), chosen)
    return made


def floor_figure(plan: Plan) -> Figure:
    costs, unit = plan.floor_costs, RateUnit.of(plan)
    made = figure(1, 2, height=2.6)
    labels = [f"{100 * cost.min_on_time:g}%" for cost in costs]
    chosen = [cost.min_on_time == plan.options.min_on_time for cost in costs]
    total = [cost.reward_rate * unit.seconds for cost in costs]
    _bars(made.axes[0], f"Reward per {unit.name}, in all", "floor", labels, total, chosen)
    _bars(made.axes[1], "On time, worst-off group", "floor", labels, [cost.least_on_time for cost in costs], chosen)
    made.axes[1].yaxis.set_major_formatter(PercentFormatter(1))
    return made


def _bars(plot: Axes, title: str, setting: str, labels: list[str], values: list[float], chosen: list[bool]) -> None:
    plot.bar(range(len(labels)), values, 0.65, color=[_PLAN if own else MUTED for own in chosen], tick_label=labels)
    plot.set_title(title, loc="left", fontsize=10)
    plot.set(xlabel=setting, xlim=(-0.6, len(labels) - 0.4), ylim=(0, None))
    plot.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    plot.grid(False, axis="x")


def _label(name: str) -> str:
    """Long names often differ only at the end, so the middle gives way."""
    half = _LONGEST_LABEL // 2
    return name if len(name) <= _LONGEST_LABEL else f"{name[:half]}…{name[1 - half :]}"
