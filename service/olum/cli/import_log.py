"""`olum import`: create or teach a pool from a task log."""

from pathlib import Path
from typing import Any

import click

from olum.cli.log_flags import load_log, log_flags
from olum.cli.remote import connect, service_flags
from olum.cli.terminal import progress
from olum.cli.values import like_setting
from olum.client import Pool
from olum.errors import InvalidInput, OlumError, UnknownPool
from olum.lab.plan.deadlines import parse_deadlines, propose_deadlines
from olum.lab.tasklog import TaskLog
from olum.lab.teaching import add_missing_groups, batches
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
def command(
    path: Path,
    name: str,
    url: str,
    api_key: str | None,
    deadlines: str | None,
    alpha: float | None,
    min_on_time: float | None,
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
    with connect(url, api_key) as client:
        pool = client.pool(name)
        _prepare(pool, log, {setting: value for setting, value in given.items() if value is not None})
        applied = _teach(pool, log)
    click.echo(f"Taught pool {name} {applied:,} tasks; {len(log) - applied:,} were there already.")


def _prepare(pool: Pool, log: TaskLog, given: dict[str, Any]) -> None:
    try:
        settings = pool.settings()
    except UnknownPool:
        defaults: dict[str, Any] = {
            "deadlines": given.get("deadlines") or propose_deadlines(log),
            "min_on_time": DEFAULT_MIN_ON_TIME,
        }
        settings = pool.configure(log.names, **defaults | given)
        click.echo(
            f"Created pool {pool.name} with {len(log.names):,} groups, min_on_time {settings['min_on_time']:g} "
            f"and deadlines {', '.join(map(format_time, settings['deadlines']))}."
        )
        return
    for setting, value in given.items():
        if value != (float(settings[setting]) if setting == "alpha" else settings.get(setting)):
            flag = f"--{setting.replace('_', '-')}"
            raise InvalidInput(
                f"pool {pool.name} exists with other {setting}; leave out {flag}, or PUT the change", flag
            )
    if added := add_missing_groups(pool, settings, log.names):
        click.echo(f"Added {len(added):,} groups to pool {pool.name}.")


def _teach(pool: Pool, log: TaskLog) -> int:
    applied = 0
    with progress("Importing", len(log)) as advance:
        for batch in batches(log):
            try:
                applied += pool.observe(batch)["applied"]
            except OlumError as error:
                raise OlumError(f"{error}. Run the same command again to go on; no row will count twice") from error
            advance(len(batch))
    return applied
