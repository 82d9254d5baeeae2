"""`olum audit`."""

import json
import shutil
import textwrap
from datetime import datetime
from pathlib import Path

import click

from olum.cli.period_flags import period_flags, period_of
from olum.cli.remote import service_flags
from olum.cli.remote_pool import remote_pool
from olum.cli.terminal import plain, print_table, progress
from olum.cli.values import OUTPUT, check_folder
from olum.cli.whole_file import whole_file
from olum.lab.audit import present
from olum.lab.audit.findings import Audit, audit
from olum.lab.report import write_html

_WIDEST_TEXT = 110


def _say(title: str, paragraphs: list[str]) -> None:
    click.secho(title, bold=True)
    width = min(_WIDEST_TEXT, shutil.get_terminal_size((_WIDEST_TEXT, 0)).columns)
    for paragraph in paragraphs:
        click.echo(textwrap.fill(plain(paragraph), width, break_on_hyphens=False))
    click.echo()


def _print(found: Audit, top: int) -> None:
    _say(f"Audit of {found.pool}", present.summary(found, top))
    for section in present.group_sections(found, top, plain):
        _say(section.title, [section.text])
        if table := section.table:
            print_table(table.header, [[str(cell).replace("\n", " ") for cell in row] for row in table.rows])
    _say("Changes of settings", present.change_lines(found, top))
    _say("How it is counted", present.METHOD.split("\n\n"))


def _write_page(path: Path, found: Audit, top: int) -> None:
    try:
        from olum.lab.audit.page import sections

        with whole_file(path) as partial:
            write_html(partial, f"Audit of {found.pool}", sections(found, top, plain))
    except ModuleNotFoundError as error:  # the container image has only what the service needs
        raise click.ClickException(f"--html needs {error.name}, which is not installed here.") from error


@click.command("audit", params=[*period_flags(), *service_flags()])
@click.argument("name", metavar="POOL")
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of tables.")
@click.option("--html", type=OUTPUT, help="Write a self-contained report with plots.")
@click.option("--top", type=click.IntRange(1), default=100, help="The most groups and changes to list. JSON has all.")
def command(
    name: str,
    since: datetime | None,
    before: datetime | None,
    url: str,
    api_key: str | None,
    as_json: bool,
    html: Path | None,
    top: int,
) -> None:
    """Show what each group of a POOL that has `keep` got in a period, and who changed the settings."""
    period = period_of(since, before)
    if html:
        check_folder(html, "--html")
    with remote_pool(url, api_key, name) as pool, progress("Reading events", None) as advance:
        found = audit(pool, period, advance)
    if html:
        _write_page(html, found, top)
    if as_json:
        click.echo(json.dumps(found.document(), indent=2))
    else:
        _print(found, top)
