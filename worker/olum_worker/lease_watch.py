"""Expires decisions on time in pools with a lease, which cannot wait for their turn in the worker's passes.

Nothing that is decided after a look at a pool loses its lease sooner than one lease later. So the next look is due
then, or at the first expiry that the look saw.
"""

import asyncio
import logging
import math
from collections import defaultdict
from time import monotonic

from olum.errors import OlumError, UnknownPool
from olum.store.store import Store
from olum_worker import expiry

log = logging.getLogger(__name__)

TICK = 0.2
POOLS_PER_READ = 500
EXPIRIES_AT_ONCE = 8  # on each shard; they share its disk syncs
STEPS_PER_LOOK = 10
REST_AFTER_FAILURE = 1.0
_SECONDS_BETWEEN_WARNINGS = 60


class LeaseWatch:
    """What it knows is read from the store, so any number may run, and any may be killed."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.leases: dict[str, float] = {}
        self._revision: bytes | None = None
        self._next_look: dict[str, float] = {}  # infinite during a look
        self._room: dict[object, asyncio.Semaphore] = defaultdict(lambda: asyncio.Semaphore(EXPIRIES_AT_ONCE))
        self._warned_at = -math.inf

    async def run(self) -> None:
        """Until it is cancelled. No look waits for another, so a shard that is down holds up no other."""
        async with asyncio.TaskGroup() as looks:
            looks.create_task(self._follow_index())
            while True:
                for shard, pools in (await self._take_due()).items():
                    looks.create_task(self._look(shard, pools))
                await asyncio.sleep(TICK)

    async def _follow_index(self) -> None:
        while True:
            try:
                await self._read_index()
            except Exception as error:
                self._warn(error)
            await asyncio.sleep(2 * TICK)

    async def _read_index(self) -> None:
        revision = await self._store.leases.revision()
        if revision != self._revision:
            leases = await self._store.leases.by_pool()
            self._next_look = {
                pool: self._next_look[pool] if self.leases.get(pool) == lease else 0 for pool, lease in leases.items()
            }
            self.leases, self._revision = leases, revision

    async def _take_due(self) -> dict[object, list[str]]:
        now, by_shard = monotonic(), defaultdict[object, list[str]](list)
        due = [pool for pool, at in self._next_look.items() if at <= now]
        self._next_look.update(dict.fromkeys(due, math.inf))
        for pool in due:
            by_shard[await self._store.connection.shard_of(pool)].append(pool)
        return by_shard

    async def _look(self, shard: object, pools: list[str]) -> None:
        async with asyncio.TaskGroup() as expiries:
            for start in range(0, len(pools), POOLS_PER_READ):
                some, looked_at = pools[start : start + POOLS_PER_READ], monotonic()
                try:
                    waits = await self._store.leases.seconds_to_expiry(some)
                except Exception as error:
                    self._warn(error)
                    for pool in pools[start:]:
                        self._look_again(pool, monotonic() + REST_AFTER_FAILURE)
                    return
                for pool, wait in zip(some, waits, strict=True):
                    if wait <= 0:
                        expiries.create_task(self._expire(shard, pool))
                    else:
                        self._look_again(pool, looked_at + min(wait, self.leases.get(pool, 0)))

    async def _expire(self, shard: object, pool: str) -> None:
        rest = 0.0
        try:
            async with self._room[shard]:
                for _ in range(STEPS_PER_LOOK):
                    if await expiry.expire_overdue(self._store, pool) < expiry.STEP:
                        break
        except Exception as error:
            rest = REST_AFTER_FAILURE
            if not isinstance(error, UnknownPool):
                self._warn(error)
        self._look_again(pool, monotonic() + rest)

    def _look_again(self, pool: str, at: float) -> None:
        if pool in self._next_look:  # it may have left the index, or been made due by a new lease
            self._next_look[pool] = min(self._next_look[pool], at)

    def _warn(self, error: Exception) -> None:
        if monotonic() > self._warned_at + _SECONDS_BETWEEN_WARNINGS:
            self._warned_at = monotonic()
            log.warning("Leases may run out late: %s", error, exc_info=not isinstance(error, OlumError))
