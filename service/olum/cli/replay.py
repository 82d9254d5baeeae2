"""`olum replay`."""

import json
from pathlib import Path
from typing import Any, get_args

import click
from pydantic import TypeAdapter

from olum.cli.log_flags import load_log, log_flags
from olum.cli.nesting import check_nesting
from olum.cli.terminal import plain, print_table, progress
from olum.cli.values import OUTPUT, check_outputs, like_setting, writing
from olum.errors import InvalidInput
from olum.lab.lua import Source
from olum.lab.replay import POLICIES, Machine, present
from olum.lab.replay.comparison import Comparison, compare
from olum.lab.replay.machine import capacity_with_basis
from olum.lab.report import log_warnings, write_html
from olum.lab.simulate.output import to_json
from olum.model.settings import PoolSettings, Positive
from olum.model.validation import validated


def _read_settings(path: Path) -> PoolSettings:
    """As the API would, except that it need name no group."""
    try:
        given = json.loads(path.read_bytes())
    except OSError as error:
        raise click.ClickException(f"cannot read {plain(path)}: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise click.ClickException(f"{plain(path)} is not JSON in UTF-8 or UTF-16: {error}") from error
    if isinstance(given, dict) and not given.get("groups") and given.get("policy") != "paper":
        given["new_groups"] = given.get("new_groups") or {}
    try:
        return validated(TypeAdapter(PoolSettings), given)
    except InvalidInput as error:
        raise click.ClickException(plain(f"{path}: {error}")) from error


def _print(comparison: Comparison, top: int) -> None:
    for paragraph in filter(None, [present.verdict(comparison), present.conditions(comparison)]):
        click.echo(f"{paragraph}\n")
    overall, tenants = present.overall_table(comparison), present.tenant_table(comparison, top)
    print_table(overall.header, overall.rows, present.OVERALL_CAPTION)
    print_table(tenants.header, tenants.rows, present.tenant_caption(comparison))
    for note in comparison.notes:
        click.echo(plain(note))


@click.command("replay")
@click.argument("path", metavar="LOG", type=click.Path(path_type=Path))
@click.option(
    "--settings",
    "settings_path",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Read Olum's settings from this JSON file, as for PUT. Default: equal shares and no deadlines.",
)
@click.option(
    "--capacity",
    type=like_setting(Positive),
    metavar="SIZE",
    help="The most size that runs at once, such as CPUs. Default: as in the settings, or else estimated.",
)
@click.option("--retry", "--retries", is_flag=True, help="Queue a job that Olum stops again, with a longer deadline.")
@click.option("--backfill", is_flag=True, help="Let smaller jobs pass one that waits for room, if that delays nothing.")
@click.option("--nest", is_flag=True, help="Have Olum share among the log's parents first.")
@click.option(
    "--source",
    type=click.Choice(get_args(Source)),
    default="named",
    help="How Olum learns who has work: each request names them (the default), by standing offers, or by pauses.",
)
@click.option("--policy", "policies", type=click.Choice(POLICIES), multiple=True, help="Run only these; repeatable.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of tables.")
@click.option("--html", type=OUTPUT, help="Write a self-contained report with plots.")
@click.option("--top", type=click.IntRange(1), default=15, help="The most tenants to print. JSON has all.")
def command(
    path: Path,
    settings_path: Path | None,
    capacity: float | None,
    retry: bool,
    backfill: bool,
    nest: bool,
    source: Source,
    policies: tuple[str, ...],
    as_json: bool,
    html: Path | None,
    top: int,
    **flags: Any,
) -> None:
    """Run a log's own jobs under Olum and under the usual rules, and compare the waits."""
    for given_file in filter(None, (path, settings_path)):
        check_outputs(given_file, {"--html": html})
    settings = _read_settings(settings_path) if settings_path else None
    log = load_log(path, flags)
    check_nesting(log, nest)
    given = capacity or (settings and settings.capacity)
    capacity, basis = (given, None) if given else capacity_with_basis(log)
    machine = Machine(capacity, retry, backfill, nest or bool(settings and settings.parents and log.parent), source)
    chosen = [policy for policy in POLICIES if policy in policies or not policies]
    with progress("Replaying", len(chosen) * len(log)) as advance:
        comparison = compare(log, chosen, machine, basis, settings, advance)

    # The file comes first, because a reader such as `head` ends the command when it closes the pipe.
    if html:
        from olum.lab.replay.page import sections

        with writing(html):
            write_html(html, f"Replay of {plain(path.name)}", [*log_warnings(log), *sections(comparison)])
    if as_json:
        click.echo(to_json(present.document(comparison)))
    else:
        _print(comparison, top)


command.params.extend(log_flags())
