"""What was simulated, in words."""

from typing import Any

from olum.lab.simulate.scenario import Scenario
from olum.lab.simulate.workload import StatedChange
from olum.model.times import format_time


def percent(fraction: float) -> str:
    return f"{100 * fraction:.9g}%"


def _value(value: Any) -> str:
    if not isinstance(value, dict):
        return f"{value:g}"
    parameters = (
        f"{name} {format(given, 'g') if name in ('shape', 'sigma') else format_time(given)}"
        for name, given in value.items()
        if name != "kind"
    )
    return f"{value['kind']} ({', '.join(parameters)})"


def _change(change: StatedChange) -> str:
    start, end = percent(change.at), percent(change.at + change.over)
    when = f"From {start} to {end}" if change.over else f"At {start}"
    values = ", ".join(f"{name} {_value(value)}" for name, value in change.to.items())
    return f"{when} of a trial, {change.group} changes to {values}."


def _supply(scenario: Scenario) -> str:
    if scenario.order == "true":
        return (
            "Order: true. Each group's tasks follow its rows, and start over after the last. Efficiency and regret set "
            "the rewards earned against the best fixed deadlines and shares for the whole log. A policy can beat those "
            "by following change, or by meeting only a good stretch of the log."
        )
    paragraphs = ["Order: drawn. Each group's tasks are drawn at random.", *map(_change, scenario.workload.changes)]
    if scenario.workload.steps:
        paragraphs.append(
            f"Each of the {len(scenario.phases):,} phases is scored against its own optimum, and counts by its length."
        )
    return "\n\n".join(paragraphs)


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
