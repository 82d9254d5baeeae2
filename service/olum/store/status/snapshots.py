"""Reads pools whole, without holding up the decisions of a large one."""

import asyncio
from math import inf
from time import monotonic
from typing import Any

import msgpack
import numpy as np
from numpy.typing import NDArray

from olum.errors import StoreUnavailable
from olum.status.snapshot import Page, Reading, Snapshot
from olum.status.tree import snapshot_of
from olum.store.engine.refusals import accepted
from olum.store.engine.runner import Runner
from olum.store.status.rows import group_rows

PAGE_PAUSE = 0.003  # seconds; pages back to back would take most of the time from decisions
REUSE_SECONDS = 5.0
MOST_AT_ONE_INSTANT = 2000  # members

_ATTEMPTS = 5
_MOST_MEMBERS_KEPT = 120_000


def unpack_members(
    names: bytes, records: bytes, nodes: list[bytes]
) -> tuple[list[str], NDArray[np.void], dict[int, dict[str, Any]]]:
    """The stored names and records, and the nodes that those are in, by their ids."""
    by_id = {node["id"]: node for node in map(msgpack.unpackb, nodes)}
    return names.decode().split("\n") if names else [], group_rows(records), by_id


class Snapshots:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._recent: dict[str, tuple[float, Snapshot]] = {}
        self._one_at_a_time = asyncio.Lock()

    async def at_once(self, pool: str) -> Snapshot:
        """Of one instant, unless the pool is very large."""
        return await self._read(pool, may_lag=False, most_at_once=MOST_AT_ONE_INSTANT)

    async def gently(self, pool: str, may_lag: bool = True) -> Snapshot:
        """A large pool comes in pages. If it is busy too, a recent reading of the same settings stands in."""
        return await self._read(pool, may_lag)

    def recent(self, pool: str) -> Snapshot | None:
        """Of a large pool that was read in the last few seconds."""
        read_at, snapshot = self._recent.get(pool, (-inf, None))
        return snapshot if monotonic() - read_at < REUSE_SECONDS else None

    def _make_room(self, pool: str, members: int) -> None:
        kept = {}
        for name in reversed(self._recent):
            if snapshot := self.recent(name):
                members += len(snapshot.names) * (name != pool)
                if members <= _MOST_MEMBERS_KEPT or name == pool:
                    kept[name] = self._recent[name]
        self._recent = dict(reversed(kept.items()))

    async def _read(self, pool: str, may_lag: bool, most_at_once: int | None = None) -> Snapshot:
        for _ in range(_ATTEMPTS):
            first, cursor = await self._page(pool, "0", most_at_once)
            if cursor == "0":
                return snapshot_of(Reading(first))
            async with self._one_at_a_time:
                if snapshot := await self._in_pages(pool, first, cursor, may_lag):
                    return snapshot
            most_at_once = MOST_AT_ONE_INSTANT
        raise StoreUnavailable(f'the settings of pool "{pool}" kept changing while it was read; try again shortly')

    async def _in_pages(self, pool: str, first: Page, cursor: str, may_lag: bool) -> Snapshot | None:
        """None if the pages would not fit together."""
        self._make_room(pool, first.state["groups"] + first.state["parents"])
        reading, recent = Reading(first), self.recent(pool) if may_lag else None
        while cursor != "0":
            await asyncio.sleep(PAGE_PAUSE)
            page, cursor = await self._page(pool, cursor)
            if page.state.get("reshaped_at") != first.state.get("reshaped_at"):
                return None
            if recent and recent.state["revision"] == page.state["revision"] and _is_busy(first, page):
                return recent
            reading.add(page)
        snapshot = await asyncio.to_thread(snapshot_of, reading)
        if first.state["configured_at"] == snapshot.state["configured_at"] and "former_rules" not in first.state:
            self._recent[pool] = monotonic(), snapshot
        return snapshot

    async def _page(self, pool: str, cursor: str, most_at_once: int | None = None) -> tuple[Page, str]:
        packed, *rest = await self._runner.raw("read_pool", pool, cursor=cursor, most_at_once=most_at_once)
        state = accepted(pool, msgpack.unpackb(packed))
        following, blockers, waits, *members = rest
        page = Page.up_to_date(state, *unpack_members(*members), msgpack.unpackb(blockers) or {})
        return page.with_waits(waits) if waits else page, following.decode()


def _is_busy(earlier: Page, later: Page) -> bool:
    return any(earlier.state[count] != later.state[count] for count in ("decisions", "in_flight"))
