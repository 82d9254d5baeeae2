"""Duty: finish erasing a name, which a service that died in the middle of it has left behind."""

from olum.store.store import Store


async def finish_erasing(store: Store, pool: str, now: float | None = None) -> int:
    """Take one bounded step in `pool`, and return 1 if there was one to take."""
    return int(await store.erasure.step(pool))
