"""The policies, in Lua 5.1 with no Redis calls: the service runs this source in Redis, the simulator in process.

The files work on three plain things. `pool` holds the rules and the pool's accounts. A `group` holds one group's
settings, accounts and cached estimate. A `roster` hands out groups, wherever they are kept:

    roster.get(name)     the group, or nil
    roster.all()         every group
    roster.front(count)  groups among which are those with the next `count + 1` turns
    roster.sums(group)   its estimator sums, to read or change
    roster.save(group)   notes that the group changed
"""

from collections.abc import Container
from importlib.resources import files

# Each file uses only those before it.
_PARTS = (
    "arithmetic",
    "estimator",
    "regrid",
    "deadlines",
    "shares",
    "ledger",
    "lineup",
    "auto",
    "paper",
    "tasks",
    "setup",
)


def policy_source(without: Container[str] = ()) -> str:
    """The parts as one chunk."""
    return "\n".join(
        files(__name__).joinpath(f"{part}.lua").read_text("utf-8") for part in _PARTS if part not in without
    )
