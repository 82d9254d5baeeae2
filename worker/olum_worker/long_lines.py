"""Duty: work out the shares in pools that have too many groups for a decision to do it."""

from olum.store.store import Store


async def refresh_shares(store: Store, pool: str, now: float | None = None) -> int:
    """Refresh what is overdue in `pool`. Return 0, as this duty never has a backlog."""
    await store.paces.refresh_overdue(pool, now)
    return 0
