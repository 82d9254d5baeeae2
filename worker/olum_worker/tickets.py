"""Duty: drop the tickets that have lapsed, and grant those that a rate limit now allows, where nobody waits on one."""

from olum.store.store import Store


async def tend_tickets(store: Store, pool: str, now: float | None = None) -> int:
    """Take one bounded step in `pool`, and return 1 if more is due at once."""
    return int(await store.tickets.exist(pool) and (await store.tickets.tend(pool)).due_in == 0)
