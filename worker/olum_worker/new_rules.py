"""Duty: take new rules to the groups that they have not reached, in case the service that began that has died."""

from olum.store.store import Store


async def spread_new_rules(store: Store, pool: str, now: float | None = None) -> int:
    """Take one bounded step in `pool`, and return 1, or 0 if none was needed."""
    return int(await store.pools.sweep(pool))
