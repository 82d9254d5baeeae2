"""What `keep` costs Redis: CPU time for a task, memory for an event, and the time to erase a name.

.venv/bin/python -m benchmarks.events
"""

import asyncio
import random
import tempfile
from pathlib import Path
from statistics import median
from time import monotonic

from olum.model.settings import PoolSettings
from olum.model.tasks import Report
from olum.redis_link.embedded import EmbeddedServer
from olum.store.engine.keys import pool_key
from olum.store.store import Store

SETTINGS = {"groups": [f"tenant-{number}" for number in range(10)], "deadlines": [1, 2, 5, 10, 30, 60]}
ROUNDS = 9
CALLS = {1: 500, 100: 50}  # in a round, by the size of a batch


async def cpu_seconds(store):
    used = await store.connection.command("INFO", "cpu")
    return used["used_cpu_user"] + used["used_cpu_sys"]


async def cost_of_a_task(store, pool, size, rng):
    before = await cpu_seconds(store)
    for _ in range(CALLS[size]):
        reports = [
            Report(decision_id=made["id"], outcome="completed", duration=rng.lognormvariate(0, 1))
            for made in await store.tasks.decide(pool, size)
        ]
        await store.tasks.report(pool, reports)
    return (await cpu_seconds(store) - before) / (CALLS[size] * size)


async def measure(url):
    async with Store.connect(url) as store:
        rngs = {"plain": random.Random(0), "kept": random.Random(0)}
        await store.pools.put("plain", PoolSettings.model_validate(SETTINGS))
        await store.pools.put("kept", PoolSettings.model_validate(SETTINGS | {"keep": "1d"}))
        for size in CALLS:
            rounds = [
                [await cost_of_a_task(store, pool, size, rng) for pool, rng in rngs.items()] for _ in range(ROUNDS)
            ]
            print(f"batches of {size}: {median(kept / plain for plain, kept in rounds):.2f} times the CPU with keep")
        key = pool_key("kept", "events")
        events = await store.connection.command("XLEN", key)
        used = await store.connection.command_at(0, ("MEMORY", "USAGE", key, "SAMPLES", 0))
        print(f"{used / events:.0f} bytes for each of {events:,} events")
        began = monotonic()
        await store.erasure.erase("kept", SETTINGS["groups"][0])
        print(f"{monotonic() - began:.1f} s to erase one name")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, EmbeddedServer(Path(folder)) as server:
        asyncio.run(measure(server.url))
