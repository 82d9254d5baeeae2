"""`olum status`: the dashboard's figures in the terminal."""

from __future__ import annotations

import json
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING

import click

from olum.cli import figures
from olum.cli.remote import connect, service_flags
from olum.cli.status_table import print_members
from olum.cli.terminal import plain
from olum.client import Client, Pool, Unreachable
from olum.errors import InvalidInput, StoreUnavailable, Unauthenticated, UnknownPool
from olum_worker.options import Time

if TYPE_CHECKING:
    from olum_client.answers.status import GroupStatus, Status

_GROUPS_SHOWN = 20
_CHANGES_SHOWN = 5
_LATELY = timedelta(days=1)


@click.command("status", params=[*service_flags()])
@click.argument("pools", nargs=-1, metavar="[POOL]...")
@click.option("--pool", "more_pools", multiple=True, metavar="POOL", help="The same as naming a POOL.")
@click.option(
    "--limit",
    type=click.IntRange(min=0),
    help=f"List only this many groups, the worst-served. Default: {_GROUPS_SHOWN}, or all with --json.",
)
@click.option("--all", "all_groups", is_flag=True, help="List every group.")
@click.option("--watch", is_flag=True, help="Refresh until Ctrl-C.")
@click.option("--interval", type=Time(), default="2s", help="The rest between refreshes.")
@click.option("--json", "as_json", is_flag=True, help='Print {"pools": {name: status}}, one line per refresh.')
def command(
    url: str,
    api_key: str | None,
    pools: tuple[str, ...],
    more_pools: tuple[str, ...],
    limit: int | None,
    all_groups: bool,
    watch: bool,
    interval: float,
    as_json: bool,
) -> None:
    """Show warnings, shares, debts, waits, limits, deadlines and budget of each POOL, or of all pools."""
    if all_groups and limit is not None:
        raise click.UsageError("Give --all or --limit, not both.")
    if limit is None and not (all_groups or as_json):
        limit = _GROUPS_SHOWN

    def refresh() -> None:
        statuses = _fetch(client, pools + more_pools, limit, explain=not as_json)
        if as_json:
            click.echo(json.dumps({"pools": statuses}))
            return
        if watch:
            click.clear()
        _print_pools(statuses)

    with connect(url, api_key) as client:
        refresh()
        if not watch:
            return
        with suppress(KeyboardInterrupt), _noting_ctrl_c() as pressed:
            while not pressed:
                sys.stdout.flush()
                time.sleep(interval)
                try:
                    refresh()
                except (Unreachable, StoreUnavailable) as error:
                    click.echo(f"{time.strftime('%X')} Not refreshed, still trying: {plain(error)}", err=True)


@contextmanager
def _noting_ctrl_c() -> Iterator[list[int]]:
    """A library can swallow the KeyboardInterrupt, so the key press is also put in the list."""
    pressed: list[int] = []

    def interrupt(number: int, _: object) -> None:
        pressed.append(number)
        raise KeyboardInterrupt

    before = signal.signal(signal.SIGINT, interrupt)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, before)


def _status(pool: Pool, limit: int | None, explain: bool) -> Status:
    try:
        return pool.status(limit, explain=explain)
    except InvalidInput as error:
        if error.field != "explain":
            raise
        return pool.status(limit)  # from a service of an earlier release


def _fetch(client: Client, names: Sequence[str], limit: int | None, explain: bool) -> dict[str, Status]:
    statuses = {}
    try:
        for name in names or client.pools():
            try:
                statuses[name] = _status(client.pool(name), limit, explain)
            except UnknownPool:
                if names:  # Otherwise it was deleted since the listing.
                    raise
    except Unauthenticated as error:
        raise click.ClickException("The service wants a valid key. Pass --api-key or set OLUM_API_KEY.") from error
    return statuses


def _print_pools(statuses: dict[str, Status]) -> None:
    if not statuses:
        click.echo("There are no pools yet. Create one with PUT /v1/pools/NAME, or try `olum demo`.")
    for name, status in statuses.items():
        click.secho(plain(name), bold=True)
        for line in _summary(status):
            click.echo(f"  {line}")
        # A service of an earlier release sends no warnings, and none of the fields that came with them.
        for warning in status.get("warnings", []):
            click.secho(f"  Warning: {plain(warning['message'])}", fg="yellow")
            click.echo(f"    {plain(warning['remedy'])}")
        for line in _recent_changes(status["groups"]):
            click.echo(f"  {line}")
        click.echo()
        print_members(status)


def _summary(status: Status) -> list[str]:
    gap, budget, listed = status["fairness_gap"], status["budget"], len(status["groups"])
    remaining = figures.duration(status["budget_remaining"])
    left = "no budget" if budget is None else f"{remaining} of {figures.duration(budget)} budget left"
    lines = [
        f"policy {status['policy']}, alpha {figures.number(status['alpha'])}, "
        f"fairness gap {figures.UNKNOWN if gap is None else f'{100 * gap:.1f} points'}, "
        f"efficiency {figures.percent(status['efficiency'])}",
        f"{status['decisions']:,} decisions, {status['in_flight']:,} in flight, "
        f"{status['expired']:,} expired unreported, {status['late']:,} reported late",
        f"{figures.duration(status['spent'])} spent, {left}",
    ]
    if (capacity := status.get("capacity")) == 0:
        lines.append(f"size {figures.size(status['size_in_flight'])} in flight; capacity is 0, so nothing starts")
    elif capacity:
        kept = f", the last {figures.size(status['headroom'])} kept as headroom" if status["headroom"] else ""
        lines.append(
            f"size {figures.size(status['size_in_flight'])} in flight of capacity {figures.size(capacity)}{kept}"
        )
    if (mean := status.get("wait_mean")) is not None:
        lines.append(
            f"recent tasks waited {figures.duration(mean)} on average, "
            f"and 95% at most {figures.duration(status['wait_p95'])}"
        )
    if tickets := status.get("tickets"):
        lines.append(f"{tickets:,} {'ticket waits' if tickets == 1 else 'tickets wait'}")
    if lease := status.get("lease"):
        lines.append(f"a decision is given up after {figures.duration(lease)} without a heartbeat")
    if status["overrun_seconds"]:
        lines.append(
            f"{figures.duration(status['overrun_seconds'])} ran past deadlines and was not charged; "
            'if tasks cannot be stopped, set overrun to "charge"'
        )
    if listed < status["group_count"]:
        lines.append(f"the {listed:,} worst-served of {status['group_count']:,} groups; --all lists every one")
    if (listed := len(status.get("parents", {}))) < status.get("parent_count", 0):
        lines.append(f"{listed:,} of {status['parent_count']:,} parents; --all lists every one")
    return lines


def _recent_changes(groups: dict[str, GroupStatus]) -> list[str]:
    """The latest first, in local time."""
    changes = [
        (datetime.fromisoformat(str(change["at"])), name, change["what"])
        for name, group in groups.items()
        if (change := group.get("last_change"))
    ]
    since = datetime.now(UTC) - _LATELY
    lines = [
        f"Changed at {at.astimezone():%Y-%m-%d %H:%M}: {plain(name)} ({what.replace('_', ' ')})"
        for at, name, what in sorted(changes, reverse=True)
        if at > since
    ]
    if len(lines) > _CHANGES_SHOWN:
        lines[_CHANGES_SHOWN:] = [f"and {len(lines) - _CHANGES_SHOWN:,} more in the last day; --json has them all"]
    return lines
