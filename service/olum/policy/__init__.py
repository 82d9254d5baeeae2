"""The policies, in Lua 5.1 with no Redis calls: the service runs this source in Redis, the simulator in process.

The files work on the records of records.py, and on a `roster`, which hands out groups wherever they are kept:

    roster.get(name)         the group or parent, or nil
    roster.all()             every group
    roster.held_back(count)  held-back groups, among which are the next `count` in the line for trials
    roster.affords(visits)   whether so many members may be visited now, and if not, whether in a later call
    roster.some_names(cursor)  a few stored names and the next cursor; needed only where rules change
    roster.now()             in Unix seconds
    roster.save(learner)     notes that a group or another learner changed
    roster.note_work(group)  the same, and that it has work now
    roster.sums(learner)     its estimator sums, or nil; those in `learner.sums` are saved with it
    roster.add(group), roster.remove(group)

Groups and parents are the members of lines (see lines.lua). The top line has no id.

    roster.members(id)       the line's members, of which those out of line may be missing
    roster.front(count, id)  members among which are those with the next `count + 1` turns
    roster.move(member, id)
    roster.line(id), roster.add_line(line)   a line is saved if it was asked for, and removed with its owner

Only a roster that keeps standing offers has these (see standing.lua):

    roster.terms(member), roster.store_terms(group, terms)   what its offer says of the task; nil removes the offer
    roster.offering()                the groups that have an offer
    roster.ready(id, count)          ready members, among which are the lightest and those with the next `count` turns
    roster.held_back(count, true)    as above, of the groups that have an offer

An `owner` of kinds is a group or the pool's commons:

    roster.commons()
    roster.kinds(owner), roster.save_kinds(owner)   its directory of kinds, by name
    roster.learner(owner, kind)                     or nil
    roster.add_learner(learner), roster.remove_learner(owner, kind)

An `offer` is a `group` with its next task: what the request says of that task (see Offer), the `seconds` that it is
expected to take, and the group's `share` among those that were named with it.
"""

from collections.abc import Iterable
from importlib.resources import files

from olum.policy.records import CHANGE_NAMES, GROUP_FIELDS, LEARNER_FIELDS, LINE_FIELDS, POOL_FIELDS, Field

# Each file defines a local table of its own name, and uses only those before it and prelude.lua.
PARTS = (
    "rungs",
    "tally",
    "cuts",
    "payoff",
    "estimator",
    "regrid",
    "watch",
    "floors",
    "explore",
    "kinds",
    "deadlines",
    "commons",
    "learning",
    "grant",
    "forecast",
    "recent",
    "shares",
    "queues",
    "lines",
    "limits",
    "paces",
    "standing",
    "lineup",
    "auto",
    "paper",
    "membership",
    "trials",
    "flight",
    "rounds",
    "assign",
    "charges",
    "leases",
    "judge",
    "settle",
    "editions",
    "setup",
)


def lua_value(value: bool | float | None) -> str:
    return "nil" if value is None else str(value).lower()


def _constructor(record: str, fields: Iterable[Field]) -> str:
    values = ", ".join(f"{field.name} = {lua_value(field.first)}" for field in fields if field.first is not None)
    return f"local function new_{record}() return {{ {values} }} end"


def _text(part: str) -> str:
    return files(__name__).joinpath(f"{part}.lua").read_text("utf-8")


def _lazy(part: str) -> str:
    return f"local {part} = lazy_part(function()\n{_text(part)}\nreturn {part}\nend)"


def policy_source() -> str:
    """What records.py defines and the parts, as one chunk."""
    records = {"pool": POOL_FIELDS, "group": GROUP_FIELDS, "learner": LEARNER_FIELDS, "line": LINE_FIELDS}
    changes = ", ".join(f"{change} = {code}" for code, change in CHANGE_NAMES.items())
    constructors = map(_constructor, records, records.values())
    return "\n".join([f"local CHANGE_CODES = {{ {changes} }}", *constructors, _text("prelude"), *map(_lazy, PARTS)])
