"""Finds the pools with `notify` that have events to deliver or a deadline to tell of, beside the worker's passes."""

import asyncio
import logging
import math
import os
from collections import defaultdict
from collections.abc import Awaitable, Callable
from functools import partial
from time import monotonic

from olum.errors import OlumError, UnknownPool
from olum.store.store import Store
from olum_worker import expiry
from olum_worker.delivery import deliver
from olum_worker.sending import NotifyConfig, Sender

log = logging.getLogger(__name__)

TICK = 0.2
POOLS_PER_TICK = 200  # of each shard, so that the cost of looking has a bound
REQUESTS_AT_ONCE = 64  # to each origin, and as many again for its pools that are failing
EXPIRIES_AT_ONCE = 8  # on each shard
REST_AFTER_FAILURE = 1.0
_SECONDS_BETWEEN_WARNINGS = 60


class NotifyWatch:
    """Each job is a task of its own, so neither a receiver nor a shard that is down holds up another."""

    def __init__(self, store: Store, config: NotifyConfig) -> None:
        self._store = store
        self._sender = Sender(config)
        self._holder = os.urandom(8).hex()
        self.origins: dict[str, str] = {}  # by pool
        self._revision: bytes | None = None
        self._by_shard: dict[object, list[str]] = {}
        self._under_way: set[tuple[str, object]] = set()
        self._requests: dict[object, asyncio.Semaphore] = defaultdict(lambda: asyncio.Semaphore(REQUESTS_AT_ONCE))
        self._expiries: dict[object, asyncio.Semaphore] = defaultdict(lambda: asyncio.Semaphore(EXPIRIES_AT_ONCE))
        self._warned_at = -math.inf

    async def run(self) -> None:
        """Until it is cancelled."""
        async with self._sender, asyncio.TaskGroup() as self._jobs:
            while True:
                self._start(("index", None), self._read_index)
                for shard, pools in self._by_shard.items():
                    self._start(("look", shard), partial(self._look, shard, pools))
                await asyncio.sleep(TICK)

    def _start(self, name: tuple[str, object], job: Callable[[], Awaitable[None]]) -> None:
        if name not in self._under_way:
            self._under_way.add(name)
            self._jobs.create_task(self._finish(name, job))

    async def _finish(self, name: tuple[str, object], job: Callable[[], Awaitable[None]]) -> None:
        try:
            await job()
        except Exception as error:
            if not isinstance(error, UnknownPool) and monotonic() > self._warned_at + _SECONDS_BETWEEN_WARNINGS:
                self._warned_at = monotonic()
                log.warning("Events may be delivered late: %s", error, exc_info=not isinstance(error, OlumError))
            await asyncio.sleep(REST_AFTER_FAILURE)
        self._under_way.remove(name)

    async def _read_index(self) -> None:
        index = self._store.deliveries.index
        if (revision := await index.revision()) != self._revision:
            origins, by_shard = await index.entries(), defaultdict[object, list[str]](list)
            for pool in origins:
                by_shard[await self._store.connection.shard_of(pool)].append(pool)
            self.origins, self._by_shard, self._revision = origins, by_shard, revision

    async def _look(self, shard: object, pools: list[str]) -> None:
        for start in range(0, len(pools), POOLS_PER_TICK):
            await asyncio.sleep(TICK if start else 0)
            some = pools[start : start + POOLS_PER_TICK]
            if {await self._store.connection.shard_of(pool) for pool in some} != {shard}:
                self._revision = b""  # slots have moved, so sort the pools again
                return
            for pool, outlook in zip(some, await self._store.deliveries.outlooks(some, self._holder), strict=True):
                if outlook.has_passed_deadline:
                    self._start(("expiry", pool), partial(self._expire, shard, pool))
                if outlook.has_events:
                    self._start(("delivery", pool), partial(self._deliver, pool, outlook.is_failing))

    async def _expire(self, shard: object, pool: str) -> None:
        async with self._expiries[shard]:
            await expiry.expire_overdue(self._store, pool)

    async def _deliver(self, pool: str, is_failing: bool) -> None:
        has_more = True
        while has_more:
            async with self._requests[self.origins.get(pool), is_failing]:
                has_more, is_failing = await deliver(self._store, self._sender, pool, self._holder), False
