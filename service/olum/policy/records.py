"""The records that the policies work on, with each field explained once.

The order of the fields is part of the stored format. Add a field only at the end of its record: one that was stored
without it is read with the field's first value, so that needs no new format.

Costs are size times seconds, unless a task tells its own.
"""

import math
from dataclasses import dataclass
from typing import Any, Literal, get_args

from olum.model.settings import GroupSettings, Notify, ParentSettings, PoolSettings, RateLimit, Rules, UtilitySettings
from olum_client.answers.decisions import ChangeName as ChangeName

PARENT = "\x01"  # a parent is stored among the groups, with this before its name
READY, LIMITED = 1, 2  # the values of `among_all`, `among_standing` and `among_tickets`
UTILITY_CODES = {"alpha": 1, "log": 2, "exp": 3}
CHANGE_NAMES: dict[float, ChangeName] = dict(enumerate(get_args(ChangeName), 1))  # by the code that is stored
OUTCOME_FIELDS = ("completed", "failed", "timed_out", "cancelled", "expired", "declined")
STILL_WAITING = 60  # seconds for which a group that was left with work counts as waiting, though no request names it
WAITS_KEPT = 200  # of each member and of the pool
WAIT_BOUNDS = (0.01, 0.05, 0.1, 0.5, 1, 5, 10, 30, 60, 300, 1800, 3600, 21600, 86400)  # part of the stored format

StoredLimits = list[dict[str, Any]] | None  # as admission/rates.lua has them


@dataclass(frozen=True)
class Field:
    """`first` is its value in a new record, and tells its type: False for a flag, None if it may be nil."""

    name: str
    first: Literal[False] | float | None = 0
    is_rare: bool = False

    @property
    def is_set_at_first(self) -> bool:
        """A rare flag is left out of a table until it is true."""
        return self.first is not None and not (self.is_rare and self.first is False)


def rare(name: str, first: Literal[False] | float | None = 0) -> Field:
    """A group's field that takes no room at its first value. One that is added within a format must be rare."""
    return Field(name, first, is_rare=True)


GROUP_FIELDS = (
    # Its settings: see GroupSettings.
    rare("weight", 1),
    rare("paused", False),
    rare("min_share"),
    rare("max_share", 1),
    rare("max_in_flight", None),
    rare("utility", None),  # one of UTILITY_CODES
    rare("utility_parameter", None),  # that utility's alpha or scale
    # Its life, and its place in the tree. A parent learns nothing, so it leaves the fields for deadlines alone.
    rare("parent_id", None),  # the id of the node that it is in
    rare("node_id", None),  # of a parent: the id of its children's node
    Field("born"),  # the pool's decisions before it was added; those belong to an earlier group of its name
    Field("entered"),  # the pool's decisions when it was added or last resumed
    Field("first_use", False),  # a request made it, by naming it
    Field("own_settings", False),  # an operator has set it up, so it is never forgotten
    Field("last_work"),  # when it last had work, in Unix seconds
    Field("generation"),  # the pool's generation of settings that its learners are up to date with
    # Its order among its siblings: see scheduler/.
    rare("effective_weight", 1),
    Field("tag"),  # its settled cost over that weight, in virtual time
    Field("last_virtual_time"),  # its node's, when it was last brought up to date
    rare("epoch", None),  # its node's, from which the clocks in this record count
    rare("floor_tag", None),  # it is under its floor once its node has `served` this much
    rare("cap_tag", None),  # and over its cap until then
    rare("over_cap", False),  # it was when last seen, and is filed so
    rare("empty_turns", None),  # turns in a row in which it used no time
    rare("empty_since", None),  # the pool's decisions at the last of those
    rare("queue", 1),  # the paper's Q, under policy `paper`
    # Whether each kept source has a task of it: see scheduler/readiness.lua.
    Field("among_all", None),
    rare("among_standing", None),
    rare("offer_waiting", None),  # the tasks left in its standing offer, infinite if that does not tell
    rare("offer_size", None),  # of the next of those, if the offer says more than their number
    rare("offer_load", None),  # what it is filed under to find the lightest
    rare("omitted_at", None),  # when it lost a reservation because a request left it out
    # What requests have told of its work: see accounting/backlog.lua.
    Field("last_request", None),  # the pool's `requests` when one last named it with work
    Field("waiting", None),  # the tasks that were left waiting, if the request told
    rare("next_size", 1),  # of the task that it last offered
    Field("unserved_since", None),  # since when it has had work and no decision, in Unix seconds
    Field("last_flow"),  # its node's `flow` when its dues were last brought up to date
    # Its accounts, which never fade.
    Field("decisions"),
    Field("time"),  # the cost charged, less refunds
    Field("reward"),
    Field("charged"),  # the cost charged, before refunds
    rare("refunded"),  # the cost that late reports gave back
    rare("overrun"),  # the cost past deadlines that was reported but not charged
    # How many tasks ended each way.
    *(Field(name, is_rare=name not in ("completed", "timed_out")) for name in OUTCOME_FIELDS[:-1]),
    # Its recent accounts: see accounting/recent.lua.
    Field("age"),  # the pool's `age` when they last faded
    Field("recent_tasks"),
    Field("recent_time"),  # the cost used, charged or not
    rare("recent_overrun"),  # the part of that which was not charged
    Field("recent_due"),  # its share of what started while it had work
    # Its tasks in flight.
    Field("in_flight"),  # how many
    Field("size_in_flight"),  # their sizes, summed
    Field("sized_stamps"),  # their sizes times the pool's clock at their start, summed
    Field("held"),  # their expected costs, summed
    Field("started_bucket", None),  # the bucket of the latest ones, which the life table does not know of yet
    Field("started"),  # how many those are
    Field("started_stamps"),  # the pool's clock at their start, summed
    # How long its tasks have taken lately: see accounting/forecast.lua.
    Field("usual_seconds", None),
    Field("timed"),  # the tasks that went into that
    # What decisions need of its estimate: see deadlines/plan.lua.
    Field("bucket", 1),  # the position of its best deadline
    Field("rate", None),  # reward per unit of cost there, or at the last bucket that the data reaches
    Field("mean_time", None),  # of a task there
    Field("mean_cost", None),
    Field("on_time", None),  # the fraction of tasks that meet that deadline, if the data reaches it
    Field("samples"),  # the tasks behind `rate`
    Field("successes"),  # the tasks that paid
    Field("decay"),  # the pool's `decay` when its sums last faded
    rare("probes", None),  # how many more tasks are to get `probe`
    rare("probe", None),  # a longer bucket to learn from
    # How its recent tasks ended: see deadlines/judge.lua.
    Field("recent_stopped", None),  # the fraction that missed their deadline
    Field("recent_success", None),  # the fraction that completed in time
    Field("recent_too_long", None),  # the fraction that missed the longest deadline
    Field("by_kind", None),  # the fraction whose deadline was chosen for their kind
    # What it borrows: see deadlines/shared_prior.lua.
    Field("borrows", False),  # it is new, and not known to differ from the others
    Field("taught", None),  # its tasks since it was new or last changed, unless it is older than that count
    Field("likeness"),  # the evidence that it is like the others
    Field("proved_alike", False),  # unused, but it has a place in the stored format
    # Changes in its tasks: see deadlines/change_detector.lua and deadlines/history.lua.
    Field("crowd"),  # the most tasks that it has had in flight, until a task that started after that has ended
    Field("crowd_at"),  # the pool's decisions then
    rare("changes"),
    rare("last_change", None),  # a code of CHANGE_NAMES
    rare("last_change_at", None),  # in Unix seconds
    rare("last_change_after", None),  # the group's decisions then
    # Its floors: see scheduler/circuit_breaker.lua.
    rare("late_debt"),
    rare("failure_debt"),
    rare("held_back", False),
    rare("trial_at", None),  # the pool's `turns` at which its next trial is due
    # More of its settings. The repository keeps its rate limits apart, with what is used of them.
    rare("priority", None),  # unless that is 0: see scheduler/tiers.lua
    rare("has_rate_limits", False),
    rare("max_waiting", None),
    rare("suspended_until", None),  # see scheduler/readiness.lua
    # What its tasks cost, if they tell.
    rare("next_cost", None),  # of the task that it last offered
    rare("usual_cost", None),  # a recent mean
    # Its tickets that wait: see scheduler/tickets.lua.
    rare("among_tickets", None),
    rare("tickets", None),  # how many
    rare("ticket_size", None),  # of the first
    rare("ticket_load", None),  # what it is filed under to find the lightest
    rare("ticket_queue", None),  # the id of their queue. A group that is added anew has none of the old one's
    # What became of its contracts.
    rare("declined"),  # the last of the outcomes
    rare("has_declined", False),  # and has had no turn since, so it may not go ahead of its next one
    rare("reward_returned", None),  # by amendments
    # What stands for its name in the `needs` of common learners: see deadlines/needs.lua.
    rare("serial", None),
)

# A learner for a kind of task, or in the pool's shared prior. It also has its `owner`'s name and its `kind`.
_AS_IN_A_GROUP = (
    "born in_flight size_in_flight started_bucket started started_stamps bucket rate mean_time mean_cost on_time "
    "samples successes decay probes probe borrows likeness proved_alike crowd crowd_at changes last_change "
    "last_change_at last_change_after late_debt"
)
LEARNER_FIELDS = (
    *map({field.name: field for field in GROUP_FIELDS}.__getitem__, _AS_IN_A_GROUP.split()),
    Field("taught"),
    Field("safe_bucket", None),  # of a lender: the best bucket that most of its tasks meet, if one is known
    Field("newcomers"),  # of a lender: how many have taught it
    Field("unlike"),  # unused, but it has a place in the stored format
    # Of a common learner: see deadlines/common.lua and deadlines/needs.lua.
    Field("given", None),  # the bucket that every group gets; the longest if nil
    Field("gives_probe", False),  # that is longer than its best, to learn from
    Field("round_left", None),  # the decisions for which that still holds, once one has had it
    Field("needs", None),  # of its slowest groups, the greatest first
)

DECISION_FIELDS = (
    Field("number"),  # its position among the pool's decisions, from 1
    Field("group", None),  # a name
    Field("deadline", None),  # nil in a pool that only shares
    Field("exploring", False),
    Field("made_at"),  # in Unix seconds
    Field("deadline_changes"),  # the pool's, then
    Field("bucket"),  # the position of its deadline among those
    Field("stamp"),  # the pool's `clock` then
    Field("size", 1),  # as offered, and then as reported
    Field("kind", None),  # likewise
    Field("expected"),  # the cost that is held for it while it is in flight
    Field("among_all", False),  # the request named no groups, so all were eligible
    Field("charges_overrun", False),  # its whole duration is charged
    # Why it was made. The group's figures are as they were then.
    Field("as_lightest", False),  # its group went ahead of one that was owed more
    Field("waiting", None),
    Field("queue"),
    Field("share", None),  # nil under `paper`
    Field("rate", None),
    Field("on_time", None),
    Field("samples"),
    Field("runner_up", None),  # a name, with the same figures of that group
    Field("runner_up_queue", None),
    Field("runner_up_share", None),
    Field("runner_up_rate", None),
    # How it ended.
    Field("expired", None),  # what a late report needs to undo the expiry: see report.lua
    Field("outcome", None),  # the report, as it came
    Field("duration", None),
    Field("reward", None),
    # How its deadline came about: see deadlines/grant.lua.
    Field("basis", None),  # its reason's `deadline_from`, unless that is simply the learner's estimate
    Field("outlasted", None),  # as offered
    Field("learners", None),
    Field("change", None),  # the group's `last_change`, if that was recent
    Field("trial_turns", None),  # if its group was held back, how far this put off the next trial
    # Its heartbeats: see admission/leases.lua.
    Field("elapsed", None),  # the most seconds that one has told of
    Field("leased", False),  # it expires, or has expired, by its lease
    Field("parents", None),  # the names of its group's ancestors then, from the top down
    Field("others_limited", False),  # a limit held back a sibling of its group that had work
    Field("turn", None),  # "floor", "cap", "reserved", "fill_in" or "priority", unless it was an ordinary one
    Field("passed_over", None),  # of a fill-in: the group that waits for room,
    Field("blocked_by", None),  # and the setting that has none for it
    Field("cost", None),  # as last told, by its offer, a heartbeat or the report
    Field("expected_seconds", None),  # if `expected` is not size times seconds
    Field("waited", None),  # as its ticket or its report told
    # Its life as a contract.
    Field("ref", None),
    Field("first_deadline", None),  # if it was extended
    Field("first_report", None),  # its `outcome`, `duration` and `reward`, if it was amended
    Field("decay", None),  # the pool's when it taught its lesson, unless that was 0
    Field("unaccepted", False),  # it expires, or has expired, by `accept_within`
    Field("lost_turn", None),  # the cost that its group's tag paid for declining it
    Field("unspent_cost", None),  # what it had told, if it was cancelled with no duration
)

# A pool and a node are stored as maps, so here the order does not matter. The pool is the top node. A node also has the
# totals of each kept source (see scheduler/readiness.lua); any other has its `id` and its parent's `name`.
NODE_FIELDS = (
    Field("members"),  # how many
    Field("bounded"),  # those that have a floor or a cap
    Field("floors"),  # their min_share, summed
    Field("virtual_time"),  # see scheduler/tags.lua
    Field("epoch", None),  # the virtual time that had passed when its clocks last started again from 0
    Field("served", None),  # the clock of floors and caps: see scheduler/bounds.lua
    Field("largest_cost", None),  # of a recent task
    Field("floors_rest", None),  # the next turn goes by start tag alone
    Field("merit", None),  # what its members have lately earned, on average: see scheduler/weights.lua
    Field("earnings", None),  # the same for the rate of the node's parent
    Field("flow"),  # the cost that has started, per unit of the weight that competed for it: see accounting/backlog.lua
    Field("rival_weight"),  # that weight, the last time
    Field("all_since", None),  # the `flow` since which every request has been among all
    Field("reservation", None),  # see admission/reservations.lua
    Field("short_until", None),  # the task whose turn it last was waits so long for the node's rate limit
    Field("tiers", None),  # see scheduler/tiers.lua
)
POOL_FIELDS = (
    *NODE_FIELDS,
    Field("groups"),  # how many
    Field("parents"),
    Field("on_trial"),  # the groups that are held back and not paused
    Field("offers"),  # the groups that have a standing offer
    Field("tickets"),  # that wait
    Field("last_ticket"),  # the number of the latest
    Field("blockers"),  # the members that have a max_in_flight or rate limits, and the parents that are paused
    Field("suspended"),  # the members that have a `suspended_until`
    Field("has_rate_limits", None),
    Field("rate_limits", None),  # its own, with what is used of them: see admission/rates.lua
    Field("has_costs", None),  # a task has told its own
    Field("wait_counts", None),  # a histogram: see store/repository/waits.lua
    Field("wait_sum", None),
    Field("turned_away", None),  # how often a new name with work found the pool at its most groups
    Field("last_turned_away", None),  # that name, the last time
    Field("turned_away_at", None),
    Field("seen_at", None),  # the latest time at which it was written: see store/engine/storage.lua
    Field("last_node_id"),  # tiers get theirs from it too
    Field("requests"),  # counts those for decisions
    Field("source", None),  # of the latest: a kept source, or nil if it named its groups
    Field("rivals"),  # the groups that it was among
    Field("revision"),  # counts the changes of settings
    Field("deadline_changes"),  # counts those
    Field("generation"),  # counts the changes of rules that every learner must follow
    Field("former_rules", None),  # those of the last generation, while any group is still at that: see generations.lua
    Field("unswept", None),  # how many groups are
    Field("sweep_cursor", None),
    Field("reshaped_at", None),  # when settings last changed so that earlier pages of groups do not fit later ones
    Field("erased", None),  # how many names were
    Field("erased_at", None),  # the `revision` of the last
    Field("erasing", None),  # how far that has got: see store/erasure/erasure.lua
    Field("migration", None),  # how far it has got, while members of an older format are left
    # Its accounts, removed groups included.
    Field("decisions"),
    Field("in_flight"),
    Field("size_in_flight"),
    Field("reserved"),  # the part of the budget that tasks in flight may use
    Field("spent"),
    Field("reward"),
    Field("overrun"),
    Field("expired"),
    Field("late"),
    Field("changes"),  # that were noticed in its groups' tasks
    Field("lessons"),  # the tasks learned from
    # Its clocks. None needs the wall clock, so replayed and simulated work is judged like real work.
    Field("clock"),  # the latest end of a task, in seconds, as reported durations tell it
    Field("decay"),  # the half-lives that have passed
    Field("age"),  # the spans of the recent accounts that have passed
    # Its typical task: see accounting/forecast.lua.
    Field("usual_seconds", None),
    Field("usual_cost", None),
    Field("timed"),
    Field("turns"),  # the clock of trials: see scheduler/circuit_breaker.lua
    Field("next_trial"),  # its decisions before another trial may go ahead of other groups
    Field("lent_bucket", None),  # the bucket of groups that borrow, if there is one to follow
    Field("common_bucket", None),  # the `given` of the common learner for tasks of no kind: see deadlines/common.lua
    Field("common_since", None),  # its decisions when deadlines became common, if they were not from the start
    Field("last_serial", None),  # of a group
)


def lua_value(value: bool | float | None) -> str:
    return "nil" if value is None else str(value).lower()


def _constructor(record: str, fields: tuple[Field, ...], *more: str) -> str:
    values = [f"{field.name} = {lua_value(field.first)}" for field in fields if field.is_set_at_first]
    return f"function records.new_{record}() return {{ {', '.join([*values, *more])} }} end"


def lua_source() -> str:
    """The Lua module `policy.records`."""
    changes = ", ".join(f"{change} = {code}" for code, change in CHANGE_NAMES.items())
    empty = "{ ready = 0, limited = 0, weight = 0, tags = 0 }"
    totals = [f"among_all = {empty}", f"among_standing = {empty}"]
    return "\n".join(
        [
            f"local records = {{ CHANGE_CODES = {{ {changes} }}, STILL_WAITING = {STILL_WAITING} }}",
            f"records.READY, records.LIMITED = {READY}, {LIMITED}",
            f"records.WAITS_KEPT, records.WAIT_BOUNDS = {WAITS_KEPT}, {{ {', '.join(map(str, WAIT_BOUNDS))} }}",
            _constructor("pool", POOL_FIELDS, *totals),
            _constructor("node", NODE_FIELDS, *totals),
            _constructor("group", GROUP_FIELDS),
            _constructor("learner", LEARNER_FIELDS),
            "return records",
        ]
    )


def group_record(settings: GroupSettings) -> dict[str, Any]:
    """The fields of a group that its settings decide."""
    record = settings.model_dump(exclude={"utility"}, exclude_none=True)
    if utility := settings.utility:
        record |= {"utility": UTILITY_CODES[utility.kind], "utility_parameter": utility.parameter}
    return record


def _member_settings(record: Any, parent: str | None, rate_limits: StoredLimits) -> dict[str, Any]:
    return {
        "weight": float(record["weight"]),
        "paused": bool(record["paused"]),
        "min_share": float(record["min_share"]),
        "max_share": float(record["max_share"]),
        "max_in_flight": float(record["max_in_flight"]) if record["max_in_flight"] > 0 else None,
        "parent": parent,
        "priority": 0 if math.isnan(record["priority"]) else int(record["priority"]),
        "rate_limits": _rate_limits(rate_limits),
    }


def _rate_limits(stored: StoredLimits) -> list[RateLimit] | None:
    settings = ({name: limit[name] for name in RateLimit.model_fields if name in limit} for limit in stored or ())
    return list(map(RateLimit.model_validate, settings)) or None


def parent_settings(record: Any, parent: str | None, rate_limits: StoredLimits = None) -> ParentSettings:
    return ParentSettings.model_construct(**_member_settings(record, parent, rate_limits))


def group_settings(record: Any, parent: str | None = None, rate_limits: StoredLimits = None) -> GroupSettings:
    """The reverse of `group_record`, from a stored record, the name of its parent and its stored rate limits."""
    utility = None
    for kind, code in UTILITY_CODES.items():
        if record["utility"] == code:
            parameter = "alpha" if kind == "alpha" else "scale"
            utility = UtilitySettings.model_validate({"kind": kind, parameter: float(record["utility_parameter"])})
    max_waiting = None if math.isnan(record["max_waiting"]) else int(record["max_waiting"])
    settings = _member_settings(record, parent, rate_limits)
    return GroupSettings.model_construct(**settings, utility=utility, max_waiting=max_waiting)


def pool_rules(state: dict[str, Any]) -> Rules:
    """The reverse of the rules in `pool_record`."""
    rules = state["rules"]
    new_groups = GroupSettings.model_validate(rules["new_groups"]) if "new_groups" in rules else None
    nested: dict[str, Any] = {"new_groups": new_groups, "rate_limits": _rate_limits(rules.get("rate_limits"))}
    nested["notify"] = Notify.model_validate(rules["notify"]) if "notify" in rules else None
    return Rules.model_construct(**rules | nested)


def pool_record(settings: PoolSettings) -> dict[str, Any]:
    """The arguments of `configure.pool`."""
    return {
        "rules": settings.model_dump(exclude={"groups", "parents"}, exclude_none=True),
        "parents": [
            parent.model_dump(exclude_none=True) | {"name": name}
            for name, parent in sorted((settings.parents or {}).items())
        ],
        "groups": [group_record(settings.groups[name]) | {"name": name} for name in sorted(settings.groups)],
    }
