"""The records that the policies work on, with each field explained once.

The order of the fields is part of the stored format. Add a field only at the end of its record: one that was stored
without it is read with the field's first value, so that needs no new format.

Costs are size times seconds.
"""

from dataclasses import dataclass
from typing import Any, Literal, get_args

from olum.model.settings import GroupSettings, ParentSettings, PoolSettings, Rules, UtilitySettings
from olum_client.answers.decisions import ChangeName as ChangeName

PARENT = "\x01"  # a parent is stored among the groups, with this before its name
READY = 1  # a value of `stands`
ENOUGH = 1e6  # tasks that an offer counts as in its parent's, at most
UTILITY_CODES = {"alpha": 1, "log": 2, "exp": 3}
CHANGE_NAMES: dict[float, ChangeName] = dict(enumerate(get_args(ChangeName), 1))  # by the code that is stored
OUTCOME_FIELDS = ("completed", "failed", "timed_out", "cancelled", "expired")


@dataclass(frozen=True)
class Field:
    """`first` is its value in a new record, and tells its type: False for a flag, None if it may be nil."""

    name: str
    first: Literal[False] | float | None = 0
    is_rare: bool = False


def rare(name: str, first: Literal[False] | float | None = 0) -> Field:
    """A group's field that mostly keeps its first value. One that is added within a format must be rare."""
    return Field(name, first, is_rare=True)


GROUP_FIELDS = (
    # Its settings: see GroupSettings.
    Field("weight", 1),
    rare("paused", False),
    rare("min_share"),
    rare("max_share", 1),
    rare("utility", None),  # one of UTILITY_CODES
    rare("utility_parameter", None),  # that utility's alpha or scale
    # Its life.
    Field("born"),  # the pool's decisions before it was added; those belong to an earlier group of its name
    Field("entered"),  # the pool's decisions when it was added or last resumed
    Field("first_use", False),  # a request made it, by naming it
    Field("own_settings", False),  # an operator has set it up, so it is never forgotten
    Field("last_work"),  # when it last had work, in Unix seconds
    # Its accounts, which never fade.
    Field("decisions"),
    Field("time"),  # the cost charged, less refunds
    Field("reward"),
    Field("charged"),  # the cost charged, before refunds
    rare("refunded"),  # the cost that late reports gave back
    Field("overrun"),  # the cost past deadlines that was reported but not charged
    *map(Field, OUTCOME_FIELDS),  # how many tasks ended each way
    # Its tasks in flight.
    Field("in_flight"),  # how many
    Field("size_in_flight"),  # their sizes, summed
    Field("sized_stamps"),  # their sizes times the pool's clock at their start, summed
    Field("held"),  # their expected costs, summed
    Field("started_rung", None),  # the rung of the latest ones, which the estimator's sums do not know of yet
    Field("started"),  # how many those are
    Field("started_stamps"),  # the pool's clock at their start, summed
    # What decisions need of its estimate: see deadlines.lua.
    Field("rung", 1),  # the position of its best deadline
    Field("rate", None),  # reward per unit of cost there, or at the last rung that the data reaches
    Field("mean_time", None),  # of a task there
    Field("mean_cost", None),
    Field("on_time", None),  # the fraction of tasks that meet that deadline, if the data reaches it
    Field("samples"),  # the tasks behind `rate`
    Field("successes"),  # the tasks that paid
    Field("decay"),  # the pool's `decay` when its sums last faded
    Field("probes", None),  # how many more tasks are to get `probe`
    Field("probe", None),  # a longer rung to learn from
    # How long its tasks have taken lately: see forecast.lua.
    Field("usual_seconds", None),
    Field("timed"),  # the tasks that went into that
    # Its place in line: see queues.lua.
    rare("queue", 1),  # the paper's Q, under policy `paper`
    Field("pace"),  # its share among all groups, up to a common factor
    Field("lead"),  # the settled cost by which it was ahead of virtual time at `mark`
    Field("mark"),  # a value of the pool's virtual time
    rare("empty_turns"),  # turns in a row in which it used no time
    rare("empty_since"),  # the pool's decisions at the last of those
    # The last request that named it with work.
    Field("round", None),  # the pool's `rounds` then
    Field("round_share", None),  # its share among the groups of that request
    Field("waiting", None),  # the tasks that were left waiting, if the request told
    # Its recent accounts: see recent.lua.
    Field("age"),  # the pool's `age` when they last faded
    Field("recent_tasks"),
    Field("recent_time"),  # the cost used, charged or not
    Field("recent_overrun"),  # the part of that which was not charged
    Field("recent_due"),  # its share of what ran while it had work, but for its part of the pool's `recent_flow`
    Field("recent_stopped", None),  # the fraction of its tasks that missed their deadline
    Field("recent_success", None),  # the fraction that completed in time
    Field("recent_too_long", None),  # the fraction that missed the longest deadline
    Field("by_kind", None),  # the fraction whose deadline was chosen for their kind
    # What it borrows: see commons.lua.
    Field("borrows", False),  # it is new, and not known to differ from the others
    Field("taught", None),  # its tasks since it was new or last changed, unless it is older than that count
    Field("likeness"),  # the evidence that it is like the others
    Field("proved_alike", False),  # that evidence has been above 0
    # Changes in its tasks: see watch.lua and learning.lua.
    Field("crowd"),  # the most tasks that it has had in flight, until a task that started after that has ended
    Field("crowd_at"),  # the pool's decisions then
    rare("changes"),
    rare("last_change", None),  # a code of CHANGE_NAMES
    rare("last_change_at", None),  # in Unix seconds
    rare("last_change_after", None),  # the group's decisions then
    # Its floors: see floors.lua and trials.lua.
    rare("late_debt"),
    rare("failure_debt"),
    rare("held_back", False),
    rare("trial_at"),  # the pool's `turns` at which its next trial is due
    # Its limit: see limits.lua.
    rare("max_in_flight", None),  # a setting
    Field("next_size", 1),  # of the task that it last offered
    rare("full", False),  # not even a task of size 1 fits under its limit, or under that of any of its members
    # Its place in the tree: see lines.lua. A parent uses only the fields of settings, accounts, flight and line.
    rare("parent_id", None),  # the id of the line in which it stands
    rare("line_id", None),  # of a parent: the id of its own line
    rare("vacant", False),  # a parent with no member in line
    rare("filed_under", None),  # the line's id and the turn under which the store has filed it
    rare("filed_turn", None),
    Field("edition"),  # the pool's `edition` that its learners are up to date with
    # Its standing offer: see standing.lua.
    rare("offer_waiting", None),  # the tasks left in it, infinite if it does not tell; or in its members'
    rare("offer_size", None),  # of the next of those, if the offer says more than their number
    rare("unserved_since", None),  # since when it has stood without a decision, in Unix seconds
    rare("stands", None),  # READY or LIMITED, if it has an offer, or is a parent with a member in line that stands
    rare("offer_filed_under", None),  # the line's id, turn and load under which the store has filed that
    rare("offer_filed_turn", None),
    rare("offer_filed_load", None),
)

# A learner for a kind of task, or in the pool's commons. It also has its `owner`'s name and its `kind`.
_AS_IN_A_GROUP = (
    "born in_flight size_in_flight started_rung started started_stamps rung rate mean_time mean_cost on_time samples "
    "successes decay probes probe borrows likeness proved_alike crowd crowd_at changes last_change last_change_at "
    "last_change_after late_debt"
)
LEARNER_FIELDS = (
    *(field for field in GROUP_FIELDS if field.name in _AS_IN_A_GROUP.split()),
    Field("taught"),
    Field("safe_rung", None),  # of a lender: the best rung that most of its tasks meet, if one is known
    Field("alike"),  # of a lender: the recent newcomers that proved like it
    Field("unlike"),  # and those that did not
)

DECISION_FIELDS = (
    Field("number"),  # its position among the pool's decisions, from 1
    Field("group", None),  # a name
    Field("deadline", None),  # nil in a pool that only shares
    Field("exploring", False),
    Field("made_at"),  # in Unix seconds
    Field("ladder"),  # the pool's `ladder` then
    Field("rung"),  # the position of its deadline on that ladder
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
    Field("expired", None),  # what a late report needs to undo the expiry: see settle.lua
    Field("outcome", None),  # the report, as it came
    Field("duration", None),
    Field("reward", None),
    # How its deadline came about: see grant.lua.
    Field("basis", None),  # its reason's `deadline_from`, unless that is simply the learner's estimate
    Field("outlasted", None),  # as offered
    Field("learners", None),
    Field("change", None),  # the group's `last_change`, if that was recent
    Field("trial_turns", None),  # if its group was held back, how far this put off the next trial
    # Its heartbeats: see leases.lua.
    Field("elapsed", None),  # the most seconds that one has told of
    Field("leased", False),  # it expires, or has expired, by its lease
    Field("parents", None),  # the names of its group's ancestors then, from the top down
    Field("others_limited", False),  # a limit held back a sibling of its group
)

# A pool and a line are stored as maps, so here the order does not matter. See lines.lua, queues.lua and paces.lua.
_OF_EVERY_LINE = (
    Field("active"),  # the members that are neither paused nor vacant
    Field("held_back"),  # how many of those `min_success` holds back
    Field("full"),  # how many of the others are full
    Field("bounded"),  # the members that have a floor or a cap
    Field("floors"),  # their min_share, summed
    Field("recent_flow"),  # the recent cost of tasks for which all were eligible, per unit of pace
    Field("wide_task", None),  # one that is waiting for room: see limits.lua
    Field("virtual_time"),
    Field("ahead"),  # the cost by which active groups stand ahead of virtual time, summed
    Field("total_pace"),
    Field("weight_per_pace", 1),  # gives a group its pace until paces are next worked out
    Field("pace_scale", 1),  # what they added up to when they last were
    Field("paced_ready", None),  # the `ready_pace` then, if they were worked out among the ready members alone
    Field("stepped_at"),  # when a worker last did it, in Unix seconds
    Field("lacks_digits", None),  # virtual time must start again from 0
    Field("drift"),  # how much the groups have changed since then; at 1 they are due again
    Field("lessons"),  # the tasks learned from since then
    Field("entered"),  # the pool's decisions when a group was last added or resumed
    Field("rounds"),  # counts the requests that named groups
    Field("named", None),  # how many groups the latest request left with work, if it named them
    Field("ready"),  # the members in line that stand READY
    Field("limited"),  # and those that stand LIMITED
    Field("offered_tasks"),  # the tasks that both have waiting
    Field("ready_pace"),  # the paces of the ready, summed
    Field("ready_flow"),  # as `recent_flow`, of tasks for which the ready were eligible
    Field("charged_unasked", None),  # the pool's decisions when an observation was last charged
)
# A parent's line also has its `id`, that parent's `name`, and the `paced_alpha` that its paces are for.
LINE_FIELDS = (
    *_OF_EVERY_LINE,
    Field("groups"),  # its members
    Field("flow_age"),  # the pool's `age` when its `recent_flow` last faded
)
POOL_FIELDS = (
    *_OF_EVERY_LINE,
    Field("groups"),  # how many
    Field("parents"),
    Field("on_trial"),  # the groups that are held back and not paused
    Field("offers"),  # the groups that have a standing offer
    Field("among_ready", None),  # the latest request was among many of those
    Field("overdue", None),  # the lines whose paces wait for a worker: see paces.lua
    Field("last_line_id"),
    Field("rivals", None),  # the groups that the latest request was among, if its lines do not tell
    Field("revision"),  # counts the changes of settings
    Field("ladder"),  # counts the changes of deadlines
    Field("edition"),  # counts the changes of rules that every learner must follow
    Field("former_rules", None),  # those of the last edition, while any group is still at that: see editions.lua
    Field("unswept", None),  # how many groups are
    Field("sweep_cursor", None),
    Field("reshaped_at", None),  # when settings last changed so that earlier pages of groups do not fit later ones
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
    # Its clocks. None needs the wall clock, so replayed and simulated work is judged like real work.
    Field("clock"),  # the latest end of a task, in seconds, as reported durations tell it
    Field("decay"),  # the half-lives that have passed
    Field("age"),  # the spans of the recent accounts that have passed
    # Its typical task: see forecast.lua.
    Field("usual_seconds", None),
    Field("usual_cost", None),
    Field("timed"),
    Field("turns"),  # the clock of the line for trials: see trials.lua
    Field("next_trial"),  # its decisions before another trial may go ahead of other groups
    Field("lent_rung", None),  # the rung of groups that borrow, if there is one to follow
)


def group_record(settings: GroupSettings) -> dict[str, Any]:
    """The fields of a group that its settings decide."""
    record = settings.model_dump(exclude={"utility"}, exclude_none=True)
    if utility := settings.utility:
        record |= {"utility": UTILITY_CODES[utility.kind], "utility_parameter": utility.parameter}
    return record


def _member_settings(record: Any, parent: str | None) -> dict[str, Any]:
    return {
        "weight": float(record["weight"]),
        "paused": bool(record["paused"]),
        "min_share": float(record["min_share"]),
        "max_share": float(record["max_share"]),
        "max_in_flight": float(record["max_in_flight"]) if record["max_in_flight"] > 0 else None,
        "parent": parent,
    }


def parent_settings(record: Any, parent: str | None) -> ParentSettings:
    return ParentSettings.model_construct(**_member_settings(record, parent))


def group_settings(record: Any, parent: str | None = None) -> GroupSettings:
    """The reverse of `group_record`, from a stored record and the name of its parent."""
    utility = None
    for kind, code in UTILITY_CODES.items():
        if record["utility"] == code:
            parameter = "alpha" if kind == "alpha" else "scale"
            utility = UtilitySettings.model_validate({"kind": kind, parameter: float(record["utility_parameter"])})
    return GroupSettings.model_construct(**_member_settings(record, parent), utility=utility)


def pool_rules(state: dict[str, Any]) -> Rules:
    """The reverse of the rules in `pool_record`."""
    rules = state["rules"]
    new_groups = GroupSettings.model_validate(rules["new_groups"]) if "new_groups" in rules else None
    return Rules.model_construct(**rules | {"new_groups": new_groups})


def pool_record(settings: PoolSettings) -> dict[str, Any]:
    """The arguments of `setup.configure`."""
    return {
        "rules": settings.model_dump(exclude={"groups", "parents"}, exclude_none=True),
        "parents": [
            parent.model_dump(exclude_none=True) | {"name": name}
            for name, parent in sorted((settings.parents or {}).items())
        ],
        "groups": [group_record(settings.groups[name]) | {"name": name} for name in sorted(settings.groups)],
    }
