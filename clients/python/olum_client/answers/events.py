"""The record of what happened in a pool."""

from datetime import datetime
from typing import Any, Literal, NotRequired

from olum_client.answers import TypedDict
from olum_client.answers.decisions import DecisionDetail

EventType = Literal["decided", "reported", "amended", "extended", "deadline_passed", "expired", "settings_changed"]


class SettingsChange(TypedDict):
    """The new value of each of the pool's `rules` that changed, and the settings of each group and parent that did.

    Null stands for one that was removed, or went back to its default. `more` counts the groups and parents
    past the first 100.
    """

    rules: dict[str, Any]
    groups: dict[str, dict[str, Any] | None]
    parents: dict[str, dict[str, Any] | None]
    more: int


class Event(TypedDict):
    """`decision` is as it was just afterwards, and `charged` and `earned` are all that it counted for then.

    So a group's accounts are the sums of those two over the last event of each of its decisions. `holder` is that of
    the ticket which a decision granted. A change of settings has the name of the API `key` that made it.
    """

    id: str
    type: EventType
    at: datetime
    group: NotRequired[str]
    decision_id: NotRequired[str]
    ref: NotRequired[str]
    holder: NotRequired[str]
    decision: NotRequired[DecisionDetail]
    charged: NotRequired[float]
    earned: NotRequired[float]
    key: NotRequired[str | None]
    changes: NotRequired[SettingsChange]


class Events(TypedDict):
    """Oldest first. Give `next` as `after` for the rest; it is null once there is no more."""

    events: list[Event]
    next: str | None
