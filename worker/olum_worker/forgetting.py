"""Duty: forget old decisions, idempotency keys and observation ids, so that memory stays flat."""

from olum.store.store import Store
from olum.store.upkeep import Retention

STEP = 500


async def forget_old(store: Store, pool: str, now: float | None = None, *, retention: Retention) -> int:
    """Take one bounded step in `pool`, and return the number of entries it dropped."""
    return await store.upkeep.forget(pool, retention, STEP, now=now)
