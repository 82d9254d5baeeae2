"""Duty: settle the decisions whose report never came."""

from olum.store.store import Store

# A step blocks the server, so it stays small enough for requests to slip in between steps.
STEP = 200


async def expire_overdue(store: Store, pool: str, now: float | None = None) -> int:
    """Take one bounded step in `pool`, and return the number of decisions it settled."""
    return await store.upkeep.expire(pool, STEP, now=now)
