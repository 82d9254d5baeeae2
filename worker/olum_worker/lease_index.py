"""Duty: mend the index of leases, which a service that died in the middle of a change may have left behind."""

from olum.store.store import Store


async def mend_lease_index(store: Store, pool: str, now: float | None = None) -> int:
    """Return 0, as this duty never has a backlog."""
    await store.leases.mend(pool)
    return 0
