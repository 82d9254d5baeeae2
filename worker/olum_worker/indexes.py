"""Duty: mend the indexes of pools, which a service that died in the middle of a change may have left behind."""

from olum.store.store import Store
from olum.store.upkeep.indexes import mend_indexes


async def mend_pool_indexes(store: Store, pool: str, now: float | None = None) -> int:
    """Return 0, as this duty never has a backlog."""
    await mend_indexes(store.connection, pool)
    return 0
