"""An event as it is shown and delivered."""

from datetime import UTC, datetime, timedelta
from typing import Any

from olum.api.views.decisions import decision_detail
from olum.api.views.status import shown_alpha
from olum.policy.records import UTILITY_CODES
from olum_client.answers.events import Event, SettingsChange

_UNIX_EPOCH = datetime.fromtimestamp(0, UTC)
_UTILITIES = {code: kind for kind, code in UTILITY_CODES.items()}


def _member(stored: Any) -> dict[str, Any] | None:
    if stored is False:
        return None
    settings = dict(stored)
    if kind := _UTILITIES.get(settings.get("utility", 0)):
        settings["utility"] = {"kind": kind, "alpha" if kind == "alpha" else "scale": settings.pop("utility_parameter")}
    return settings


def _changes(stored: dict[str, Any]) -> SettingsChange:
    """Lua has false for null, and packs an empty object as a list."""
    rules: dict[str, Any] = {name: None if value is False else value for name, value in dict(stored["rules"]).items()}
    if "alpha" in rules:
        rules["alpha"] = shown_alpha(rules["alpha"])
    groups, parents = (
        {name: _member(settings) for name, settings in sorted(dict(stored[part]).items())}
        for part in ("groups", "parents")
    )
    return {"rules": dict(sorted(rules.items())), "groups": groups, "parents": parents, "more": stored["more"]}


def event(stored: dict[str, Any]) -> Event:
    at = _UNIX_EPOCH + timedelta(milliseconds=int(stored["id"].partition("-")[0]))
    shown: Event = {"id": stored["id"], "type": stored["type"], "at": at}
    more = stored.get("more", {})
    if decision := stored.get("decision"):
        charge = decision.get("charge", {"cost": 0, "reward": 0})
        shown.update({"group": decision["group"], "decision_id": decision["id"]})
        if "ref" in decision:
            shown["ref"] = decision["ref"]
        if "holder" in more:
            shown["holder"] = more["holder"]
        shown.update({"charged": charge["cost"], "earned": charge["reward"], "decision": decision_detail(decision)})
        return shown
    changes = _changes(more["changes"])
    if len(changes["groups"]) == 1 and not (changes["rules"] or changes["parents"]):
        (shown["group"],) = changes["groups"]
    shown.update({"key": more.get("key"), "changes": changes})
    return shown
