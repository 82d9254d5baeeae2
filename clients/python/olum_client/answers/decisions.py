"""A decision with its state, its report and its reason."""

from datetime import datetime
from typing import Literal, NotRequired

from olum_client.answers import TypedDict
from olum_client.answers.tasks import Decision, Outcome

ChangeName = Literal["slower", "faster", "fails_more", "fails_less", "pays_less", "pays_more"]


DeadlineFrom = Literal[
    "estimate",
    "borrowed",
    "caution",
    "pool",
    "slowest_group",
    "min_on_time",
    "min_success",
    "outlasted",
    "min_deadline",
    "max_deadline",
    "extension",
]


class Standing(TypedDict):
    """A group at the time of the decision. `target_share` is among the siblings then eligible, and null under `paper`.

    A runner-up `is_parent` if it is a sibling with members of its own.
    """

    group: str
    is_parent: NotRequired[Literal[True]]
    queue: float
    target_share: float | None
    reward_rate: float | None


class Reason(Standing):
    """`chosen_as` is `lightest` if the group went ahead of one that was owed more.

    `trial` is set if `min_success` held the group back, and `change` if one was noticed in its last 50 decisions.
    `parents` are its ancestors, from the top down.
    """

    chosen_as: Literal["most_owed", "lightest"]
    parents: list[str]
    deadline_from: DeadlineFrom | None
    change: ChangeName | None
    trial: bool
    waiting: int | None
    expected_cost: float
    on_time: float | None
    samples: float
    runner_up: Standing | None
    summary: str


class Settlement(TypedDict):
    """The report as it came or was last `amended`, and what it `counted_as`, was `charged` and `earned`."""

    outcome: Outcome
    duration: float | None
    reward: float
    counted_as: Outcome
    charged: float
    overrun_seconds: float
    earned: float
    late: bool
    amended: bool


class DecisionDetail(Decision):
    """`size`, `kind` and `cost` are as last told. `elapsed` is the most that a heartbeat has told.

    `expired_by` is the setting by which it was given up, also once a late report has come. `lease` is never given.
    `first_deadline` is the one that Olum gave, before any extension.
    """

    size: float
    kind: str | None
    cost: float | None
    ref: str | None
    waited: float | None
    first_deadline: float | None
    made_at: datetime
    state: Literal["in_flight", "reported", "expired"]
    elapsed: float | None
    expired_by: Literal["lease", "report_grace", "accept_within"] | None
    report: Settlement | None
    reason: Reason


class LatestDecisions(TypedDict):
    """With `state`, `next` is the `cursor` of the next page, or null after the last."""

    decisions: list[DecisionDetail]
    next: NotRequired[str | None]
