"""`olum export`."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import TextIO, TypeVar

import click

from olum.cli.backup import clean_up_on_sigterm
from olum.cli.period_flags import period_flags, period_of
from olum.cli.remote import service_flags
from olum.cli.remote_pool import remote_pool
from olum.cli.terminal import plain, progress
from olum.cli.values import OUTPUT
from olum.cli.whole_file import whole_file
from olum.lab.record.files import write_csv, write_json_lines
from olum.lab.record.period import check_coverage
from olum.lab.record.tasks import events_bearing_on, tasks_of

T = TypeVar("T")


@contextmanager
def _opened(path: Path | None) -> Iterator[TextIO]:
    """In UTF-8, whatever the locale."""
    if path is None or str(path) == "-":
        stdout = io.TextIOWrapper(sys.stdout.buffer, encoding="utf-8", newline="")
        try:
            yield stdout
        finally:
            stdout.detach()
    else:
        with whole_file(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
            yield file


def _peeked(records: Iterator[T], missing: str) -> Iterator[T]:
    """Reads the first now, so that a failure comes before any output."""
    if (first := next(records, None)) is None:
        click.echo(f"Warning: {missing}", err=True)
        return records
    return chain([first], records)


@click.command("export", params=[*period_flags(), *service_flags()])
@click.argument("name", metavar="POOL")
@click.option("--group", help="Only this group's.")
@click.option(
    "--format",
    "file_format",
    type=click.Choice(["csv", "jsonl"]),
    help="Default: jsonl with --events or for a file named .jsonl or .ndjson, and otherwise csv.",
)
@click.option("--events", "as_events", is_flag=True, help="Write the events themselves, as JSON Lines.")
@click.option("--output", "-o", type=OUTPUT, help="Write to this file. Default: standard output.")
def command(
    name: str,
    since: datetime | None,
    before: datetime | None,
    url: str,
    api_key: str | None,
    group: str | None,
    file_format: str | None,
    as_events: bool,
    output: Path | None,
) -> None:
    """Write a row for each task of a POOL that has `keep`, as a log that `plan` and `replay` read.

    A task belongs to the period in which it was decided, and shows what has become of it by now.
    """
    if as_events and file_format == "csv":
        raise click.UsageError("Events are nested, so --events writes JSON Lines only. Leave out --format csv.")
    named_jsonl = output is not None and output.suffix.lower() in (".jsonl", ".ndjson")
    as_csv = file_format == "csv" or not (file_format or named_jsonl)
    period = period_of(since, before)
    scope = "in this period." if group is None else f"of the group {plain(group)} in this period."
    clean_up_on_sigterm()
    with remote_pool(url, api_key, name) as pool:
        for note in check_coverage(pool, period):
            click.echo(f"Warning: {note}", err=True)
        with _opened(output) as file:
            if as_events:
                events = pool.events(since=since, before=before, group=group)
                write_json_lines(_peeked(events, f"There are no events {scope}"), file)
                return
            with progress("Reading events", None) as advance:
                tasks = tasks_of(events_bearing_on(pool, period, group, advance), period)
                tasks = _peeked(tasks, f"There are no tasks {scope}")
            if as_csv:
                write_csv(tasks, file)
            else:
                write_json_lines((task._asdict() for task in tasks), file)
