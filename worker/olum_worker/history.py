"""Duty: keep each pool's shares over time, for the dashboard."""

from olum.store.store import Store


async def record_point(store: Store, pool: str, now: float | None = None) -> int:
    """Append a point to the history of `pool` if one is due. Return 0, as this duty never has a backlog."""
    if opening := await store.history.opening(pool, now):
        await store.history.append(pool, opening, await store.pools.snapshot(pool))
    return 0
