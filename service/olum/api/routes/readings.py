"""Lets a request make do with the last reading of a large pool, as a new one takes seconds."""

from math import inf
from typing import Annotated

from fastapi import Query

from olum.api.service import Service
from olum.status.snapshot import Snapshot
from olum.store.status.snapshots import SETTINGS_MARKS

Cached = Annotated[
    bool,
    Query(description="Answer from a reading of the last few seconds, if the pool is large and its settings stand."),
]


async def cached_snapshot(service: Service, pool: str) -> Snapshot:
    """It is never from before a change of settings, whichever process made that."""
    pools = service.store.pools
    (state,) = await pools.states([pool])
    snapshot = await pools.recent_snapshot(pool)
    is_current = all(snapshot.state[mark] >= state.get(mark, inf) for mark in SETTINGS_MARKS)
    return snapshot if is_current else await pools.snapshot(pool)
