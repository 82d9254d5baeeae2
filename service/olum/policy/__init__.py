"""The policies, in Lua 5.1 with no Redis calls: the service runs this source in Redis, the simulator in process.

The files work on the records of records.py, and on a `roster`, which hands out groups wherever they are kept:

    roster.get(name)         the group, or nil
    roster.all()             every group
    roster.front(count)      groups among which are those with the next `count + 1` turns
    roster.sums(group)       its estimator sums, or nil; those in `group.sums` are saved with it
    roster.kinds(group)      its kinds of task, by name; set `group.kinds_changed` after changing them
    roster.save(group)       notes that the group changed
    roster.note_work(group)  the same, and that it has work now
    roster.add(group)
    roster.remove(group)

An `offer` is a `group` with its next task: that task's `size` and `kind`, the `seconds` that it is expected to take,
the tasks `waiting` if known, and the group's `share` among those that were named with it.
"""

from collections.abc import Container, Iterable
from importlib.resources import files

from olum.policy.records import GROUP_FIELDS, POOL_FIELDS, Field

# Each file uses only those before it.
PARTS = (
    "arithmetic",
    "rungs",
    "tally",
    "estimator",
    "regrid",
    "deadlines",
    "learning",
    "forecast",
    "recent",
    "shares",
    "queues",
    "paces",
    "lineup",
    "auto",
    "paper",
    "membership",
    "assign",
    "charges",
    "settle",
    "setup",
)


def lua_value(value: bool | float | None) -> str:
    return "nil" if value is None else str(value).lower()


def _constructor(record: str, fields: Iterable[Field]) -> str:
    values = ", ".join(f"{field.name} = {lua_value(field.first)}" for field in fields if field.first is not None)
    return f"local function new_{record}() return {{ {values} }} end"


def policy_source(without: Container[str] = ()) -> str:
    """`new_pool`, `new_group` and the parts, as one chunk."""
    parts = (files(__name__).joinpath(f"{part}.lua").read_text("utf-8") for part in PARTS if part not in without)
    return "\n".join([_constructor("pool", POOL_FIELDS), _constructor("group", GROUP_FIELDS), *parts])
