"""`olum import`: create or teach a pool from a task log."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from olum.cli.log_flags import load_log, log_flags
from olum.cli.nesting import check_nesting, nest_flag
from olum.cli.remote import connect, service_flags
from olum.cli.terminal import progress
from olum.cli.values import like_setting
from olum.client import Pool
from olum.errors import InvalidInput, OlumError, UnknownPool
from olum.lab.plan.deadlines import parse_deadlines, propose_deadlines
from olum.lab.plan.planner import assumptions
from olum.lab.tasklog import TaskLog
from olum.lab.teaching import add_missing_groups, batches, nested
from olum.model.settings import Alpha, Fraction
from olum.model.times import format_time

DEFAULT_MIN_ON_TIME = 0.9


@click.command("import", params=[*service_flags(), *log_flags()])
@click.argument("path", metavar="LOG", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--pool", "name", required=True, help="The pool to create or teach.")
@click.option("--deadlines", help="Of a new pool, such as 10,60,10m. Default: proposed from the log.")
@click.option("--alpha", type=like_setting(Alpha), metavar="NUMBER", help="Of a new pool. Default: 1.")
@click.option(
    "--min-on-time",
    type=like_setting(Fraction),
    metavar="FRACTION",
    help=f"Of a new pool. Default: {DEFAULT_MIN_ON_TIME}.",
)
@nest_flag
def command(
    path: Path,
    name: str,
    url: str,
    api_key: str | None,
    deadlines: str | None,
    alpha: float | None,
    min_on_time: float | None,
    nest: bool,
    **flags: Any,
) -> None:
    """Create or teach a pool from a task log.

    Each row counts once, even if the command is run again, was interrupted, or the log has since been added to.
    """
    given = {
        "deadlines": None if deadlines is None else parse_deadlines(deadlines),
        "alpha": alpha,
        "min_on_time": min_on_time,
    }
    log = load_log(path, flags)
    check_nesting(log, nest)
    parents = log.parents_of_groups() if nest else {}
    with connect(url, api_key) as client:
        pool = client.pool(name)
        chosen = {setting: value for setting, value in given.items() if value is not None}
        settings = _prepare(pool, log, chosen, parents)
        if settings["policy"] == "paper":
            log = _for_paper(log)
        to_make = _parents_of_newcomers(pool, parents)
        for sentence in assumptions(log, nest):
            click.echo(sentence)
        applied = _teach(pool, log, to_make, in_order=settings["feedback"] == "full")
    click.echo(f"Taught pool {name} {applied:,} tasks; {len(log) - applied:,} were there already.")


def _for_paper(log: TaskLog) -> TaskLog:
    if log.size is not None or log.kind is not None:
        click.echo("Warning: policy paper takes no sizes or kinds, so the log's are left out.", err=True)
    return replace(log, size=None, kind=None, parent=None)


def _parents_of_newcomers(pool: Pool, parents: dict[str, str]) -> dict[str, str]:
    """Groups that the pool has stay where they are, and it refuses an observation that names another parent."""
    if not parents:
        return {}
    present = pool.status()["groups"]
    if elsewhere := sum(name in present and present[name]["parent"] != parent for name, parent in parents.items()):
        click.echo(
            f"Warning: groups that stay where the pool has them, not where the log does: {elsewhere:,}.", err=True
        )
    return {name: parent for name, parent in parents.items() if name not in present}


def _prepare(pool: Pool, log: TaskLog, given: dict[str, Any], parents: dict[str, str]) -> dict[str, Any]:
    """Returns the pool's settings."""
    try:
        settings = pool.settings()
    except UnknownPool:
        defaults: dict[str, Any] = {
            "deadlines": given.get("deadlines") or propose_deadlines(log),
            "min_on_time": DEFAULT_MIN_ON_TIME,
        }
        settings = pool.configure(**defaults | given | nested(log.names, parents))
        click.echo(
            f"Created pool {pool.name} with {len(log.names):,} groups, min_on_time {settings['min_on_time']:g} "
            f"and deadlines {', '.join(map(format_time, settings['deadlines']))}."
        )
        return settings
    for setting, value in given.items():
        if value != (float(settings[setting]) if setting == "alpha" else settings.get(setting)):
            flag = f"--{setting.replace('_', '-')}"
            raise InvalidInput(
                f"pool {pool.name} exists with other {setting}; leave out {flag}, or PUT the change", flag
            )
    if parents and settings["policy"] == "paper":
        raise InvalidInput(f"pool {pool.name} has policy paper, which takes no parents; leave out --nest", "--nest")
    if added := add_missing_groups(pool, settings, log.names, parents):
        click.echo(f"Added {len(added):,} groups to pool {pool.name}.")
    return settings


def _teach(pool: Pool, log: TaskLog, parents: dict[str, str], in_order: bool) -> int:
    applied = 0
    with progress("Importing", len(log)) as advance:
        for batch in batches(log, parents, in_order):
            try:
                applied += pool.observe(batch)["applied"]
            except OlumError as error:
                raise OlumError(f"{error}. Run the same command again to go on; no row will count twice") from error
            advance(len(batch))
    return applied
