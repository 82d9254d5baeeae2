"""A plan as an HTML report."""

from dataclasses import replace
from pathlib import Path

from olum.lab.plan import plots, tables
from olum.lab.plan.planner import Plan
from olum.lab.report import Section, write_html
from olum.lab.tasklog import TaskLog


def write_report(path: Path, source: str, plan: Plan, log: TaskLog) -> None:
    """`source` is the log's name, for the title."""

    def shown(most: int) -> str:
        return f" The plot has the {most} busiest groups." if len(plan.groups) > most else ""

    warnings = [*log.warnings, *plan.warnings]
    read = [f"{len(log):,} tasks of {len(log.names):,} groups.", log.description]
    read += [f"Skipped {count:,}: {cause}." for cause, count in log.skipped.items()]
    sections = [
        Section("Summary", tables.summary(plan)),
        *([Section("Warnings", "\n\n".join(warnings))] if warnings else []),
        Section(
            "Who gets the time",
            f"Each group's share of all task time, in the log and under the plan.{shown(plots.MOST_BARS)}",
            figure=plots.shares_figure(plan),
        ),
        tables.groups_section(plan, between="\n"),
        Section(
            "Why these deadlines",
            "A group gets the deadline with the best reward rate among those that enough of its tasks meet. "
            f"A line stops early where the log's own limits hide the rest.{shown(plots.MOST_CURVES)}",
            figure=plots.curves_figure(plan),
        ),
        replace(tables.fairness_section(plan), figure=plots.fairness_figure(plan)),
        replace(tables.floor_section(plan), figure=plots.floor_figure(plan)),
        Section("What was read", "\n\n".join(read)),
    ]
    write_html(path, f"Plan for {source}", sections)
