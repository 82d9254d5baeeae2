"""Who waits in a pool, and why."""

from typing import Literal

from olum_client.answers import TypedDict

Standing = Literal[
    "paused",
    "budget_spent",
    "budget_reserved",
    "held_back",
    "oversize",
    "no_capacity",
    "rate_limited",
    "at_limit",
    "parent_full",
    "room_reserved",
    "lower_priority",
    "headroom",
    "pool_full",
    "waiting",
    "idle",
    "served",
    "no_data",
    "behind",
    "ahead",
    "on_target",
]


class Explanation(TypedDict):
    """`standing` is the first that applies. `why` puts that in words, and `why_target` what sets the target share.

    `waiting` leaves out a count that requests have stopped telling. A parent's is that of the groups under it.
    """

    standing: Standing
    waiting: int | None
    why: str
    why_target: str


class Cause(TypedDict):
    """The groups that wait for one reason. That may be a setting of `parent`. `group` is the one with most waiting."""

    standing: Standing
    parent: str | None
    group: str
    groups: int
    waiting: int | None
    message: str


class Row(TypedDict):
    name: str
    is_parent: bool


class Overview(TypedDict):
    """`rows` is a page of the tree, which repeats its ancestors. `offset` and `total` count groups and folded parents.

    The other fields are of the whole pool. `causes` has the six with most waiting. `efficiency_applies` if the pool
    has deadlines and every group has lately been due its target, as the optimum assumes.
    """

    waiting: int | None
    groups_waiting: int
    longest_unserved: str | None
    longest_unserved_seconds: float | None
    causes: list[Cause]
    has_deadlines: bool
    efficiency_applies: bool
    rows: list[Row]
    offset: int
    total: int
