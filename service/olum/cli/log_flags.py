"""The flags of every command that reads a task log."""

import re
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from olum.cli.terminal import progress
from olum.lab.logs import ReadOptions, read_log
from olum.lab.logs.formats import FORMATS
from olum.lab.logs.options import NO_COLUMN, column_flag
from olum.lab.tasklog import TaskLog

_COLUMNS = {
    "group": "the group",
    "duration": "the duration",
    "start": "the start time",
    "end": "the end time",
    "reward": "the reward",
    "status": "a word such as completed, failed or timed_out",
    "success": "true for a success",
    "exit_code": "0 for a success",
    "cut_off": "true for a task that hit its limit",
    "limit": "the task's time limit",
    "size": "how much a task held, such as CPUs",
    "kind": "a name for tasks that behave alike",
    "parent": "the group's parent, such as an account",
    "submit": "the time at which a task arrived",
    "wait": "how long it waited to start",
}
_OUTCOMES = ("completed", "failed", "timed_out", "skip")


def log_flags() -> list[click.Option]:
    units = click.Choice(["ns", "us", "ms", "s", "m", "h", "d"])
    return [
        click.Option(["--log-format", "format"], type=click.Choice(list(FORMATS)), help="Default: recognised."),
        click.Option(["--encoding"], help="Of the log, such as cp1250. Default: recognised."),
        click.Option(["--sheet"], metavar="NAME", help="Of a workbook. Default: the first that holds tasks."),
        click.Option(["--fields"], callback=_fields, help="The columns of a log with no header: JobID,User,..."),
        *(
            click.Option([column_flag(role)], metavar="NAME", help=f"The column with {holds}, or {NO_COLUMN}.")
            for role, holds in _COLUMNS.items()
        ),
        click.Option(["--duration-unit"], type=units, help="Of bare numbers. Default: as the header says, else s."),
        click.Option(["--limit-unit"], type=units, help="The same, for the limit."),
        click.Option(["--decimal"], type=click.Choice(["point", "comma"]), help="The log's decimal mark."),
        click.Option(["--date-order"], type=click.Choice(["dmy", "mdy"]), help="How to read 01/02/2024."),
        click.Option(["--timezone"], help="Of times that name no zone, such as Europe/Berlin."),
        click.Option(
            ["--status", "statuses"],
            multiple=True,
            callback=_statuses,
            metavar="WORD=OUTCOME",
            help=f"What a status means: {', '.join(_OUTCOMES)}. May be repeated.",
        ),
        click.Option(["--skip-bad-rows"], is_flag=True, help="Leave out and count rows that cannot be read."),
    ]


def load_log(path: Path, flags: dict[str, Any]) -> TaskLog:
    """Takes the flags of `log_flags` out of `flags`, and says on stderr what was read."""
    columns = {role: name for role in _COLUMNS if (name := flags.pop(f"{role}_column", None))}
    given = {option.name: flags.pop(option.name) for option in fields(ReadOptions) if option.name in flags}
    with progress("Reading", path.stat().st_size if path.is_file() else None) as advance:
        log = read_log(path, ReadOptions(columns=columns, **given), advance)
    click.echo(
        f"Read {len(log):,} tasks of {len(log.names):,} groups, {log.cut_off.sum():,} of them cut off, "
        f"from {log.description}.",
        err=True,
    )
    causes = ", ".join(f"{count:,} {cause}" for cause, count in log.skipped.items())
    click.echo(f"Skipped {sum(log.skipped.values()):,} rows: {causes}." if causes else "Skipped no rows.", err=True)
    for warning in log.warnings:
        click.echo(f"Warning: {warning}", err=True)
    return log


def _fields(_context: click.Context, _flag: click.Parameter, text: str | None) -> list[str]:
    # sacct's own list may give widths, as in JobName%30.
    return [re.sub(r"%-?\d+$", "", name.strip()) for name in re.split("[,|]", text)] if text else []


def _statuses(_context: click.Context, _flag: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    meanings = {word: outcome for word, _, outcome in (pair.rpartition("=") for pair in pairs)}
    if "" in meanings or not set(meanings.values()) <= set(_OUTCOMES):
        raise click.BadParameter(f"should be WORD=OUTCOME, where OUTCOME is one of {', '.join(_OUTCOMES)}")
    return meanings
