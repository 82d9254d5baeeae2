"""Reads a pool's settings, a page of members at a time."""

import asyncio
from collections.abc import Iterable
from typing import Any, Literal

import msgpack

from olum.policy.records import StoredLimits
from olum.store.engine.refusals import Outdated, accepted
from olum.store.engine.runner import Runner
from olum.store.pools.settings import Members, StoredSettings, stored_settings
from olum.store.status.snapshots import unpack_members

PAGE = 1001  # a pool of 1,000 is known to be whole after one

_PAUSE = 0.05  # seconds; whoever changed the settings may have more steps to take


async def read_settings(
    runner: Runner,
    pool: str,
    names: Iterable[str] = (),
    configured: bool = True,
    steady: Literal["revision", "configured_at"] | None = "revision",
) -> StoredSettings:
    """With the members of these stored names and, if `configured`, all that have settings of their own.

    Raises Outdated if the pool's `steady` field changes between pages.
    """
    first: dict[str, Any] = {}
    pages: list[Members] = []
    rate_limits: dict[str, StoredLimits] = {}

    async def read(**which: Any) -> list[str]:
        packed, *rest = await runner.raw("read_settings", pool, **which)
        state = accepted(pool, msgpack.unpackb(packed))
        if not first:
            first.update(state)
        if steady and state[steady] != first[steady]:
            await asyncio.sleep(_PAUSE)
            raise Outdated
        packed_limits, *members = rest
        pages.append(unpack_members(*members))
        found = pages[-1][0]
        rate_limits.update((name, msgpack.unpackb(its)) for name, its in zip(found, packed_limits, strict=False) if its)
        return found

    after = ""
    while configured and len(found := await read(count=PAGE, after=after)) == PAGE:
        after = found[-1]
    missing = list(set(names).difference(*(found for found, _, _ in pages)))
    for start in range(0, len(missing), PAGE):
        await read(names=missing[start : start + PAGE])
    return await asyncio.to_thread(stored_settings, first, pages, rate_limits)
