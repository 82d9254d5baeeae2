"""The table of `olum status`: a row for each group, under those of its parents, and notes on why each stands so."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING

import click

from olum.cli import figures
from olum.cli.terminal import plain, print_table

if TYPE_CHECKING:
    from olum_client.answers.status import GroupStatus, MemberStatus, Status


def print_members(status: Status) -> None:
    members: dict[str | None, list[tuple[str, MemberStatus, bool]]] = defaultdict(list)
    # A service of an earlier release sends nothing about parents or limits.
    for name, parent in status.get("parents", {}).items():
        members[parent["parent"]].append((name, parent, True))
    for name, group in status["groups"].items():
        members[group.get("parent")].append((name, group, False))
    notes: dict[str, int] = {}

    def rows_under(parent: str | None, indent: str) -> Iterator[dict[str, str]]:
        for name, member, is_parent in sorted(members[parent], key=lambda entry: -_shortfall(entry[1])):
            group = None if is_parent else status["groups"][name]
            cells = _cells(member, status) | _task_cells(group)
            yield {"group": indent + name + _mark(member, group), **cells, "standing": _standing(member, notes)}
            if is_parent:
                yield from rows_under(name, indent + "  ")

    if rows := list(rows_under(None, "")):
        titles = [title for title in rows[0] if _is_in_use(title, status, rows)]
        print_table(titles, [[row[title] for title in titles] for row in rows])
    if notes:
        click.echo("".join(f"  [{number}] {plain(why)}\n" for why, number in notes.items()))


def _is_in_use(title: str, status: Status, rows: list[dict[str, str]]) -> bool:
    """Columns that a pool has no use for are left out, so that the rest fit a terminal."""
    groups = status["groups"].values()
    if title in ("limit", "standing", "unserved", "wait", "wait p95"):
        return any(row[title] for row in rows)
    if title == "priority":
        return any(row[title] != "0" for row in rows)
    if title in ("deadline", "on time"):
        return any(group["deadline"] for group in groups)
    if title == "stopped":
        return any(group.get("recent_stopped") for group in groups)
    if title == "success":
        return any(group.get("held_back") for group in groups)
    if title == "waiting":
        return any(group["waiting"] is not None for group in groups)
    if title == "size held":
        has_limits = status.get("capacity") is not None or any(row["limit"] for row in rows)
        return has_limits or any(group["size_in_flight"] != group["in_flight"] for group in groups)
    return title != "overrun" or any(group["overrun_seconds"] for group in groups)


def _shortfall(member: MemberStatus) -> float:
    return (member["entitled_share"] or 0) - (member["recent_share"] or 0)


def _mark(member: MemberStatus, group: GroupStatus | None) -> str:
    if group is None:
        return " (parent, paused)" if member["paused"] else " (parent)"
    return " (paused)" if group["paused"] else " (held back)" if group.get("held_back") else ""


def _standing(member: MemberStatus, notes: dict[str, int]) -> str:
    """With the number of its note, which is added if it is new. In a column, sentences would not fit a terminal."""
    if (explanation := member.get("explanation")) is None:
        return ""
    standing, why = explanation["standing"].replace("_", " "), explanation["why"]
    return f"{standing} [{notes.setdefault(why, len(notes) + 1)}]" if why else standing


def _known_duration(seconds: float | None) -> str:
    return "" if seconds is None else figures.duration(seconds)


def _cells(member: MemberStatus, status: Status) -> dict[str, str]:
    queue, limit = member["queue"], member.get("max_in_flight")
    return {
        "priority": str(member.get("priority", 0)),
        "share": figures.percent(member["time_share"]),
        "target": figures.percent(member["target_share"]),
        "recent": figures.percent(member["recent_share"]),
        "due": figures.percent(member["entitled_share"]),
        **({"queue": figures.number(queue)} if status["policy"] == "paper" else {"owed": figures.duration(queue)}),
        "waiting": figures.UNKNOWN if member["waiting"] is None else f"{member['waiting']:,}",
        "unserved": _known_duration(member.get("unserved_seconds")),
        "wait": _known_duration(member.get("wait_mean")),
        "wait p95": _known_duration(member.get("wait_p95")),
        "size held": figures.size(member["size_in_flight"]),
        "limit": "" if limit is None else figures.size(limit),
        "overrun": figures.duration(member["overrun_seconds"]),
        "deadline": "",
        "reward/s": figures.number(member["reward_rate"]),
        "on time": "",
        "stopped": "",
        "success": "",
    }


def _task_cells(group: GroupStatus | None) -> dict[str, str]:
    """Those that stay empty for a parent."""
    if group is None:
        return {}
    stopped = group.get("recent_stopped")  # it fades without reaching 0, so its last digits say nothing
    return {
        "deadline": figures.duration(group["deadline"]),
        "on time": figures.percent(group["on_time"]),
        "stopped": figures.percent(stopped and round(stopped, 3)),
        "success": figures.percent(group.get("recent_success")),
    }
