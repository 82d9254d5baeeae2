"""A pool's status, history and what-if."""

from datetime import datetime
from typing import Any, Literal, NotRequired

from olum_client.answers import TypedDict
from olum_client.answers.decisions import ChangeName
from olum_client.answers.overview import Explanation, Overview

NO_TENANT = "(no tenant)"  # the group of the tasks for which an adapter finds no tenant


class Caution(TypedDict):
    code: Literal[
        "may-stop-many",
        "deadlines-too-short",
        "held-back",
        "no-tenant",
        "names-turned-away",
        "oversize",
        "notify-stuck",
        "notify-dropped",
    ]
    message: str
    remedy: str


class Change(TypedDict):
    """A change in the tasks, and when it was noticed. What had been learned before it was dropped."""

    what: ChangeName
    at: datetime


class MemberStatus(TypedDict):
    """`queue` is the seconds that it is owed by its siblings under `auto`, and the paper's Q under `paper`.

    Queues, times, shares and rates count cost. Shares are of the whole pool. `limited_by` is the setting
    that holds its next task back, which is that of `limiting_parent` if there is one. `reserved_for` is the group
    that the room is kept for, if the task would otherwise fit. `unserved_seconds` is how long it has had work and no
    decision. `wait_mean` and `wait_p95` are of its last 200 tasks whose wait is known. `explanation` comes
    with `explain`, with an overview, and with a single group.
    """

    parent: str | None
    queue: float
    decisions: int
    in_flight: int
    size_in_flight: float
    max_in_flight: float | None
    limited_by: Literal["max_in_flight", "capacity", "headroom", "paused", "rate_limits", "oversize"] | None
    limiting_parent: str | None
    reserved_for: str | None
    waiting: int | None
    unserved_seconds: float | None
    wait_mean: float | None
    wait_p95: float | None
    priority: int
    time: float
    overrun_seconds: float
    reward: float
    time_share: float | None
    target_share: float | None
    recent_share: float | None
    entitled_share: float | None
    reward_rate: float | None
    paused: bool
    first_use: bool
    explanation: NotRequired[Explanation]


class ParentStatus(MemberStatus):
    """Its totals are of what ran under it, and its shares are those of the groups that are under it now."""

    weight: float
    min_share: float
    max_share: float


class GroupStatus(MemberStatus):
    tickets: int
    recent_overrun: float | None
    deadline: float | None
    on_time: float | None
    samples: float
    recent_stopped: float | None
    recent_success: float | None
    held_back: bool
    borrows: bool
    changes: int
    last_change: Change | None


class Delivery(TypedDict):
    """How far `notify` is behind. `behind_events` counts all types, up to 1,000, and `failures` those in a row."""

    behind_seconds: float
    behind_events: int
    failures: int
    last_error: str | None
    last_error_at: datetime | None
    dropped: int


class Status(TypedDict):
    """Totals are undecayed, cover settled tasks, and include groups that were since removed.

    A page has the cursor of the `next` one, which is null after the last.
    """

    policy: str
    alpha: float | str
    spent: float
    overrun_seconds: float
    reward: float
    budget: float | None
    budget_remaining: float | None
    reserved: float
    decisions: int
    in_flight: int
    size_in_flight: float
    capacity: float | None
    headroom: float
    lease: float | None
    expired: int
    late: int
    efficiency: float | None
    fairness_gap: float | None
    jain_index: float | None
    group_count: int
    standing_offers: int
    tickets: int
    wait_mean: float | None
    wait_p95: float | None
    turned_away: int
    notify: Delivery | None
    warnings: list[Caution]
    groups: dict[str, GroupStatus]
    parent_count: int
    parents: dict[str, ParentStatus]
    next: NotRequired[str | None]
    overview: NotRequired[Overview]


class Estimate(TypedDict):
    """Only `deadline` and `samples` appear where the data does not reach."""

    deadline: float | None
    samples: float
    mean_time: NotRequired[float]
    mean_cost: NotRequired[float]
    mean_reward: NotRequired[float]
    reward_rate: NotRequired[float]
    on_time: NotRequired[float]


class KindEstimate(TypedDict):
    """The deadline that such a task gets, and the estimates behind it. It `borrows` one that others have found best."""

    deadline: float | None
    reward_rate: float | None
    on_time: float | None
    borrows: bool
    last_change: Change | None
    estimates: list[Estimate]


class Kind(KindEstimate):
    """`usual_seconds` is a recent mean of the `tasks` of this kind. A `rare` one goes by the group's `rare_kinds`."""

    usual_seconds: float | None
    tasks: int
    rare: bool


class GroupFigures(GroupStatus):
    """`rate_limits_used` has what is used now of each of its own rate limits, in their order."""

    name: str
    weight: float
    min_share: float
    max_share: float
    rate_limits_used: list[float]
    outcomes: dict[str, int]
    estimates: list[Estimate]
    kinds: dict[str, Kind]
    rare_kinds: KindEstimate | None


class GroupDetail(GroupFigures):
    settings: dict[str, Any]


class HistoryPoint(TypedDict):
    """Each of `groups` has its `time_share`, `target_share`, `recent_share` and `entitled_share`, as in the status."""

    at: datetime
    fairness_gap: float | None
    efficiency: float | None
    groups: dict[str, dict[str, float | None]]


class GroupPlan(TypedDict):
    """`probability` is how often a randomized policy would pick it. `reward_rate` is per unit of its own cost."""

    deadline: float | None
    time_share: float | None
    probability: float | None
    reward_rate: float | None


class ParentPlan(TypedDict):
    time_share: float | None
    reward_rate: float | None


class Plan(TypedDict):
    """`price_of_fairness` is the fraction of reward lost against giving all time to the best group.

    `summary` says what this alpha does, and which of the pool's other rules are part of that price.
    """

    alpha: float | str
    reward_rate: float | None
    price_of_fairness: float | None
    summary: str
    groups: dict[str, GroupPlan]
    parents: dict[str, ParentPlan]
