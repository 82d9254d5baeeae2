"""Reads pools whole, without holding up the decisions of a large one."""

import asyncio
from dataclasses import dataclass, replace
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
# One of these grows with each change of settings, also if the pool is deleted and made again.
SETTINGS_MARKS = ("revision", "configured_at")

_ATTEMPTS = 5
_MOST_MEMBERS_KEPT = 120_000


def unpack_members(
    names: bytes, records: bytes, nodes: list[bytes]
) -> tuple[list[str], NDArray[np.void], dict[int, dict[str, Any]]]:
    """The stored names and records, and the nodes that those are in, by their ids."""
    by_id = {node["id"]: node for node in map(msgpack.unpackb, nodes)}
    return names.decode().split("\n") if names else [], group_rows(records), by_id


@dataclass(frozen=True)
class _Kept:
    snapshot: Snapshot
    read_at: float
    took: float


class Snapshots:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._recent: dict[str, _Kept] = {}
        self._one_at_a_time = asyncio.Lock()

    async def at_once(self, pool: str) -> Snapshot:
        """Of one instant, unless the pool is very large."""
        return await self._read(pool, may_lag=False, most_at_once=MOST_AT_ONE_INSTANT)

    async def gently(self, pool: str, may_lag: bool = True) -> Snapshot:
        """A large pool comes in pages. If it is busy too, a recent reading of the same settings stands in."""
        return await self._read(pool, may_lag)

    def recent(self, pool: str) -> Snapshot | None:
        """Of a large pool that was read in the last few seconds. It lasts until a next reading can be done."""
        kept = self._recent.get(pool)
        return kept.snapshot if kept and monotonic() - kept.read_at < REUSE_SECONDS + 2 * kept.took else None

    def _read_after(self, moment: float, pool: str, page: Page) -> Snapshot | None:
        """Under the same settings as the page."""
        kept = self._recent.get(pool)
        is_same = kept and all(kept.snapshot.state[mark] == page.state[mark] for mark in SETTINGS_MARKS)
        return kept.snapshot if kept and is_same and kept.read_at > moment else None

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
            asked_at = monotonic()
            async with self._one_at_a_time:
                # Those who waited for a reading share it, so that they cannot pile up behind each other.
                if may_lag and (snapshot := self._read_after(asked_at, pool, first)):
                    return snapshot
                if snapshot := await self._in_pages(pool, first, cursor, may_lag):
                    return snapshot
            most_at_once = MOST_AT_ONE_INSTANT
        raise StoreUnavailable(f'the settings of pool "{pool}" kept changing while it was read; try again shortly')

    async def _in_pages(self, pool: str, first: Page, cursor: str, may_lag: bool) -> Snapshot | None:
        """None if the pages would not fit together."""
        self._make_room(pool, first.state["groups"] + first.state["parents"])
        reading, started = Reading(first), monotonic()
        marks = {mark: first.state[mark] for mark in SETTINGS_MARKS}  # a later change may have missed a page
        while cursor != "0":
            await asyncio.sleep(PAGE_PAUSE)
            page, cursor = await self._page(pool, cursor)
            if page.state.get("reshaped_at") != first.state.get("reshaped_at"):
                return None
            if may_lag and _is_busy(first, page) and (recent := self._read_after(started - REUSE_SECONDS, pool, page)):
                return recent
            reading.add(replace(page, state=page.state | marks))
        snapshot = await asyncio.to_thread(snapshot_of, reading)
        if first.state["configured_at"] == page.state["configured_at"] and "former_rules" not in first.state:
            self._recent[pool] = _Kept(snapshot, monotonic(), monotonic() - started)
        return snapshot

    async def _page(self, pool: str, cursor: str, most_at_once: int | None = None) -> tuple[Page, str]:
        packed, *rest = await self._runner.raw("read_pool", pool, cursor=cursor, most_at_once=most_at_once)
        state = accepted(pool, msgpack.unpackb(packed))
        following, blockers, waits, *members = rest
        page = Page.up_to_date(state, *unpack_members(*members), msgpack.unpackb(blockers) or {})
        return page.with_waits(waits) if waits else page, following.decode()


def _is_busy(earlier: Page, later: Page) -> bool:
    return any(earlier.state[count] != later.state[count] for count in ("decisions", "in_flight"))
