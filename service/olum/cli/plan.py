"""`olum plan`."""

import json
from pathlib import Path
from typing import Any

import click

from olum.cli.log_flags import load_log, log_flags
from olum.cli.nesting import check_nesting, nest_flag
from olum.cli.terminal import plain, print_table, progress
from olum.cli.values import OUTPUT, check_outputs, like_setting, writing
from olum.lab.plan import headline, tables
from olum.lab.plan.deadlines import parse_deadlines
from olum.lab.plan.documents import plan_document, settings_document
from olum.lab.plan.planner import Plan, PlanOptions, make_plan
from olum.lab.plan.replayed import MOST_JOBS, REPLAYS, Replayed, jobs_to_replay, replay_plan
from olum.lab.tasklog import TaskLog
from olum.model.names import group_name
from olum.model.settings import Alpha, Fraction, PoolSettings, Positive

_DEFAULTS = PlanOptions()
_MOST_OTHER_ROWS = 10  # of parents and of kinds
_LEAST_RESAMPLES = 40  # with fewer, a 2.5% tail holds none


def _weight(text: str) -> tuple[str, float]:
    name, equals, weight = text.rpartition("=")
    if not equals:
        raise ValueError(f"{text!r} should be a group and its weight, such as juniors=2")
    return group_name(name), like_setting(Positive)(weight)


@click.command("plan")
@click.argument("path", metavar="LOG", type=click.Path(path_type=Path))
@click.option(
    "--alpha",
    type=like_setting(Alpha),
    default=_DEFAULTS.alpha,
    metavar="NUMBER",
    help="0 maximises reward, 1 is proportional fairness, inf is max-min.",
)
@click.option(
    "--min-on-time",
    type=like_setting(Fraction),
    default=_DEFAULTS.min_on_time,
    metavar="FRACTION",
    help="Choose among deadlines that this fraction of a group's tasks meets.",
)
@click.option("--deadlines", type=parse_deadlines, metavar="TIMES", help="Such as 10,60,10m. Default: proposed.")
@click.option("--weight", "weights", type=_weight, multiple=True, metavar="GROUP=W", help="Repeat for more groups.")
@nest_flag
@click.option(
    "--capacity",
    type=like_setting(Positive),
    metavar="SIZE",
    help="The most size that runs at once, for the replay and the settings. Default: estimated for the replay.",
)
@click.option(
    "--replay-jobs",
    type=click.IntRange(0),
    metavar="N",
    help=f"Replay only the first N jobs, or 0 for no replay. Default: up to {MOST_JOBS:,}.",
)
@click.option("--json", "as_json", is_flag=True, help="Print only JSON.")
@click.option("--settings", type=OUTPUT, help="Write a pool's settings, ready for PUT.")
@click.option("--html", type=OUTPUT, help="Write a self-contained report with plots.")
@click.option("--top", type=click.IntRange(1), default=40, help="The most groups to print. JSON and HTML have all.")
@click.option("--resamples", type=click.IntRange(0, 10_000), default=_DEFAULTS.resamples, help="0 for no intervals.")
@click.option("--seed", type=click.IntRange(0), default=_DEFAULTS.seed, help="For the bootstrap.")
def command(
    path: Path,
    weights: tuple[tuple[str, float], ...],
    as_json: bool,
    settings: Path | None,
    html: Path | None,
    top: int,
    replay_jobs: int | None,
    **flags: Any,
) -> None:
    """Find each group's best deadline and fair share of time from a task log, and what they would bring."""
    check_outputs(path, {"--settings": settings, "--html": html})
    if 0 < flags["resamples"] < _LEAST_RESAMPLES:
        raise click.BadParameter(f"give 0, or at least {_LEAST_RESAMPLES}", param_hint="--resamples")
    log = load_log(path, flags)
    check_nesting(log, flags["nest"])
    options = PlanOptions(weights=_known_weights(weights, log.names), **flags)
    with progress("Planning", 2 * len(log)) as advance:
        plan = make_plan(log, options, advance)
    replayed = _replayed(log, plan, jobs_to_replay(log, replay_jobs))

    # Files come first, because a reader such as `head` ends the command when it closes the pipe.
    if html:
        from olum.lab.plan.page import write_report

        with writing(html):
            write_report(html, plain(path.name), plan, log, replayed)
    if settings:
        with writing(settings):
            settings.write_text(json.dumps(settings_document(plan), indent=2) + "\n")
    if as_json:
        click.echo(json.dumps(plan_document(plan, log, replayed), allow_nan=False))
    else:
        _print(plan, replayed, top)
    for warning in plan.warnings:
        click.echo(f"Warning: {plain(warning)}", err=True)


command.params.extend(log_flags())


def _known_weights(given: tuple[tuple[str, float], ...], names: list[str]) -> dict[str, float]:
    weights: dict[str, float] = {}
    for name, weight in given:
        if name not in names:
            raise click.BadParameter(f"the log has no group {name!r}", param_hint="--weight")
        if name in weights:
            raise click.BadParameter(f"the group {name!r} is given twice", param_hint="--weight")
        weights[name] = weight
    return weights


def _replayed(log: TaskLog, plan: Plan, jobs: int) -> Replayed | None:
    if not jobs:
        return None
    with progress("Replaying", REPLAYS * jobs) as advance:
        return replay_plan(log, PoolSettings.model_validate(settings_document(plan)), jobs, advance)


def _print(plan: Plan, replayed: Replayed | None, top: int) -> None:
    for section in (
        headline.outcome_section(plan, replayed),
        headline.settings_section(plan),
        headline.ceiling_section(plan),
        tables.groups_section(plan, top),
        *tables.parents_sections(plan, min(top, _MOST_OTHER_ROWS)),
        *tables.kinds_sections(plan, min(top, _MOST_OTHER_ROWS)),
        tables.fairness_section(plan),
        tables.floor_section(plan),
    ):
        click.echo(click.style(section.title, bold=True))
        for paragraph in section.text.split("\n\n"):
            click.echo(f"{plain(paragraph)}\n")
        if section.table:
            print_table(section.table.header, section.table.rows)
