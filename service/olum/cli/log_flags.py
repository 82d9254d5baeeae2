"""The flags of every command that reads a task log."""

from pathlib import Path
from typing import Any

import click

from olum.lab.logs import ReadOptions, read_log
from olum.lab.tasklog import TaskLog


def log_flags() -> list[click.Option]:
    return [click.Option(["--group-column"], help="The column that names the group.")]


def load_log(path: Path, flags: dict[str, Any]) -> TaskLog:
    log = read_log(path, ReadOptions(flags.pop("group_column") or "group"))
    click.echo(f"Read {len(log):,} tasks of {len(log.names):,} groups.", err=True)
    return log
