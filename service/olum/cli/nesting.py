"""The flag that lets a log's parents decide the shares."""

import click

from olum.lab.tasklog import TaskLog

nest_flag = click.option("--nest", is_flag=True, help="Share among the log's parents first, with equal weights.")


def check_nesting(log: TaskLog, nest: bool) -> None:
    if nest and log.parent is None:
        if cause := log.left_out.get("parent"):
            raise click.UsageError(f"--nest needs parents, and column {cause}")
        raise click.UsageError("--nest needs parents, and the log has none. If a column does, give --parent-column")
