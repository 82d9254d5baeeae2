"""One process in front of the slots. It knows only its own tenants, and runs each task by sleeping."""

import asyncio
import random
import time
from contextlib import asynccontextmanager, closing
from typing import NamedTuple

import redis.asyncio
import uvloop

from benchmarks.tickets.caller import Caller

FLOOD_CALLERS = 16
LIGHT_TENANTS, LIGHT_SECONDS, LIGHT_GAP = 3, 0.2, 2.0
TOKENS_KEY = "fifo:tokens"


class Run(NamedTuple):
    """The times are by the monotonic clock, which all processes share."""

    tenant: str
    asked: float
    started: float
    ended: float


class Tickets:
    def __init__(self, port):
        self._port = port

    @asynccontextmanager
    async def slot(self, tenant):
        with closing(await Caller.connect(self._port)) as caller:
            decision = await caller.turn(tenant)
            started = time.monotonic()
            yield
            await caller.report(decision, time.monotonic() - started)


class Fifo:
    """A list of tokens. Redis hands each one straight to the client that has been blocked on it for longest."""

    def __init__(self, url):
        self._redis = redis.asyncio.Redis.from_url(url, socket_timeout=None)

    @asynccontextmanager
    async def slot(self, tenant):
        await self._redis.blpop([TOKENS_KEY])
        yield
        await self._redis.rpush(TOKENS_KEY, "token")


def serve(kind, address, *arguments):
    return uvloop.run(run_tenants(kind(address), *arguments))


async def run_tenants(semaphore, flood, flood_seconds, start, end):
    """No task is asked for after `end`, and all that were are run."""
    runs = []

    async def run(tenant, seconds):
        asked = time.monotonic()
        async with semaphore.slot(tenant):
            started = time.monotonic()
            await asyncio.sleep(seconds)
            runs.append(Run(tenant, asked, started, time.monotonic()))

    async def keep_flooding():
        while time.monotonic() < end:
            await run(flood, flood_seconds)

    async def come_now_and_then(tenant):
        draw, at = random.Random(tenant), start
        while (at := at + draw.expovariate(1 / LIGHT_GAP)) < end:
            await asyncio.sleep(at - time.monotonic())
            callers.create_task(run(tenant, LIGHT_SECONDS))

    await asyncio.sleep(start - time.monotonic())
    async with asyncio.timeout(end - start + 30), asyncio.TaskGroup() as callers:
        for _ in range(FLOOD_CALLERS):
            callers.create_task(keep_flooding())
        for number in range(LIGHT_TENANTS):
            callers.create_task(come_now_and_then(f"light-{number}-beside-{flood}"))
    return runs
