"""What it costs to pass one slot on, with few waiting and with many."""

import asyncio
import time
from statistics import mean, median, quantiles
from typing import NamedTuple

import uvloop

from benchmarks.tickets.caller import Caller
from benchmarks.tickets.crowd import GROUPS, LARGE
from benchmarks.tickets.rig import Rig, cpu_seconds

SMALL = 10
WARM_UP, ROUNDS, HAND_OVERS_A_ROUND = 50, 5, 100
_MOST_SECONDS = 120


class Cost(NamedTuple):
    seconds: float
    redis_cpu: float


class Line:
    """Keeps `count` requests waiting for the rig's one slot."""

    def __init__(self, rig, count, tasks):
        self._rig, self._count, self._tasks = rig, count, tasks
        self._granted, self._waiters = asyncio.Queue(), set()

    async def fill(self, groups):
        caller = await Caller.connect(self._rig.ports[0])
        self._holder = caller, "tenant-0", await caller.turn("tenant-0")
        await self._rig.line_up(self._count, groups, self._start)

    async def hand_over(self):
        """The former holder joins the line again, once the measure is over."""
        caller, group, decision = self._holder
        cpu_before, sent_at = cpu_seconds(self._rig.server.pid), time.perf_counter()
        await caller.report(decision, 1)
        granted_at, self._holder = await self._granted.get()
        cost = Cost(granted_at - sent_at, cpu_seconds(self._rig.server.pid) - cpu_before)
        self._start(caller, group)
        await self._rig.until_waiting(self._count)
        return cost

    def close(self):
        self._holder[0].close()
        for waiter in self._waiters:
            waiter.cancel()

    def _start(self, caller, group):
        self._waiters.add(self._tasks.create_task(self._wait(caller, group)))

    async def _wait(self, caller, group):
        try:
            decision = await caller.turn(group)
        except asyncio.CancelledError:
            caller.close()
            raise
        self._granted.put_nowait((time.perf_counter(), (caller, group, decision)))


async def _take_turns(rigs, groups):
    """The costs in the small line and in the large one."""
    async with asyncio.timeout(_MOST_SECONDS), asyncio.TaskGroup() as tasks:
        costs = {Line(rig, count, tasks): [] for rig, count in zip(rigs, (SMALL, LARGE), strict=True)}
        for line in costs:
            await line.fill(groups)
        for count in [WARM_UP, *[HAND_OVERS_A_ROUND] * ROUNDS]:
            for line, found in costs.items():
                found += [await line.hand_over() for _ in range(count)]
        for line in costs:
            line.close()
    return [found[WARM_UP:] for found in costs.values()]


def measure(folder):
    summaries = {
        "median time": lambda costs: median(cost.seconds for cost in costs),
        "95th percentile of time": lambda costs: quantiles((cost.seconds for cost in costs), n=20)[-1],
        "mean Redis CPU": lambda costs: mean(cost.redis_cpu for cost in costs),
    }
    for layout, groups in {"one group": 1, "many groups": GROUPS}.items():
        with Rig() as small, Rig() as large:
            rigs = [rig.start(folder / f"{groups}-{i}", capacity=1) for i, rig in enumerate((small, large))]
            costs = uvloop.run(_take_turns(rigs, groups))
        for name, summary in summaries.items():
            few, many = (1000 * summary(each) for each in costs)
            yield f"{layout}: {name}", f"{few:.2f} ms with {SMALL}, {many:.2f} with {LARGE:,}: {many / few:.2f} times"
