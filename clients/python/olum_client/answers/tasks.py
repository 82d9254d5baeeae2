"""The answers to decisions, heartbeats and reports."""

from typing import Literal, NotRequired

from olum_client.answers import TypedDict

Outcome = Literal["completed", "failed", "timed_out", "cancelled"]


class HeartbeatResult(TypedDict):
    """Only a `running` task still holds its place, which it loses if nothing is heard for `expires_in` seconds."""

    decision_id: str
    status: Literal["running", "expired", "reported", "unknown"]
    expires_in: NotRequired[float]


class OfferTerms(TypedDict):
    """What a standing offer says of its task. A field that has its default is left out."""

    size: NotRequired[float]
    kind: NotRequired[str]
    outlasted: NotRequired[float]
    min_deadline: NotRequired[float]
    max_deadline: NotRequired[float]


class StandingCount(TypedDict):
    """How many groups have a standing offer now, and the new names that the pool had no room for, if any."""

    standing: int
    turned_away: NotRequired[list[str]]


class Decision(TypedDict):
    """Give the next task to `group`, and stop it after `deadline` seconds. A pool that only shares gives none.

    In a pool with a `lease`, send a heartbeat or the report within that many seconds. A decision among standing
    offers tells which `offer` it was made from. If it `fills_limit`, its group gets no further task like it until one
    is reported, because of its own `max_in_flight` or an ancestor's. A request's first decision tells which new
    names in it were `turned_away`, as the pool has its most groups.
    """

    id: str
    group: str
    deadline: float | None
    exploring: bool
    lease: NotRequired[float]
    offer: NotRequired[OfferTerms]
    fills_limit: NotRequired[Literal[True]]
    turned_away: NotRequired[list[str]]


class Receipt(TypedDict):
    """What became of a report. All but `status` appear only if its duration was past the deadline."""

    status: Literal["applied", "duplicate", "late"]
    counted_as: NotRequired[Outcome]
    charged: NotRequired[float]
    note: NotRequired[str]


class Problem(TypedDict):
    """`type` is stable, `field` is the input at fault, and `detail` says what to do about it."""

    type: str
    title: str
    status: int
    detail: str
    field: NotRequired[str]


class Rejection(TypedDict):
    status: Literal["rejected"]
    problem: Problem


class Observed(TypedDict):
    applied: int
    duplicates: int
