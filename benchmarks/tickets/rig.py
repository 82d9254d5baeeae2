"""A server of its own, and replicas of the service on it, with one pool."""

import asyncio
import os
import time
from contextlib import ExitStack
from urllib.parse import urlsplit

import redis

from benchmarks.tickets.caller import POOL, Caller
from olum.redis_link.embedded import EmbeddedServer
from olum.store.engine.keys import pool_key
from tests.support.processes import Processes

_JOINING_AT_ONCE = 500  # well within the backlog of the service's socket


def cpu_seconds(pid):
    """From Linux's CPU clock of that process, as /proc counts only in ticks of 10 ms."""
    return time.clock_gettime(~pid << 3 | 2)


class Rig(ExitStack):
    def start(self, folder, capacity, replicas=1, durable=False):
        folder.mkdir(exist_ok=True)
        binary = os.environ.get("OLUM_TEST_SERVER")
        self.server = self.enter_context(EmbeddedServer(folder / "server", durable=durable, binary=binary))
        self.admin = self.enter_context(redis.Redis.from_url(self.server.url))
        self.processes = self.enter_context(Processes(folder))
        self.services = [self.processes.serve("--redis-url", self.server.url, wait=False) for _ in range(replicas)]
        self.ports = [urlsplit(service.wait_until_ready().url).port for service in self.services]
        settings = {"capacity": capacity, "new_groups": {}}
        self.services[0].http.put(f"/v1/pools/{POOL}", json=settings).raise_for_status()
        return self

    def waiting(self):
        return self.admin.zcard(pool_key(POOL, "ticket_due"))

    async def until_waiting(self, count):
        while self.waiting() < count:  # noqa: ASYNC110
            await asyncio.sleep(0.001)

    async def line_up(self, count, groups, start):
        """Calls `start` with a new caller and its group for each of `count` waiters, and returns once they all wait."""
        for number in range(count):
            start(await Caller.connect(self.ports[0]), f"tenant-{number % groups}")
            if (number + 1) % _JOINING_AT_ONCE == 0:
                await self.until_waiting(number + 1)
        await self.until_waiting(count)
