"""Every Redis key, and the version of what is stored under them."""

FORMAT = 3

FORMAT_KEY = "olum:format"
POOLS_KEY = "olum:pools"  # set: every pool's name, and perhaps some that were just deleted
API_KEYS_KEY = "olum:api-keys"  # hash: name -> JSON with the role, pools and digest
HEARTBEAT_KEY = "olum:worker:heartbeat"

# Each script gets all of these, in this order.
POOL_PARTS = {
    "pool": "hash",  # format, rules, state, webhook_secrets
    "groups": "hash",  # name of a group or a parent -> settings, accounts and cached estimate
    "sums": "hash",  # a group's name or another learner's key -> estimator sums, once it has any
    "turns": "zset",  # name by its turn; the top line's members that are not out of line
    "decisions": "hash",  # id -> decision
    "due": "zset",  # id of a decision in flight, by when it expires
    "settled": "list",  # "time id", oldest first
    "latest": "list",  # ids of the last few decisions, newest first
    "answers": "hash",  # idempotency key -> the request's fingerprint and its answer
    "answered": "list",  # "time size key", oldest first
    "observed": "zset",  # digest of an observation's id, by when it came
    "batches": "zset",  # digest of the ids of a full batch of observations, by when it came
    "history": "list",  # shares over time, oldest first
    "kinds": "hash",  # name -> its kinds of task; a learner's key -> its record
    "tenure": "zset",  # name by a time at which it had work; infinite if it has settings of its own
    "trials": "zset",  # name of a group that is held back and not paused, by when its trial is due
    "lines": "hash",  # id -> the state of a parent's line, with that parent's name
    "nested": "zset",  # the members of those lines: see lua/shared/order.lua
    "offers": "hash",  # name -> what its standing offer says of the task, if anything
    "standing": "zset",  # the members that have standing offers: see lua/shared/order.lua
}


def pool_key(pool: str, part: str) -> str:
    """The braces keep a pool in one Cluster slot."""
    return f"olum:{{{pool}}}:{part}"


def pool_keys(pool: str) -> list[str]:
    return [pool_key(pool, part) for part in POOL_PARTS]
