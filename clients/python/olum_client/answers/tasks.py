"""The answers to decisions, heartbeats and reports."""

from typing import Literal, NotRequired

from olum_client.answers import TypedDict

Outcome = Literal["completed", "failed", "timed_out", "cancelled", "declined"]


class HeartbeatResult(TypedDict):
    """Only a `running` task still holds its place, which it loses if nothing is heard for `expires_in` seconds.

    One that was named by its `ref` has that too, and no `decision_id` if it is unknown.
    """

    decision_id: str | None
    ref: NotRequired[str]
    status: Literal["running", "expired", "reported", "unknown"]
    expires_in: NotRequired[float]


class OfferTerms(TypedDict):
    """What a standing offer says of its task. A field that has its default is left out."""

    size: NotRequired[float]
    kind: NotRequired[str]
    outlasted: NotRequired[float]
    min_deadline: NotRequired[float]
    max_deadline: NotRequired[float]
    cost: NotRequired[float]


class StandingCount(TypedDict):
    """How many groups have a standing offer now, and the new names that the pool had no room for, if any."""

    standing: int
    turned_away: NotRequired[list[str]]


class TicketHolder(TypedDict):
    id: str
    holder: str | None


class Decision(TypedDict):
    """Give the next task to `group`, and stop it after `deadline` seconds. A pool that only shares gives none.

    In a pool with a `lease`, send a heartbeat or the report within that many seconds. A decision among standing
    offers tells which `offer` it was made from. If it `fills_limit`, its group gets no further task like it until one
    is reported or some time has passed, because of a `max_in_flight` or `rate_limits` on its way to the top. A
    request's first decision tells which new names in it were `turned_away`, as the pool has its most groups. A
    decision among tickets tells which `ticket` it granted.
    """

    id: str
    group: str
    deadline: float | None
    exploring: bool
    lease: NotRequired[float]
    offer: NotRequired[OfferTerms]
    fills_limit: NotRequired[Literal[True]]
    turned_away: NotRequired[list[str]]
    ticket: NotRequired[TicketHolder]


class DryRun(TypedDict):
    """What a decision would be. It has a decision's other fields too."""

    id: None
    group: str
    deadline: float | None
    exploring: bool


class Ticket(TypedDict):
    """One waiting task or person. `ahead` counts the tickets of its own group that go before it."""

    id: str
    group: str
    holder: str | None
    state: Literal["waiting", "granted"]
    ahead: int
    decision: Decision | None


class Receipt(TypedDict):
    """What became of a report. All but `status` appear only if its duration was past the deadline."""

    status: Literal["applied", "duplicate", "late"]
    counted_as: NotRequired[Outcome]
    charged: NotRequired[float]
    note: NotRequired[str]


class Amended(TypedDict):
    status: Literal["amended"]


class Problem(TypedDict):
    """`type` is stable, `field` is the input at fault, and `detail` says what to do about it.

    An `at-limit` problem has `resumes_in` if a rate limit holds a group back: the seconds until the first may start.
    """

    type: str
    title: str
    status: int
    detail: str
    field: NotRequired[str]
    resumes_in: NotRequired[float]


class Rejection(TypedDict):
    status: Literal["rejected"]
    problem: Problem


class Observed(TypedDict):
    applied: int
    duplicates: int
