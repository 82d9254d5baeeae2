"""A plan in words and tables, the same in the terminal and on the page."""

import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass

from olum.lab.plan.bootstrap import CONFIDENCE, Interval
from olum.lab.plan.planner import Plan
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
        value = rate * self.seconds
        return UNKNOWN if math.isnan(value) else f"{value:,.0f}" if 100 <= value < 1e9 else f"{value:.3g}"


def percent(fraction: float) -> str:
    """Never rounds to all or nothing."""
    if math.isnan(fraction):
        return UNKNOWN
    value = round(100 * fraction, 9) + 0.0
    if value in (0, 100):
        return f"{value:.0f}%"
    return "<0.1%" if 0 < value < 0.05 else ">99.9%" if 99.95 <= value < 100 else f"{value:.1f}%"


def busiest(plan: Plan) -> list[str]:
    """The groups, from the one that takes most time today."""
    return sorted(plan.groups, key=lambda name: -plan.groups[name].today.time_share)


def summary(plan: Plan) -> str:
    unit, options = RateUnit.of(plan), plan.options
    rule = f"At alpha {options.alpha:g} with an on-time floor of {100 * options.min_on_time:g}%"
    if math.isnan(plan.reward_rate):
        outcome = "the log does not show what the plan would earn"
    else:
        partial = any(math.isnan(group.best.rate) for group in plan.groups.values())
        outcome = (
            f"the plan earns {'at least ' * partial}{unit.show(plan.reward_rate)} per {unit.name} of task time, "
            f"against {unit.show(plan.reward_rate_today)} today"
        )
        if not math.isnan(plan.reward_rate_at_todays_shares):
            outcome += f". Its deadlines alone, at today's shares, earn {unit.show(plan.reward_rate_at_todays_shares)}"
    offered = "Proposed deadlines" if options.deadlines is None else "Deadlines"
    return (
        f"{rule}, {outcome}. The plan assumes that every group always has work.\n\n"
        f"{offered}: {', '.join(map(format_time, plan.deadlines))}."
    )


def groups_section(plan: Plan, top: int | None = None, between: str = " ") -> Section:
    """`between` separates a figure from its interval."""
    unit = RateUnit.of(plan)

    def within(show: Callable[[float], str], value: float, interval: Interval) -> str:
        low, high = interval
        if math.isnan(low) or show(low) == show(high):
            return show(value)
        return f"{show(value)}{between}({show(low).removesuffix('%')}-{show(high)})"

    names = busiest(plan)[:top]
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
        notes.append("At alpha 1, shares follow the weights alone.")
    if len(names) < len(plan.groups):
        notes.append(f"These are the {len(names):,} busiest of {len(plan.groups):,} groups.")
    header = ["group", "tasks", "deadline", "on time", "today", f"reward/{unit.name}", "today", "time share", "today"]
    return Section("Deadlines and shares", " ".join(notes), Table(header, rows))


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
    return Section("What an on-time floor costs", text, Table(header, rows))


def _marked(label: str, chosen: bool) -> str:
    return f"{label} (plan)" if chosen else label
