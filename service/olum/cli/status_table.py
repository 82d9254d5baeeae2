"""The table of `olum status`: a row for each group, under those of its parents."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING

from olum.cli import figures
from olum.cli.terminal import print_table

if TYPE_CHECKING:
    from olum_client.answers.status import GroupStatus, MemberStatus, ParentStatus, Status

_NOTABLE_LEAD = 2  # in a parent's mean tasks; taking turns alone puts it ahead by one


def print_members(status: Status) -> None:
    members: dict[str | None, list[tuple[str, MemberStatus, bool]]] = defaultdict(list)
    # A service of an earlier release sends nothing about parents or limits.
    for name, parent in status.get("parents", {}).items():
        members[parent["parent"]].append((name, parent, True))
    for name, group in status["groups"].items():
        members[group.get("parent")].append((name, group, False))

    def rows_under(parent: str | None, indent: str) -> Iterator[dict[str, str]]:
        for name, member, is_parent in sorted(members[parent], key=lambda entry: -_shortfall(entry[1])):
            group = None if is_parent else status["groups"][name]
            yield {"group": indent + name + _mark(member, group), **_cells(member, status), **_task_cells(group)}
            if is_parent:
                yield from rows_under(name, indent + "  ")

    if rows := list(rows_under(None, "")):
        titles = [title for title in rows[0] if _is_in_use(title, status, rows)]
        print_table(titles, [[row[title] for title in titles] for row in rows])


def _is_in_use(title: str, status: Status, rows: list[dict[str, str]]) -> bool:
    """Columns that a pool has no use for are left out, so that the rest fit a terminal."""
    groups = status["groups"].values()
    if title in ("limit", "waits for", "unserved", "wait", "wait p95"):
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


def _is_ahead(parent: ParentStatus) -> bool:
    settled = parent["decisions"] - parent["in_flight"]
    return settled > 0 and -parent["queue"] > _NOTABLE_LEAD * parent["time"] / settled


def _waits_for(member: MemberStatus, status: Status) -> str:
    setting, ancestor = member.get("limited_by"), member.get("limiting_parent")
    if setting == "paused":
        return f"{ancestor} (paused)"
    if (wide := member.get("reserved_for")) is not None:
        return f"{wide} (reserved)"
    if setting == "max_in_flight":
        return "its limit" if ancestor is None else f"{ancestor} (full)"
    if setting == "rate_limits":
        return "a rate limit" if ancestor is None else f"{ancestor} (rate limit)"
    if setting == "oversize":
        return "a smaller task (oversize)" if ancestor is None else f"a smaller task (oversize in {ancestor})"
    if setting:
        return setting
    may_wait = member["waiting"] or (member["waiting"] is None and member["entitled_share"])
    ancestor = member.get("parent") if may_wait and not member["paused"] else None
    while ancestor is not None:
        if _is_ahead(parent := status["parents"][ancestor]):
            return f"{ancestor} (ahead)"
        ancestor = parent["parent"]
    return ""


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
        "waits for": _waits_for(member, status),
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
