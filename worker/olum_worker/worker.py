"""Shares the worker's time among pools and duties."""

import asyncio
import logging
from bisect import bisect_right
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial

from olum.errors import OlumError, StoreUnavailable, UnknownPool
from olum.store.store import Store
from olum.store.upkeep import Retention
from olum_worker.erasing import finish_erasing
from olum_worker.expiry import expire_overdue
from olum_worker.forgetting import forget_old
from olum_worker.history import record_point
from olum_worker.idle_groups import forget_idle_groups
from olum_worker.indexes import mend_pool_indexes
from olum_worker.lease_watch import LeaseWatch
from olum_worker.new_rules import spread_new_rules
from olum_worker.notify_watch import NotifyWatch
from olum_worker.sending import NOWHERE, NotifyConfig
from olum_worker.tickets import tend_tickets

log = logging.getLogger(__name__)

Duty = Callable[[Store, str, float | None], Awaitable[int]]

# Pools that had nothing to do take turns, so an idle worker costs the same with 100 pools or 10,000.
IDLE_POOLS_PER_PASS = 100
# A pass ends after this many steps in a pool, so a backlog holds up neither other pools nor the heartbeat.
ROUNDS_PER_PASS = 10


class Worker:
    """Holds no state that matters: any number may run, and any may be killed."""

    def __init__(self, store: Store, retention: Retention, notify: NotifyConfig = NOWHERE) -> None:
        self._store = store
        self._duties: dict[str, Duty] = {
            "expiry": expire_overdue,
            "tickets": tend_tickets,
            "forgetting": partial(forget_old, retention=retention),
            "idle groups": forget_idle_groups,
            "new rules": spread_new_rules,
            "erasing": finish_erasing,
            "history": record_point,
            "the indexes": mend_pool_indexes,
        }
        self._lease_watch = LeaseWatch(store)
        self._notify_watch = NotifyWatch(store, notify)
        self._active: set[str] = set()
        self._shards_down: set[object] = set()
        self._last_idle_pool = ""
        self._failing: set[tuple[str, str]] = set()

    async def run(self, interval: float, stop: asyncio.Event) -> None:
        """Run the watches and make passes until `stop` is set, resting `interval` seconds when there is no backlog."""
        async with asyncio.TaskGroup() as beside:
            watches = [beside.create_task(watch.run()) for watch in (self._lease_watch, self._notify_watch)]
            await self._make_passes(interval, stop)
            for watch in watches:
                watch.cancel()

    async def _make_passes(self, interval: float, stop: asyncio.Event) -> None:
        in_outage = False
        while not stop.is_set():
            backlog = False
            try:
                backlog = await self.run_pass()
            except OlumError as error:
                if not in_outage:
                    log.error("Upkeep is paused, and resumes by itself: %s", error)
                in_outage = True
            else:
                if in_outage:
                    log.info("Upkeep has resumed")
                in_outage = False
            if not backlog:
                with suppress(TimeoutError):
                    await asyncio.wait_for(stop.wait(), interval)

    async def run_pass(self, now: float | None = None) -> bool:
        """Give the pools whose turn it is one step each, round after round. Return whether work is left."""
        pools = set(await self._store.pools.names())
        self._failing = {(pool, duty) for pool, duty in self._failing if pool in pools}
        pending = [(pool, duty) for pool in self._take_turn(pools) for duty in self._duties]
        indexed = self._lease_watch.leases.keys() | self._notify_watch.origins.keys()
        pending += [(deleted, "the indexes") for deleted in indexed - pools]
        self._active, self._shards_down = set(), set()
        for _ in range(ROUNDS_PER_PASS):
            pending = [(pool, duty) for pool, duty in pending if await self._step(pool, duty, now)]
            self._active.update(pool for pool, _ in pending)
        await self._store.upkeep.beat()
        return bool(pending)

    def _take_turn(self, pools: set[str]) -> list[str]:
        """Every pool that had work in the last pass, and the next few of the rest."""
        idle = sorted(pools - self._active)
        start = bisect_right(idle, self._last_idle_pool)
        chosen = (idle[start:] + idle[:start])[:IDLE_POOLS_PER_PASS]
        if chosen:
            self._last_idle_pool = chosen[-1]
        return [*sorted(pools & self._active), *chosen]

    async def _answers(self, pool: str) -> bool:
        try:
            await self._store.pools.exists(pool)
        except StoreUnavailable:
            return False
        return True

    async def _step(self, pool: str, duty: str, now: float | None) -> int:
        shard = await self._store.connection.shard_of(pool)
        if shard in self._shards_down:
            return 0
        try:
            done = await self._duties[duty](self._store, pool, now)
        except UnknownPool:
            return 0  # Deleted since the pass began.
        except Exception as error:
            if isinstance(error, StoreUnavailable):
                # This ends the pass if the server is down. One that is only full still needs the other duties.
                await self._store.check_format()
                if shard and not await self._answers(pool):
                    self._shards_down.add(shard)
            if (pool, duty) not in self._failing:
                log.error("Skipping %s in pool %s: %s", duty, pool, error, exc_info=not isinstance(error, OlumError))
            self._failing.add((pool, duty))
            return 0
        self._failing.discard((pool, duty))
        return done
