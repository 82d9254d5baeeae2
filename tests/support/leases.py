"""Runs a worker's watch on leases without its passes, which would also expire decisions."""

import asyncio
from contextlib import asynccontextmanager

from olum.store.engine.keys import pool_key
from olum_worker.lease_watch import LeaseWatch
from tests.support.processes import PATIENCE_SECONDS


@asynccontextmanager
async def watching(store, watches=1):
    async with asyncio.TaskGroup() as group:
        running = [group.create_task(LeaseWatch(store).run()) for _ in range(watches)]
        yield
        for each in running:
            each.cancel()


async def emptied(store, pool):
    for _ in range(50 * PATIENCE_SECONDS):
        if not await store.connection.command("ZCARD", pool_key(pool, "due")):
            return
        await asyncio.sleep(0.02)
    raise AssertionError(f"Decisions of {pool} stayed in flight")
