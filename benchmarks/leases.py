"""How long after its lease a dead worker's place comes free, among many pools that all have a lease.

.venv/bin/python benchmarks/leases.py
"""

import asyncio
import random
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from time import monotonic

import click
import psutil

from olum.model.settings import PoolSettings
from olum.redis_link.embedded import EmbeddedServer
from olum.store.store import Store

POLL_SECONDS = 0.05
PATIENCE_SECONDS = 60
IDLE_SECONDS = 10


@contextmanager
def running_worker(url):
    worker = psutil.Popen([sys.executable, "-m", "olum_worker", "--redis-url", url], stderr=subprocess.DEVNULL)
    try:
        yield worker
    finally:
        worker.terminate()
        worker.wait()


async def abandon(store, pools, spread, lease):
    """Takes a decision in each pool in the course of `spread` seconds. Returns how late each was seen to be gone."""
    lapses_at, delays = {}, []

    async def decide(pool, wait):
        await asyncio.sleep(wait)
        asked_at = monotonic()
        await store.tasks.decide(pool)
        lapses_at[pool] = asked_at + lease

    deciding = asyncio.gather(*(decide(pool, spread * i / len(pools)) for i, pool in enumerate(pools)))
    async with asyncio.timeout(spread + lease + PATIENCE_SECONDS):
        while len(delays) < len(pools):
            await asyncio.sleep(POLL_SECONDS)
            if lapsed := [pool for pool, at in lapses_at.items() if at < monotonic()]:
                for pool, wait in zip(lapsed, await store.leases.seconds_to_expiry(lapsed), strict=True):
                    if wait == float("inf"):
                        delays.append(monotonic() - lapses_at.pop(pool))
    await deciding
    return delays


async def measure(url, count, lease):
    pools, draw = [f"p{number}" for number in range(count)], random.Random(1)
    settings = PoolSettings.model_validate({"groups": ["a", "b"], "lease": lease})
    async with Store.connect(url) as store:
        for start in range(0, count, 50):
            await asyncio.gather(*(store.pools.put(pool, settings) for pool in pools[start : start + 50]))
        with running_worker(url) as worker:
            await asyncio.sleep(5)
            worker.cpu_percent()
            await asyncio.sleep(IDLE_SECONDS)
            print(f"idle: the worker uses {worker.cpu_percent():.0f}% of a core")
            for dying, spread in [(min(count, 500), 10), (min(count, 1000), 0)]:
                delays = await abandon(store, draw.sample(pools, dying), spread, lease)
                print(f"{dying} pools in {spread} s: median {median(delays):.2f} s late, worst {max(delays):.2f} s")


@click.command(context_settings={"show_default": True})
@click.option("--pools", default=10_000, type=click.IntRange(1, 100_000))
@click.option("--lease", default=5.0, type=click.FloatRange(0.1, 60), help="In seconds.")
def main(pools, lease):
    with tempfile.TemporaryDirectory() as folder, EmbeddedServer(Path(folder) / "data") as server:
        asyncio.run(measure(server.url, pools, lease))


if __name__ == "__main__":
    main()
