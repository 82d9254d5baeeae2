"""`olum status`: the dashboard's figures in the terminal."""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING

import click

from olum.cli.remote import connect, service_flags
from olum.cli.terminal import plain, print_table
from olum.client import Client, Unreachable
from olum.errors import StoreUnavailable, Unauthenticated, UnknownPool
from olum.model.times import format_time
from olum_worker.options import Time

if TYPE_CHECKING:
    from olum.api.views.status import GroupStatus, Status

_GROUPS_SHOWN = 20
_CHANGES_SHOWN = 5
_LATELY = timedelta(days=1)
_UNKNOWN = "-"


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
    """Show warnings, shares, debts, deadlines and budget of each POOL, or of all pools."""
    if all_groups and limit is not None:
        raise click.UsageError("Give --all or --limit, not both.")
    if limit is None and not (all_groups or as_json):
        limit = _GROUPS_SHOWN

    def refresh() -> None:
        statuses = _fetch(client, pools + more_pools, limit)
        if as_json:
            click.echo(json.dumps({"pools": statuses}))
            return
        if watch:
            click.clear()
        _print_pools(statuses)

    with connect(url, api_key) as client:
        refresh()
        with suppress(KeyboardInterrupt):
            while watch:
                sys.stdout.flush()
                time.sleep(interval)
                try:
                    refresh()
                except (Unreachable, StoreUnavailable) as error:
                    click.echo(f"{time.strftime('%X')} Not refreshed, still trying: {plain(error)}", err=True)


def _fetch(client: Client, names: Sequence[str], limit: int | None) -> dict[str, Status]:
    statuses = {}
    try:
        for name in names or client.pools():
            try:
                statuses[name] = client.pool(name).status(limit)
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
        if groups := sorted(status["groups"].items(), key=lambda named: -_shortfall(named[1])):
            rows = [_row(group_name, group, status["policy"]) for group_name, group in groups]
            titles = [title for title in rows[0] if _is_in_use(title, [group for _, group in groups])]
            print_table(titles, [[row[title] for title in titles] for row in rows])


def _is_in_use(title: str, groups: list[GroupStatus]) -> bool:
    """Columns that a pool has no use for are left out, so that the rest fit a terminal."""
    if title in ("deadline", "on time"):
        return any(group["deadline"] for group in groups)
    if title == "stopped":
        return any(group.get("recent_stopped") for group in groups)
    if title == "success":
        return any(group.get("held_back") for group in groups)
    if title == "waiting":
        return any(group["waiting"] is not None for group in groups)
    if title == "size held":
        return any(group["size_in_flight"] != group["in_flight"] for group in groups)
    return title != "overrun" or any(group["overrun_seconds"] for group in groups)


def _summary(status: Status) -> list[str]:
    gap, budget, listed = status["fairness_gap"], status["budget"], len(status["groups"])
    left = "no budget" if budget is None else f"{_time(status['budget_remaining'])} of {_time(budget)} budget left"
    lines = [
        f"policy {status['policy']}, alpha {_number(status['alpha'])}, "
        f"fairness gap {_UNKNOWN if gap is None else f'{100 * gap:.1f} points'}, "
        f"efficiency {_percent(status['efficiency'])}",
        f"{status['decisions']:,} decisions, {status['in_flight']:,} in flight, "
        f"{status['expired']:,} expired unreported, {status['late']:,} reported late",
        f"{_time(status['spent'])} spent, {left}",
    ]
    if status["overrun_seconds"]:
        lines.append(
            f"{_time(status['overrun_seconds'])} ran past deadlines and was not charged; "
            'if tasks cannot be stopped, set overrun to "charge"'
        )
    if listed < status["group_count"]:
        lines.append(f"the {listed:,} worst-served of {status['group_count']:,} groups; --all lists every one")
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


def _shortfall(group: GroupStatus) -> float:
    return (group["entitled_share"] or 0) - (group["recent_share"] or 0)


def _row(name: str, group: GroupStatus, policy: str) -> dict[str, str]:
    mark = " (paused)" if group["paused"] else " (held back)" if group.get("held_back") else ""
    stopped = group.get("recent_stopped")  # it fades without reaching 0, so its last digits say nothing
    return {
        "group": name + mark,
        "share": _percent(group["time_share"]),
        "target": _percent(group["target_share"]),
        "recent": _percent(group["recent_share"]),
        "due": _percent(group["entitled_share"]),
        **({"queue": _number(group["queue"])} if policy == "paper" else {"owed": _time(group["queue"])}),
        "waiting": _UNKNOWN if group["waiting"] is None else f"{group['waiting']:,}",
        "size held": _number(group["size_in_flight"]),
        "overrun": _time(group["overrun_seconds"]),
        "deadline": _time(group["deadline"]),
        "reward/s": _number(group["reward_rate"]),
        "on time": _percent(group["on_time"]),
        "stopped": _percent(stopped and round(stopped, 3)),
        "success": _percent(group.get("recent_success")),
    }


def _percent(fraction: float | None) -> str:
    """Among thousands of groups every share is small, and must not read as none."""
    if fraction is None:
        return _UNKNOWN
    return f"{fraction:.3%}" if 0 < fraction < 0.001 else f"{fraction:.1%}"


def _number(value: float | str | None) -> str:
    if value is None or isinstance(value, str):
        return value or _UNKNOWN
    return f"{float(f'{value:.3g}'):g}"


def _time(seconds: float | None) -> str:
    if seconds is None:
        return _UNKNOWN
    return "-" * (seconds <= -0.0005) + format_time(round(abs(seconds), 3))
