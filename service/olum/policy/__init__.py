"""The policies, in Lua 5.1 with no Redis calls: the service runs this source in Redis, the simulator in process.

Start at decide.lua, report.lua and configure.lua. They work on the records of records.py, and on a `repository`, which
hands those out wherever they are kept. A `member` is a group or a parent, and a `node` is a set of siblings.

    repository:get(name)           the member, or nil. It has the `node` that it is in, and perhaps a `tier` there
    repository:children(parent)    the node that it owns
    repository:all()               every group
    repository:loaded(node)        the node's members that are at hand. With no node, those of all nodes
    repository:cursor(index, node, tier)   how far an index of scheduler/indexes.lua has been read: see heap.lua there
    repository:read(cursor, count) the next members there
    repository:some_names(cursor)  a few stored names and the next cursor
    repository:now()               in Unix seconds that never step back
    repository:wall_time()         the same as the server's clock tells it, for the calendar
    repository:save(record)        notes that a member or another learner has `changed`. A node is saved if it was read
    repository:add(member, node, children), repository:move(member, node), repository:remove(member)

    repository:offering()          the groups that have a standing offer
    repository:terms(group), repository:store_terms(group, terms)   what that says of the task; nil removes the offer
    repository:rate_limits(member)                  the stored ones. Those in `member.rate_limits` are saved with it
    repository:first_ticket(group)                  of those that wait: the highest rank, and then the oldest
    repository:add_ticket(group, ticket), repository:remove_ticket(group, ticket)

A member's table may outlive the call. A field on it that is not stored must be cleared in the store's `hand_over`.

An `owner` of kinds of task is a group or the pool's shared prior:

    repository:shared_prior()
    repository:kinds(owner), repository:save_kinds(owner)   its directory of kinds, by name
    repository:learner(owner, kind)                         or nil
    repository:add_learner(learner), repository:remove_learner(owner, kind)
    repository.scratch_curve       for deadlines/estimator.lua to work in
    repository:sums(learner)       its life table, or nil; the one in `learner.sums` is saved with it
"""

import sys
from importlib import import_module

from olum.lua_bundle import bundle
from olum.policy.records import lua_value

__all__ = ["lua_value", "policy_source"]


def policy_source() -> str:
    """A chunk that has the transitions `decide`, `report` and `configure` as locals, and `require` for the rest."""
    return bundle(
        "\n".join(f'local {name} = require("policy.{name}")' for name in ("decide", "report", "configure"))
    ).source


# Programs may import these from here. They are the same modules, and not copies.
for _name in ("entitlement", "snapshot", "tree"):
    globals()[_name] = sys.modules[f"{__name__}.{_name}"] = import_module(f"olum.status.{_name}")
