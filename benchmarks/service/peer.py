"""The same callers wait for slots by Olum's tickets and by Temporal's fairness keys, through their Python clients."""

import asyncio
import shutil
import time
from contextlib import asynccontextmanager
from statistics import median

from benchmarks.tickets.caller import POOL, Caller
from benchmarks.tickets.gateway import run_tenants
from benchmarks.tickets.sharing import FLOODS, MEASURED, SLOTS, WARM_UP, figures_of
from olum_client import AsyncClient

CALLERS, TENANTS, RATE_SLOTS = 32, 10, 16
_WARM_UP = 2  # seconds, for a rate


class _Tickets:
    def __init__(self, olum):
        self._olum = olum

    def cpu_seconds(self):
        return sum(self._olum.cpu())

    @asynccontextmanager
    async def slots(self, count):
        self._olum.clear()
        async with AsyncClient(self._olum.url, self._olum.key) as client:
            pool = client.pool(POOL)
            await pool.configure(capacity=count, new_groups={})
            yield pool


class _BareTickets(_Tickets):
    """With no client library, which takes more CPU than the service does."""

    @asynccontextmanager
    async def slots(self, count):
        async with super().slots(count):
            self._idle = [await Caller.connect(self._olum.port, self._olum.key) for _ in range(CALLERS)]
            yield self
            for caller in self._idle:
                caller.close()

    @asynccontextmanager
    async def slot(self, tenant):
        caller = self._idle.pop()
        decision = await caller.turn(tenant)
        yield
        await caller.report(decision, 0.001)
        self._idle.append(caller)


async def _rate(peer, seconds):
    """Of tasks that take no time, once warm; and the microseconds of CPU for each in the server and the caller."""
    done = 0

    async def call(slots, tenant, end):
        nonlocal done
        while time.monotonic() < end:
            async with slots.slot(tenant):
                done += 1

    def counters():
        return done, time.monotonic(), peer.cpu_seconds(), time.process_time()

    async with peer.slots(RATE_SLOTS) as slots, asyncio.timeout(seconds + 60), asyncio.TaskGroup() as callers:
        end = time.monotonic() + _WARM_UP + seconds
        for number in range(CALLERS):
            callers.create_task(call(slots, f"tenant-{number % TENANTS}", end))
        await asyncio.sleep(_WARM_UP)
        before = counters()
        await asyncio.sleep(seconds)
        tasks, elapsed, server, caller = (now - then for now, then in zip(counters(), before, strict=True))
    return tasks / elapsed, server / tasks * 1e6, caller / tasks * 1e6


async def _floods(peer):
    async with peer.slots(SLOTS) as slots:
        start = time.monotonic()
        end = start + WARM_UP + MEASURED
        runs = await asyncio.gather(*(run_tenants(slots, *flood, start, end) for flood in FLOODS.items()))
    return figures_of([run for own in runs for run in own], start + WARM_UP, end)


def beside_temporal(olum, rounds, seconds):
    if not shutil.which("temporal"):
        yield "not measured", "`temporal` is not on PATH. conda-forge has it, as temporalio-cli"
        return
    from benchmarks.service.temporal import Temporal  # `make bench` installs its SDK only if it is needed

    with Temporal(olum.folder) as temporal:
        peers = {"Olum": _Tickets(olum), "Temporal": temporal}
        timed = {"Olum by bare HTTP": _BareTickets(olum), **peers}
        turns = [{name: asyncio.run(_rate(peer, seconds)) for name, peer in timed.items()} for _ in range(rounds)]
        for name in timed:
            rate, server, caller = map(median, zip(*(turn[name] for turn in turns), strict=True))
            yield f"{name}, whole tasks", f"{rate:,.0f}/s; CPU each: server {server:,.0f} us, caller {caller:,.0f} us"
        for name, peer in peers.items():
            floods = asyncio.run(_floods(peer))
            shares = f"{floods.long_share:.1%} and {1 - floods.long_share:.1%} of the time"
            others = f"light tenants wait {floods.light_wait:.3f} s; slots {floods.busy:.1%} busy"
            yield f"{name}, 1 s and 0.1 s floods", f"{shares}; {others}"
