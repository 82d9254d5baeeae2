"""A plan as an HTML report."""

from dataclasses import replace
from pathlib import Path

from olum.lab.plan import headline, plots, tables
from olum.lab.plan.planner import Plan
from olum.lab.plan.replayed import Replayed
from olum.lab.report import Section, write_html
from olum.lab.tasklog import TaskLog

_MOST_ROWS = 20


def write_report(path: Path, source: str, plan: Plan, log: TaskLog, replayed: Replayed | None = None) -> None:
    """`source` is the log's name, for the title."""

    def shown(most: int) -> str:
        return f" The plot has the {most} busiest groups." if len(plan.groups) > most else ""

    warnings = [*log.warnings, *plan.warnings]
    read = [f"{len(log):,} tasks of {len(log.names):,} groups.", log.description]
    read += [f"Skipped {count:,}: {cause}." for cause, count in log.skipped.items()]
    sections = [
        headline.outcome_section(plan, replayed),
        headline.settings_section(plan),
        *([Section("Warnings", "\n\n".join(warnings))] if warnings else []),
        headline.ceiling_section(plan),
        Section(
            "Who gets the time",
            f"Each group's share of all task time, in the log and if all always had work.{shown(plots.MOST_BARS)}",
            figure=plots.shares_figure(plan),
        ),
        tables.groups_section(plan, _MOST_ROWS, between="\n"),
        *tables.parents_sections(plan, _MOST_ROWS),
        *tables.kinds_sections(plan, _MOST_ROWS),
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
    if len(plan.groups) > _MOST_ROWS:
        sections.append(Section("Every group", table=tables.groups_section(plan, between="\n").table))
    write_html(path, f"Plan for {source}", sections)
