"""`olum simulate`."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any, get_args

import click
from click.core import ParameterSource

from olum.cli.log_flags import load_log, log_flags
from olum.cli.nesting import check_nesting, nest_flag
from olum.cli.terminal import plain, print_table, progress
from olum.cli.values import OUTPUT, check_outputs, like_setting, writing
from olum.lab.lua import Source
from olum.lab.plan.deadlines import parse_deadlines, propose_deadlines
from olum.lab.report import Section, log_warnings, write_html
from olum.lab.simulate import present
from olum.lab.simulate.compare import MAX_TASKS, Comparison, compare, runnable
from olum.lab.simulate.description import describe
from olum.lab.simulate.models import PAPER_EXAMPLE, read_model
from olum.lab.simulate.output import to_json
from olum.lab.simulate.scenario import POLICIES, Scenario
from olum.lab.simulate.workload import Workload, log_workload
from olum.model.settings import Alpha, Fraction, Positive, Time

_GROUPS_PRINTED = 30


def _scenario_flag(name: str, kind: Any, explanation: str, metavar: str | None = None) -> click.Option:
    default = getattr(Scenario, name.replace("-", "_"))
    return click.Option([f"--{name}"], type=kind, default=default, help=explanation, metavar=metavar)


_SCENARIO_FLAGS = [
    _scenario_flag(
        "alpha", like_setting(Alpha), "0 maximises reward, 1 is proportional fairness, inf max-min.", "NUMBER"
    ),
    _scenario_flag("v", like_setting(Positive), "The V of policy paper.", "NUMBER"),
    _scenario_flag(
        "min-on-time", like_setting(Fraction), "The fraction of tasks that a deadline must fit.", "FRACTION"
    ),
    _scenario_flag(
        "timeout", like_setting(Time), "Of round-robin and equal-time. Default: the longest deadline.", "TIME"
    ),
    _scenario_flag("budget", like_setting(Time), "End a trial when this much task time is spent, such as 30d.", "TIME"),
    _scenario_flag("tasks", click.IntRange(1, MAX_TASKS), "Without a budget, end a trial after this many tasks."),
    _scenario_flag("slots", click.IntRange(1, 10_000), "Tasks that run at once."),
    _scenario_flag("delay", click.IntRange(0, MAX_TASKS), "Feedback arrives after this many more tasks have ended."),
    _scenario_flag("feedback", click.Choice(["own", "full"]), "With full, each task reveals one task of every group."),
    _scenario_flag("order", click.Choice(["drawn", "true"]), "With true, a group's tasks come as the log lists them."),
    _scenario_flag("source", click.Choice(get_args(Source)), "Whom auto's requests are among. Default: all, or named."),
    _scenario_flag("trials", click.IntRange(1, 10_000), "Independent runs of each policy."),
    _scenario_flag("seed", click.IntRange(min=0), "The same seed gives the same results."),
]


def _given(name: str) -> bool:
    return click.get_current_context().get_parameter_source(name) is not ParameterSource.DEFAULT


def _workload(log: Path | None, model: str | None, nest: bool, flags: dict[str, Any]) -> tuple[Workload, list[Section]]:
    """With what a report must say about the log."""
    if log and not model:
        tasks = load_log(log, flags)
        check_nesting(tasks, nest)
        return log_workload(log.name, tasks, propose_deadlines(tasks), nest), log_warnings(tasks)
    if log or not model:
        raise click.UsageError("give either a LOG or --model; to try it out, use --model paper")
    for flag in log_flags():
        if _given(str(flag.name)):
            raise click.UsageError(f"{flag.opts[0]} is for reading a log; remove it, or give a LOG")
    if nest:
        raise click.UsageError("--nest needs the parents of a log, and a model has none; remove it, or give a LOG")
    if model == "paper":
        return PAPER_EXAMPLE.workload("The paper's example"), []
    return read_model(Path(model)).workload(Path(model).name), []


def _print(comparison: Comparison) -> None:
    for paragraph in [*describe(comparison.scenario).split("\n\n"), *comparison.notes]:
        click.echo(plain(paragraph))
    click.echo()
    policies, shares = present.policy_table(comparison), present.share_table(comparison, _GROUPS_PRINTED)
    print_table(policies.header, policies.rows)
    if comparison.scenario.workload.steps:
        phases = present.phase_table(comparison)
        print_table(phases.header, phases.rows, "Efficiency in each phase")
    print_table(shares.header, shares.rows, "Share of time")
    if (count := len(comparison.scenario.workload.groups)) > _GROUPS_PRINTED:
        click.echo(f"These are {_GROUPS_PRINTED} of {count:,} groups; --json and --html have them all.")


@click.command("simulate", params=[*_SCENARIO_FLAGS])
@click.argument("log", required=False, type=click.Path(path_type=Path))
@click.option("--model", metavar="FILE", help='A JSON model to run in place of a log, or "paper" for its example.')
@click.option("--deadlines", type=parse_deadlines, metavar="LIST", help="Such as 10,60,10m. Default: proposed ones.")
@click.option("--policy", "policies", type=click.Choice(POLICIES), multiple=True, help="Run only these; repeatable.")
@nest_flag
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of tables.")
@click.option("--html", type=OUTPUT, help="Write a report here.")
def command(
    log: Path | None,
    model: str | None,
    deadlines: list[float] | None,
    policies: tuple[str, ...],
    nest: bool,
    as_json: bool,
    html: Path | None,
    **flags: Any,
) -> None:
    """Compare policies on a task log or a model."""
    if _given("budget") and _given("tasks"):
        raise click.UsageError("give either --budget or --tasks")
    check_outputs(log or Path(model or ""), {"--html": html})
    settings = {field.name: flags.pop(field.name) for field in fields(Scenario) if field.name in flags}
    (workload, warnings), policies = _workload(log, model, nest, flags), policies or POLICIES
    scenario = Scenario(replace(workload, deadlines=deadlines or workload.deadlines), **settings)
    with progress("Simulating", len(runnable(scenario, policies)) * scenario.trials) as advance:
        comparison = compare(scenario, policies, advance)
    if as_json:
        click.echo(to_json(present.document(comparison)))
    else:
        _print(comparison)
    if html:
        with writing(html):
            write_html(html, f"Policies compared: {workload.name}", [*warnings, *present.sections(comparison)])


command.params += log_flags()
