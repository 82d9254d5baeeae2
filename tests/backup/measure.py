"""Measures a backup and a restore of a very large pool: `python -m tests.backup.measure [SERVER_BINARY]`."""

import asyncio
import sys
import tempfile
import time
from pathlib import Path

import redis

from olum.model.settings import PoolSettings
from olum.model.tasks import Observation, Report
from olum.redis_link.embedded import EmbeddedServer
from olum.store.store import Store
from tests.backup.helpers import load, save


async def fill(url):
    """300,000 decisions, a third of them in flight, and a million observation ids."""
    async with Store.connect(url) as store:
        await store.pools.put("p", PoolSettings.model_validate({"groups": list("abcdef"), "deadlines": [10, 60]}))
        for batch in range(300):
            made = await store.tasks.decide("p", 1000, key=str(batch))
            if batch % 3:
                await store.tasks.report("p", [Report(decision_id=m["id"], outcome="failed", duration=1) for m in made])
        for batch in range(1000):
            seen = [Observation(group="a", outcome="cancelled", id=f"{batch}-{i}") for i in range(1000)]
            await store.tasks.observe("p", seen)


def measure(client, name, work):
    client.slowlog_reset()
    start = time.perf_counter()
    asyncio.run(work)
    seconds = time.perf_counter() - start
    longest = max(entry["duration"] for entry in client.slowlog_get(-1)) / 1000
    print(f"{name}: {seconds:.1f} s; the longest command took {longest:.0f} ms")


def main(binary=None):
    with (
        tempfile.TemporaryDirectory() as folder,
        EmbeddedServer(folder, durable=False, binary=binary) as server,
        redis.Redis.from_url(server.url) as client,
    ):
        path = Path(folder, "backup.olum")
        asyncio.run(fill(server.url))
        client.config_set("slowlog-log-slower-than", 500, "slowlog-max-len", 100_000)
        print("memory:", client.info("memory")["used_memory_human"])
        measure(client, "backup", save(f"{server.url}?timeout=30", path))
        measure(client, "restore", load(f"{server.url}?timeout=30", path, replace=True))
        print(f"file: {path.stat().st_size / 2**20:.0f} MiB")


if __name__ == "__main__":
    main(*sys.argv[1:])
