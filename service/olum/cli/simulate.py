"""`olum simulate`."""

from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource
from pydantic import TypeAdapter, ValidationError

from olum.cli.log_flags import load_log, log_flags
from olum.cli.terminal import plain, print_table, progress
from olum.lab.plan.deadlines import parse_deadlines, propose_deadlines
from olum.lab.report import write_html
from olum.lab.simulate import present
from olum.lab.simulate.compare import MAX_TASKS, Comparison, compare, runnable
from olum.lab.simulate.models import PAPER_EXAMPLE, read_model
from olum.lab.simulate.output import to_json
from olum.lab.simulate.scenario import POLICIES, Scenario
from olum.lab.simulate.workload import Workload, log_workload
from olum.model.settings import Alpha, Fraction, Positive, Time
from olum.model.validation import invalid_input

_GROUPS_PRINTED = 30


def _setting(kind: Any) -> Callable[[object], float]:
    """Reads a flag by the rule that the pool setting of this kind has."""

    def read(given: object) -> float:
        try:
            return TypeAdapter[float](kind).validate_python(given if given == "inf" else _number_or_text(str(given)))
        except ValidationError as error:
            raise ValueError(invalid_input(error).detail.partition(": ")[2]) from None

    return read


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _scenario_flag(name: str, kind: Any, explanation: str, metavar: str | None = None) -> click.Option:
    default = getattr(Scenario, name.replace("-", "_"))
    return click.Option([f"--{name}"], type=kind, default=default, help=explanation, metavar=metavar)


_SCENARIO_FLAGS = [
    _scenario_flag("alpha", _setting(Alpha), "0 maximises reward, 1 is proportional fairness, inf max-min.", "NUMBER"),
    _scenario_flag("v", _setting(Positive), "The V of policy paper.", "NUMBER"),
    _scenario_flag("min-on-time", _setting(Fraction), "The fraction of tasks that a deadline must fit.", "FRACTION"),
    _scenario_flag("timeout", _setting(Time), "Of round-robin and equal-time. Default: the longest deadline.", "TIME"),
    _scenario_flag("budget", _setting(Time), "End a trial when this much task time is spent, such as 30d.", "TIME"),
    _scenario_flag("tasks", click.IntRange(1, MAX_TASKS), "Without a budget, end a trial after this many tasks."),
    _scenario_flag("slots", click.IntRange(1, 10_000), "Tasks that run at once."),
    _scenario_flag("delay", click.IntRange(0, MAX_TASKS), "Feedback arrives after this many more tasks have ended."),
    _scenario_flag("feedback", click.Choice(["own", "full"]), "With full, each task reveals one task of every group."),
    _scenario_flag("trials", click.IntRange(1, 10_000), "Independent runs of each policy."),
    _scenario_flag("seed", click.IntRange(min=0), "The same seed gives the same results."),
]


def _given(name: str) -> bool:
    return click.get_current_context().get_parameter_source(name) is not ParameterSource.DEFAULT


def _workload(log: Path | None, model: str | None, flags: dict[str, Any]) -> Workload:
    if log and not model:
        tasks = load_log(log, flags)
        return log_workload(log.name, tasks, propose_deadlines(tasks))
    if log or not model:
        raise click.UsageError("give either a LOG or --model; to try it out, use --model paper")
    for flag in log_flags():
        if _given(str(flag.name)):
            raise click.UsageError(f"{flag.opts[0]} is for reading a log; remove it, or give a LOG")
    if model == "paper":
        return PAPER_EXAMPLE.workload("The paper's example")
    return read_model(Path(model)).workload(Path(model).name)


def _print(comparison: Comparison) -> None:
    for paragraph in [*present.describe(comparison.scenario).split("\n\n"), *comparison.notes]:
        click.echo(plain(paragraph))
    click.echo()
    policies, shares = present.policy_table(comparison), present.group_table(comparison, "time_share")
    print_table(policies.header, policies.rows)
    print_table(shares.header, shares.rows[:_GROUPS_PRINTED], "Share of time")
    if len(shares.rows) > _GROUPS_PRINTED:
        click.echo(f"These are {_GROUPS_PRINTED} of {len(shares.rows):,} groups; --json and --html have them all.")


@click.command("simulate", params=[*_SCENARIO_FLAGS])
@click.argument("log", required=False, type=click.Path(path_type=Path))
@click.option("--model", metavar="FILE", help='A JSON model to run in place of a log, or "paper" for its example.')
@click.option("--deadlines", type=parse_deadlines, metavar="LIST", help="Such as 10,60,10m. Default: proposed ones.")
@click.option("--policy", "policies", type=click.Choice(POLICIES), multiple=True, help="Run only these; repeatable.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of tables.")
@click.option("--html", type=click.Path(dir_okay=False, writable=True, path_type=Path), help="Write a report here.")
def command(
    log: Path | None,
    model: str | None,
    deadlines: list[float] | None,
    policies: tuple[str, ...],
    as_json: bool,
    html: Path | None,
    **flags: Any,
) -> None:
    """Compare policies on a task log or a model."""
    if _given("budget") and _given("tasks"):
        raise click.UsageError("give either --budget or --tasks")
    if html and not html.parent.is_dir():
        raise click.BadParameter(f"the folder {html.parent} does not exist", param_hint="--html")
    if html and html.exists() and any(Path(str(source)).resolve() == html.resolve() for source in (log, model)):
        raise click.BadParameter("this is the input file; choose another name", param_hint="--html")
    settings = {field.name: flags.pop(field.name) for field in fields(Scenario) if field.name in flags}
    workload, policies = _workload(log, model, flags), policies or POLICIES
    scenario = Scenario(replace(workload, deadlines=deadlines or workload.deadlines), **settings)
    with progress("Simulating", len(runnable(scenario, policies)) * scenario.trials) as advance:
        comparison = compare(scenario, policies, advance)
    if as_json:
        click.echo(to_json(present.document(comparison)))
    else:
        _print(comparison)
    if html:
        try:
            write_html(html, f"Policies compared: {workload.name}", present.sections(comparison))
        except OSError as error:
            raise click.ClickException(f"cannot write {html}: {error.strerror}") from error


command.params += log_flags()
