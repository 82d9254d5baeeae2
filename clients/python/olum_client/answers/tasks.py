"""The answers to decisions, heartbeats and reports."""

from typing import Literal, NotRequired

from olum_client.answers import TypedDict

Outcome = Literal["completed", "failed", "timed_out", "cancelled"]


class HeartbeatResult(TypedDict):
    """Only a `running` task still holds its place, which it loses if nothing is heard for `expires_in` seconds."""

    decision_id: str
    status: Literal["running", "expired", "reported", "unknown"]
    expires_in: NotRequired[float]


class Decision(TypedDict):
    """Give the next task to `group`, and stop it after `deadline` seconds. A pool that only shares gives none.

    In a pool with a `lease`, send a heartbeat or the report within that many seconds.
    """

    id: str
    group: str
    deadline: float | None
    exploring: bool
    lease: NotRequired[float]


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
