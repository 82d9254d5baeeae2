"""The status of a pool and of a group."""

from bisect import bisect_right
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from olum.api.views.cautions import cautions
from olum.api.views.delivery import delivery
from olum.api.views.explanations import Explanations
from olum.errors import UnknownGroup
from olum.model.settings import GroupSettings
from olum.policy.records import CHANGE_NAMES, OUTCOME_FIELDS, group_settings
from olum.status.snapshot import Snapshot
from olum_client.answers.status import (
    Change,
    Estimate,
    GroupFigures,
    Kind,
    KindEstimate,
    Status,
)

PAGE = 1000

_SHARE_SETTINGS = ("weight", "min_share", "max_share")
_RARE_KINDS = ""  # the name under which the kinds that share an estimate are stored


class GroupDetail(GroupFigures):
    settings: GroupSettings


def shown_alpha(alpha: float) -> float | str:
    return "inf" if alpha == np.inf else alpha


def by_group(snapshot: Snapshot, columns: Mapping[str, NDArray[Any]], chosen: Any, whole: bool = False) -> Any:
    """The chosen groups' rows by name. Unless `whole`, many come as an iterator of pages, for `bodies.in_parts`."""
    names, positions = snapshot.names, np.arange(len(snapshot.names))[chosen]

    def page(some: NDArray[np.intp]) -> dict[str, Any]:
        rows = zip(*(column[some].tolist() for column in columns.values()), strict=True)
        return {name: dict(zip(columns, row, strict=True)) for name, row in zip(names[some], rows, strict=True)}

    if whole or len(positions) <= PAGE:
        return page(positions)
    columns = {name: np.array(column) for name, column in columns.items()}  # so that a slow reader holds no more
    return map(page, np.array_split(positions, range(PAGE, len(positions), PAGE)))


def listed(snapshot: Snapshot, limit: int | None) -> Any:
    return slice(None) if limit is None else snapshot.worst_served(limit)


def _change(code: float | None, at: float | None) -> Change | None:
    return {"what": CHANGE_NAMES[code], "at": datetime.fromtimestamp(at or 0, UTC)} if code in CHANGE_NAMES else None


def _last_changes(snapshot: Snapshot) -> NDArray[np.object_]:
    changes = np.full(len(snapshot.names), None)
    for position in np.flatnonzero(snapshot["changes"]):
        changes[position] = _change(snapshot["last_change"][position], snapshot["last_change_at"][position])
    return changes


def listed_parents(snapshot: Snapshot, chosen: Any, limit: int | None) -> Any:
    """With a limit, as many of the worst-served, and the ancestors of those and of the `chosen` groups."""
    if limit is None or (parents := snapshot.parents) is None:
        return slice(None)
    position = {name: row for row, name in enumerate(parents.names)}
    rows, wanted = set(), [*snapshot.parent[chosen], *parents.names[parents.worst_served(limit)]]
    for name in wanted:
        if name is not None and position[name] not in rows:
            rows.add(position[name])
            wanted.append(parents.parent[position[name]])
    return sorted(rows)


def _member_columns(snapshot: Snapshot) -> dict[str, NDArray[Any]]:
    waiting = snapshot.waiting
    return {
        "parent": snapshot.parent,
        "queue": snapshot.queue,
        "decisions": snapshot["decisions"].astype(int),
        "in_flight": snapshot["in_flight"].astype(int),
        "size_in_flight": snapshot["size_in_flight"],
        "max_in_flight": snapshot["max_in_flight"],
        "limited_by": snapshot.obstacles[0],
        "limiting_parent": snapshot.obstacles[1],
        "reserved_for": snapshot.reserved_for,
        "waiting": np.where(np.isnan(waiting), np.array(None), np.nan_to_num(waiting).astype(int)),
        "unserved_seconds": snapshot.unserved_seconds,
        "wait_mean": snapshot["wait_mean"],
        "wait_p95": snapshot["wait_p95"],
        "priority": snapshot.priority.astype(int),
        "time": snapshot["time"],
        "overrun_seconds": snapshot["overrun"],
        "reward": snapshot["reward"],
        "time_share": snapshot.time_share,
        "target_share": snapshot.target_share,
        "recent_share": snapshot.recent_share,
        "entitled_share": snapshot.entitled_share,
        "reward_rate": snapshot.rate,
        "paused": snapshot["paused"] == 1,
        "first_use": snapshot["first_use"] == 1,
    }


def _explained(explanations: Explanations | None, chosen: Any, are_parents: bool) -> dict[str, NDArray[Any]]:
    """A column in which only the chosen have a value."""
    if explanations is None:
        return {}
    rows = np.flatnonzero(explanations.roster.is_group != are_parents)
    column = np.full(len(rows), None)
    column[chosen] = [explanations.of(row) for row in rows[chosen].tolist()]
    return {"explanation": column}


def _groups(snapshot: Snapshot, chosen: Any, explanations: Explanations | None, whole: bool = False) -> Any:
    columns = _member_columns(snapshot) | {
        "tickets": np.nan_to_num(snapshot["tickets"]).astype(int),
        "recent_overrun": snapshot.recent_overrun,
        "deadline": snapshot.deadline,
        "on_time": snapshot.on_time,
        "samples": snapshot["samples"],
        "recent_stopped": snapshot["recent_stopped"],
        "recent_success": snapshot["recent_success"],
        "held_back": snapshot.held_back,
        "borrows": snapshot.borrows,
        "changes": snapshot["changes"].astype(int),
        "last_change": _last_changes(snapshot),
    }
    return by_group(snapshot, columns | _explained(explanations, chosen, are_parents=False), chosen, whole)


def _parents(snapshot: Snapshot, chosen: Any, explanations: Explanations | None, whole: bool) -> Any:
    if (parents := snapshot.parents) is None:
        return {}
    columns = _member_columns(parents) | {setting: parents[setting] for setting in _SHARE_SETTINGS}
    return by_group(parents, columns | _explained(explanations, chosen, are_parents=True), chosen, whole)


def status(snapshot: Snapshot, limit: int | None = None, explain: bool = False) -> Status:
    chosen = listed(snapshot, limit)
    return status_of(
        snapshot, chosen, listed_parents(snapshot, chosen, limit), Explanations(snapshot) if explain else None
    )


def status_page(snapshot: Snapshot, after: str, count: int, explain: bool = False) -> Status:
    """The groups that follow a name, with their ancestors."""
    start = bisect_right(snapshot.names, after)
    chosen = slice(start, start + count)
    page = status_of(snapshot, chosen, listed_parents(snapshot, chosen, 0), Explanations(snapshot) if explain else None)
    page["next"] = snapshot.names[start + count - 1].encode().hex() if start + count < len(snapshot.names) else None
    return page


def status_of(
    snapshot: Snapshot, groups: Any, parents: Any, explanations: Explanations | None, whole: bool = False
) -> Status:
    state = snapshot.state
    return {
        "policy": snapshot.rules.policy,
        "alpha": shown_alpha(snapshot.rules.alpha),
        "spent": state["spent"],
        "overrun_seconds": state["overrun"],
        "reward": state["reward"],
        "budget": snapshot.rules.budget,
        "budget_remaining": snapshot.budget_remaining,
        "reserved": state["reserved"],
        "decisions": state["decisions"],
        "in_flight": state["in_flight"],
        "size_in_flight": state["size_in_flight"],
        "capacity": snapshot.rules.capacity,
        "headroom": snapshot.rules.headroom,
        "lease": snapshot.rules.lease,
        "expired": state["expired"],
        "late": state["late"],
        "efficiency": snapshot.efficiency,
        "fairness_gap": snapshot.fairness_gap,
        "jain_index": snapshot.jain_index,
        "group_count": len(snapshot.names),
        "standing_offers": state["offers"],
        "tickets": state["tickets"],
        "wait_mean": state.get("wait_mean"),
        "wait_p95": state.get("wait_p95"),
        "turned_away": state.get("turned_away", 0),
        "notify": delivery(snapshot),
        "warnings": cautions(snapshot),
        "groups": _groups(snapshot, groups, explanations, whole),
        "parent_count": state["parents"],
        "parents": _parents(snapshot, parents, explanations, whole),
    }


def _estimates(points: list[Any]) -> list[Estimate]:
    return [{"deadline": None} | point for point in points]


def _kind_estimate(kind: dict[str, Any]) -> KindEstimate:
    return {
        "deadline": kind.get("deadline"),
        "reward_rate": kind.get("rate"),
        "on_time": kind.get("on_time"),
        "borrows": kind.get("borrows", False),
        "last_change": _change(kind.get("last_change"), kind.get("last_change_at")),
        "estimates": _estimates(kind.get("points", [])),
    }


def _has_run(kind: dict[str, Any]) -> bool:
    """A kind may have been offered for a task that was cancelled, or turned out to be of another."""
    return any(kind.get(count) for count in ("weight", "timed", "in_flight"))


def _kind(kind: dict[str, Any]) -> Kind:
    rare = kind.get("own") is False
    return {"usual_seconds": kind.get("usual_seconds"), "tasks": kind["timed"], "rare": rare, **_kind_estimate(kind)}


def group_detail(snapshot: Snapshot, name: str, estimates: dict[str, Any]) -> GroupDetail:
    chosen = snapshot.names == name
    if not chosen.any():
        raise UnknownGroup(f'group "{name}" has just been removed', "group")
    record, kinds = snapshot.groups.record(int(chosen.argmax())), {kind["name"]: kind for kind in estimates["kinds"]}
    rare = kinds.pop(_RARE_KINDS, None)
    limits = estimates.get("rate_limits", [])
    settings = group_settings(record, snapshot.parent[chosen][0], limits).model_dump(exclude_none=True)
    detail: GroupDetail = _groups(snapshot, chosen, Explanations(snapshot))[name] | {
        "name": name,
        **{setting: settings[setting] for setting in _SHARE_SETTINGS},
        "settings": settings,
        "rate_limits_used": [limit["used"] for limit in limits],
        "outcomes": {outcome: int(record[outcome]) for outcome in OUTCOME_FIELDS},
        "estimates": _estimates(estimates["points"]),
        "kinds": {name: _kind(kinds[name]) for name in sorted(kinds) if _has_run(kinds[name])},
        "rare_kinds": rare and _kind_estimate(rare),
    }
    return detail
