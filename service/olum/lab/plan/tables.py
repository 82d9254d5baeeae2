"""A plan in words and tables, the same in the terminal and on the page."""

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from olum.lab.plan.bootstrap import CONFIDENCE, Interval
from olum.lab.plan.kinds import OTHER
from olum.lab.plan.planner import GroupPlan, Plan
from olum.lab.report import Section, Table
from olum.model.times import UNIT_SECONDS, format_time

UNKNOWN = "?"
_UNIT_NAMES = {"s": "second", "m": "minute", "h": "hour", "d": "day"}


@dataclass(frozen=True)
class RateUnit:
    """The unit of time in which a plan's reward rates are easy to read."""

    name: str
    seconds: float

    @classmethod
    def of(cls, plan: Plan) -> "RateUnit":
        typical = statistics.median([group.best.rate for group in plan.groups.values() if group.best.rate > 0] or [1])
        unit = next((unit for unit in _UNIT_NAMES if typical * UNIT_SECONDS[unit] >= 1), "d")
        return cls(_UNIT_NAMES[unit], UNIT_SECONDS[unit])

    def show(self, rate: float) -> str:
        return amount(rate * self.seconds)


def amount(value: float) -> str:
    return UNKNOWN if math.isnan(value) else f"{value:,.0f}" if 100 <= value < 1e9 else f"{value:.3g}"


def seconds(time: float) -> str:
    return UNKNOWN if math.isnan(time) else format_time(time)


def percent(fraction: float) -> str:
    """Never rounds to all or nothing."""
    if math.isnan(fraction):
        return UNKNOWN
    value = round(100 * fraction, 9) + 0.0
    if value in (0, 100):
        return f"{value:.0f}%"
    return "<0.1%" if 0 < value < 0.05 else ">99.9%" if 99.95 <= value < 100 else f"{value:.1f}%"


def busiest(plan: Plan) -> list[str]:
    """The groups, from the one that takes most time, whether today or under the plan."""

    def shares(name: str) -> list[float]:
        group = plan.groups[name]
        today = 0.0 if math.isnan(group.today.time_share) else group.today.time_share
        return [round(max(today, group.best.share), 12), today]

    return sorted(plan.groups, key=shares, reverse=True)


def _mean(values: Sequence[float], weights: Sequence[float]) -> float:
    """Of the values that are known."""
    known = [(value, weight) for value, weight in zip(values, weights, strict=True) if not math.isnan(value * weight)]
    total = sum(weight for _, weight in known)
    return sum(value * weight for value, weight in known) / total if total else math.nan


def _together(groups: Sequence[GroupPlan], unit: RateUnit) -> list[str]:
    """The cells from "on time" on, for several groups as one."""
    tasks = [group.tasks for group in groups]
    planned, today = [group.best.share for group in groups], [group.today.time_share for group in groups]
    return [
        percent(_mean([group.best.on_time for group in groups], tasks)),
        percent(_mean([group.today.on_time for group in groups], tasks)),
        unit.show(_mean([group.best.rate for group in groups], planned)),
        unit.show(_mean([group.today.reward_rate for group in groups], today)),
        percent(sum(planned)),
        percent(sum(today)),
    ]


def _figure_names(unit: RateUnit) -> list[str]:
    return ["on time", "today", f"reward/{unit.name}", "today", "time share", "today"]


def groups_section(plan: Plan, top: int | None = None, between: str = " ") -> Section:
    """`between` separates a figure from its interval."""
    unit = RateUnit.of(plan)

    def within(show: Callable[[float], str], value: float, interval: Interval) -> str:
        low, high = interval
        if math.isnan(low) or show(low) == show(high):
            return show(value)
        return f"{show(value)}{between}({show(low).removesuffix('%')}-{show(high)})"

    ranked = busiest(plan)
    names, rest = ranked[:top], [plan.groups[name] for name in ranked[top or len(ranked) :]]
    rows = [
        [
            name,
            f"{group.tasks:,}",
            within(format_time, group.best.deadline, group.intervals.deadline),
            within(percent, group.best.on_time, group.intervals.on_time),
            percent(group.today.on_time),
            within(unit.show, group.best.rate, group.intervals.reward_rate),
            unit.show(group.today.reward_rate),
            within(percent, group.best.share, group.intervals.time_share),
            percent(group.today.time_share),
        ]
        for name, group in ((name, plan.groups[name]) for name in names)
    ]
    notes = ['Each "today" is the figure to its left, as the log shows it.']
    if plan.options.resamples:
        notes.append(f"Brackets hold {CONFIDENCE:.0%} bootstrap intervals.")
    if plan.options.alpha == 1:
        notes.append(f"At alpha 1, shares follow the {'parents and the ' * plan.options.nest}weights alone.")
    if rest:
        notes.append(f"These are the {len(names):,} busiest of {len(plan.groups):,} groups, today or under the plan.")
        rows.append([f"{len(rest):,} more", f"{sum(group.tasks for group in rest):,}", "", *_together(rest, unit)])
    header = ["group", "tasks", "deadline", *_figure_names(unit)]
    if any(group.parent for group in plan.groups.values()):
        header.append("parent")
        for row, parent in zip(rows, [*(plan.groups[name].parent for name in names), None], strict=False):
            row.append(parent or "")
    return Section("Deadlines and shares", " ".join(notes), Table(header, rows))


def parents_sections(plan: Plan, top: int) -> list[Section]:
    """One section, or none if no parent has several groups, for then the groups' own rows say it all."""
    unit, members = RateUnit.of(plan), defaultdict(list)
    for group in plan.groups.values():
        if group.parent:
            members[group.parent].append(group)
    if all(len(groups) == 1 for groups in members.values()):
        return []
    ranked = sorted(members.items(), key=lambda item: -sum(group.today.time_share for group in item[1]))
    if rest := ranked[top:]:
        ranked[top:] = [(f"{len(rest):,} more", [group for _, groups in rest for group in groups])]
    rows = [
        [name, f"{len(groups):,}", f"{sum(group.tasks for group in groups):,}", *_together(groups, unit)]
        for name, groups in ranked
    ]
    text = "Each parent's groups together. A group counts under the parent that most of its tasks name."
    return [Section("Parents", text, Table(["parent", "groups", "tasks", *_figure_names(unit)], rows))]


def kinds_sections(plan: Plan, top: int) -> list[Section]:
    """One section, or none if no group has several kinds."""
    unit = RateUnit.of(plan)
    kinds = [
        (name, kind, own)
        for name, group in plan.groups.items()
        if len(group.kinds) > 1
        for kind, own in group.kinds.items()
    ]
    if not kinds:
        return []
    kinds.sort(key=lambda entry: -entry[2].today.time_share)
    rows = [
        [
            name,
            "(all others)" if kind == OTHER else kind,
            f"{own.tasks:,}",
            format_time(own.deadline),
            percent(own.on_time),
            unit.show(own.reward_rate),
            percent(own.today.time_share),
        ]
        for name, kind, own in kinds[:top]
    ]
    if rest := [own for _, _, own in kinds[top:]]:
        tasks, share = sum(own.tasks for own in rest), sum(own.today.time_share for own in rest)
        rows.append([f"{len(rest):,} more", "", f"{tasks:,}", "", "", "", percent(share)])
    header = ["group", "kind", "tasks", "deadline", "on time", f"reward/{unit.name}", "time share today"]
    text = "In groups with several kinds of task, these deadlines take the place of the group's own."
    return [Section("Deadlines by kind", text, Table(header, rows))]


def fairness_section(plan: Plan) -> Section:
    unit = RateUnit.of(plan)
    rows = [
        [
            _marked(f"{cost.alpha:g}", cost.alpha == plan.options.alpha),
            unit.show(cost.reward_rate),
            percent(cost.price_of_fairness),
            unit.show(cost.least_reward_rate),
            percent(cost.largest_share),
        ]
        for cost in plan.fairness_costs
    ]
    header = ["alpha", f"reward/{unit.name}", "reward lost", "worst-off group earns", "largest share"]
    text = "Reward is lost against giving all time to the group with the best rate."
    return Section("What fairness costs", text, Table(header, rows))


def floor_section(plan: Plan) -> Section:
    unit = RateUnit.of(plan)
    rows = [
        [
            _marked(f"{100 * cost.min_on_time:g}%", cost.min_on_time == plan.options.min_on_time),
            unit.show(cost.reward_rate),
            percent(cost.cost),
            percent(cost.least_on_time),
            f"{cost.groups_below:,}",
            f"{cost.groups_unknown:,}",
        ]
        for cost in plan.floor_costs
    ]
    header = ["floor", f"reward/{unit.name}", "reward lost", "lowest on time", "groups below", "groups unknown"]
    text = "Reward is lost against having no floor, where a deadline may cut off most of a group's tasks."
    if any(cost.groups_unknown for cost in plan.floor_costs):
        known = sum(not math.isnan(group.best.rate) for group in plan.groups.values())
        text += (
            f" Every row covers the same groups: the {known:,} of {len(plan.groups):,} whose rate is known under the "
            "plan. One that a higher floor makes unknown counts at the longest deadline that the log can judge."
        )
    return Section("What an on-time floor costs", text, Table(header, rows))


def _marked(label: str, chosen: bool) -> str:
    return f"{label} (plan)" if chosen else label
