"""`olum plan`."""

import json
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from olum.cli.log_flags import load_log, log_flags
from olum.cli.terminal import plain, print_table, progress
from olum.lab.plan import tables
from olum.lab.plan.deadlines import parse_deadlines
from olum.lab.plan.documents import plan_document, settings_document
from olum.lab.plan.planner import Plan, PlanOptions, make_plan
from olum.model.names import group_name
from olum.model.validation import LARGEST

_DEFAULTS = PlanOptions()
_OUTPUT = click.Path(dir_okay=False, writable=True, path_type=Path)
_LEAST_RESAMPLES = 40  # with fewer, a 2.5% tail holds none


def _number(wanted: str, valid: Callable[[float], bool]) -> Callable[[str], float]:
    """A click type. Unlike `click.FloatRange`, it refuses NaN."""

    def read(text: str) -> float:
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not valid(number):
            raise ValueError(f"{text!r} should be {wanted}")
        return number

    return read


def _weight(text: str) -> tuple[str, float]:
    name, equals, weight = text.rpartition("=")
    if not equals:
        raise ValueError(f"{text!r} should be a group and its weight, such as juniors=2")
    return group_name(name), _number(f"a weight above 0, up to {LARGEST:g}", lambda w: 0 < w <= LARGEST)(weight)


@click.command("plan")
@click.argument("path", metavar="LOG", type=click.Path(path_type=Path))
@click.option(
    "--alpha",
    type=_number("a number from 0 up, or inf", lambda alpha: alpha >= 0),
    default=_DEFAULTS.alpha,
    metavar="NUMBER",
    help="0 maximises reward, 1 is proportional fairness, inf is max-min.",
)
@click.option(
    "--min-on-time",
    type=_number("a fraction from 0 to 1, such as 0.9", lambda floor: 0 <= floor <= 1),
    default=_DEFAULTS.min_on_time,
    metavar="FRACTION",
    help="Choose among deadlines that this fraction of a group's tasks meets.",
)
@click.option("--deadlines", type=parse_deadlines, metavar="TIMES", help="Such as 10,60,10m. Default: proposed.")
@click.option("--weight", "weights", type=_weight, multiple=True, metavar="GROUP=W", help="Repeat for more groups.")
@click.option("--json", "as_json", is_flag=True, help="Print only JSON.")
@click.option("--settings", type=_OUTPUT, help="Write a pool's settings, ready for PUT.")
@click.option("--html", type=_OUTPUT, help="Write a self-contained report with plots.")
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
    **flags: Any,
) -> None:
    """Find each group's best deadline and fair share of time from a task log."""
    _check_outputs(path, {"--settings": settings, "--html": html})
    if 0 < flags["resamples"] < _LEAST_RESAMPLES:
        raise click.BadParameter(f"give 0, or at least {_LEAST_RESAMPLES}", param_hint="--resamples")
    log = load_log(path, flags)
    options = PlanOptions(weights=_known_weights(weights, log.names), **flags)
    with progress("Planning", 2 * len(log)) as advance:
        plan = make_plan(log, options, advance)

    # Files come first, because a reader such as `head` ends the command when it closes the pipe.
    if html:
        from olum.lab.plan.page import write_report

        with _writing(html):
            write_report(html, plain(path.name), plan, log)
    if settings:
        with _writing(settings):
            settings.write_text(json.dumps(settings_document(plan), indent=2) + "\n")
    if as_json:
        click.echo(json.dumps(plan_document(plan, log), allow_nan=False))
    else:
        _print(plan, top)
    for warning in plan.warnings:
        click.echo(f"Warning: {plain(warning)}", err=True)


command.params.extend(log_flags())


def _check_outputs(log: Path, outputs: dict[str, Path | None]) -> None:
    taken = {log.resolve(): "the log"}
    for flag, path in outputs.items():
        if path is None:
            continue
        if path.resolve() in taken:
            raise click.BadParameter(f"this would overwrite {taken[path.resolve()]}", param_hint=flag)
        if not path.parent.is_dir():
            raise click.BadParameter(f"there is no folder {plain(path.parent)}", param_hint=flag)
        taken[path.resolve()] = f"the file of {flag}"


def _known_weights(given: tuple[tuple[str, float], ...], names: list[str]) -> dict[str, float]:
    weights: dict[str, float] = {}
    for name, weight in given:
        if name not in names:
            raise click.BadParameter(f"the log has no group {name!r}", param_hint="--weight")
        if name in weights:
            raise click.BadParameter(f"the group {name!r} is given twice", param_hint="--weight")
        weights[name] = weight
    return weights


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise click.ClickException(f"cannot write {plain(path)}: {error.strerror}") from error
    click.echo(f"Wrote {plain(path)}", err=True)


def _print(plan: Plan, top: int) -> None:
    click.echo(f"{tables.summary(plan)}\n")
    for section in (tables.groups_section(plan, top), tables.fairness_section(plan), tables.floor_section(plan)):
        click.echo(f"{click.style(section.title, bold=True)}\n{section.text}\n")
        if section.table:
            print_table(section.table.header, section.table.rows)
