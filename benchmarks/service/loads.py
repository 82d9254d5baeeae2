"""Seeded loads that call the store as the service does under wrk, but in a fixed order."""

import asyncio
import math
import random
from dataclasses import dataclass, field

from benchmarks.service.rig import DEADLINES
from olum.model.settings import PoolSettings
from olum.model.tasks import Observation, Report, Standing
from olum.model.tickets import TicketRequest
from olum.store.tickets import ticket_id

WARM_UP = 2  # rounds
LEAST_TICKETS = 200  # enough for a round; each group has one at least


@dataclass
class Load:
    """A round sends `requests` at once, each for `batch` decisions, and reports on those of the round before.

    Requests that name groups are not reported on.
    """

    requests: int
    batch: int = 1
    rounds: int = 3
    groups: int = 10
    seen: int = 100  # tasks of each group, beforehand
    pools: int = 1
    name: str = "p"  # of each pool, before its number
    named: int = 0  # by each request: nine in ten of the groups, at random
    source: str | None = None
    settings: dict = field(default_factory=lambda: {"deadlines": DEADLINES})

    async def prepare(self, store):
        self.store, self.rng, self.turn, self.running = store, random.Random(1), 0, []
        self.names = [f"group-{index}" for index in range(self.named * 10 // 9 or self.groups)]
        for pool in (f"{self.name}{index}" for index in range(self.pools)):
            await store.pools.put(pool, PoolSettings.model_validate(self.settings | {"groups": self.names}))
            history = [Observation(group=name, **self._ending()) for name in self.names for _ in range(self.seen)]
            for start in range(0, len(history), 1000):
                await store.tasks.observe(pool, history[start : start + 1000])
            if self.source == "standing":
                await store.tasks.offer(pool, dict.fromkeys(self.names, 10**7))
            if self.source == "tickets":
                await self._join(self.names * math.ceil(LEAST_TICKETS / len(self.names)))
        for _ in range(WARM_UP):
            await self._round()

    async def run(self):
        """Returns the number of decisions."""
        for _ in range(self.rounds):
            await self._round()
        return self.rounds * self.requests * self.batch

    def _ending(self):
        duration = self.rng.paretovariate(1.25)
        return {"outcome": "completed", "duration": duration, "reward": duration**0.5}

    async def _join(self, names):
        asked = (TicketRequest(group=name, ttl="1h") for name in names)
        await asyncio.gather(*(self.store.tickets.join(f"{self.name}0", ticket_id(None), each) for each in asked))

    def _eligible(self):
        if self.named:
            return dict.fromkeys(self.rng.sample(self.names, self.named))
        return Standing() if self.source == "standing" else self.source

    async def _round(self):
        tasks = self.store.tasks
        pools = [f"{self.name}{(self.turn + index) % self.pools}" for index in range(self.requests)]
        self.turn += self.requests
        made = await asyncio.gather(*(tasks.decide(pool, self.batch, self._eligible()) for pool in pools))
        if self.source == "tickets":
            await self._join(decision["group"] for batch in made for decision in batch)
        ended, self.running = self.running, [] if self.named else list(zip(pools, made, strict=True))
        await asyncio.gather(*(tasks.report(pool, list(map(self._report, batch))) for pool, batch in ended))

    def _report(self, decision):
        return Report(decision_id=decision["id"], **self._ending())


ON_REQUEST = {"deadlines": DEADLINES, "grant": "on_request"}
LOADS = {
    "single": Load(16, rounds=10),
    "lone": Load(1, rounds=50),
    "pools": Load(16, rounds=6, pools=96, seen=5),
    "batch": Load(2, 100),
    "share": Load(2, 100, settings={}),
    "groups": Load(2, 100, groups=2000, seen=2),
    "named-100": Load(16, rounds=3, named=100, seen=5),
    "named-1000": Load(5, rounds=4, named=1000, seen=2),
    "standing-10": Load(2, 100, source="standing"),
    "standing-2000": Load(2, 100, groups=2000, seen=2, source="standing"),
    "tickets": Load(16, source="tickets", settings=ON_REQUEST),
}
