"""Duty: remove the groups that were made on first use and have had no work for their pool's `forget_idle`."""

from olum.store.store import Store

STEP = 200


async def forget_idle_groups(store: Store, pool: str, now: float | None = None) -> int:
    """Take one bounded step in `pool`, and return the number of groups it looked at."""
    return await store.upkeep.forget_groups(pool, STEP, now=now)
