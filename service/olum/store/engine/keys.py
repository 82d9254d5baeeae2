"""Every Redis key, and the version of what is stored under them."""

FORMAT = 4

FORMAT_KEY = "olum:format"
POOLS_KEY = "olum:pools"  # set: every pool's name, and perhaps some that were just deleted
API_KEYS_KEY = "olum:api-keys"  # hash: name -> JSON with the role, pools and digest
WAKE_UP_CHANNEL = "olum:wake-ups"
HEARTBEAT_KEY = "olum:worker:heartbeat"

# Each transition gets all of these, in this order.
LIVE_PARTS = {
    "pool": "hash",  # format, rules, state, webhook_secrets, clock_offset, delivery
    "groups": "hash",  # name of a group or a parent -> settings, accounts and cached estimate
    "sums": "hash",  # a group's name or another learner's key -> estimator sums, once it has any
    "order": "zset",  # the indexes of members: see repository/filing.lua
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
    "lines": "hash",  # id -> the node of a parent's children, with that parent's name
    "offers": "hash",  # name -> what its standing offer says of the task, if anything
    "rates": "hash",  # name -> its rate limits, with what is used of them
    "waits": "hash",  # name, or "" for the pool -> how long its latest tasks waited
    "tickets": "hash",  # id -> ticket
    "queues": "zset",  # each group's waiting tickets in order, and the grants that nobody has collected
    "ticket_due": "zset",  # id of a waiting ticket, by when it lapses
    "grant_due": "zset",  # the same for any other ticket
    "refs": "hash",  # see contracts/refs.lua
    "events": "stream",  # see events/events.lua
    "events_checked": "stream",  # while a name is erased: the older events, which no longer have it
    "deadlines_due": "zset",  # in a pool that keeps events: id of a decision, by when its deadline passes
}
# The indexes of earlier formats. A backup may hold them, and the migration removes them.
POOL_PARTS = LIVE_PARTS | dict.fromkeys(["turns", "trials", "nested", "standing"], "zset")


def pool_key(pool: str, part: str) -> str:
    """The braces keep a pool in one Cluster slot."""
    return f"olum:{{{pool}}}:{part}"


def pool_keys(pool: str) -> list[str]:
    return [pool_key(pool, part) for part in POOL_PARTS]


def lua_source() -> str:
    """The Lua module `store.engine.keys`."""
    named = ", ".join(f"{part} = list[{position}]" for position, part in enumerate(LIVE_PARTS, 1))
    return f"""return {{
  FORMAT = {FORMAT},
  WAKE_UP_CHANNEL = "{WAKE_UP_CHANNEL}",
  named = function(list) return {{ {named} }} end,
  retired = function(list) return {{ unpack(list, {len(LIVE_PARTS) + 1}) }} end,
}}"""
