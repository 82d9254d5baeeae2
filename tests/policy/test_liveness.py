"""Whatever the rules, and however they meet: an empty machine decides, nobody starves, and a refusal has a name."""

import heapq
import random
from collections import Counter
from functools import cache
from itertools import count

import pytest

from olum.api.views.status import status
from olum.errors import AtLimit, NoEligibleGroup
from olum.model.offers import Offer
from olum.model.tasks import Standing
from tests.policy.driver import done
from tests.policy.in_process import InProcess
from tests.policy.random_pools import SIZES, random_settings

EACH_SOURCE = pytest.mark.parametrize("source", ["all", "named", "standing", "many standing"])
SLOTS = 12  # tasks that the dispatcher runs at most, whatever their size
STORMY_STEPS, MOST_STEPS = 250, 30_000
BYSTANDERS = [f"paused{index}" for index in range(40)]
TURNS = 3  # that each group which always has work must get afterwards
LEAST_SHARE = 0.01  # a group that is due less could not be told from one that starves, in so few steps

an_offer = cache(Offer)


def least_share(settings, parent=None):
    """About the least that any group under the parent is due of its time."""
    parents = settings["parents"] or {}
    members = {name: each for name, each in (parents | settings["groups"]).items() if each["parent"] == parent}
    per_weight = (1 - sum(each.get("min_share", 0) for each in members.values())) / sum(
        each["weight"] for each in members.values()
    )
    return min(
        min(each.get("max_share", 1), max(each.get("min_share", 0), each["weight"] * per_weight))
        * (least_share(settings, name) if name in parents else 1)
        for name, each in members.items()
    )


class Dispatcher:
    """In simulated time. `queues` has the sizes of each group's waiting tasks, and the `busy` never run out."""

    def __init__(self, pool, seed, source):
        self.pool, self.rng, self.source = pool, random.Random(seed), source
        drawn = (random_settings(self.rng, self.rng.randint(2, 7)) for _ in count())
        self.settings = next(each for each in drawn if least_share(each) >= LEAST_SHARE)
        groups = list(self.settings["groups"])
        self.sizes = {group: [1] if source == "all" else self.rng.choice(SIZES) for group in groups}
        self.seconds = {group: self.rng.choice([0.5, 1, 3]) for group in groups}
        self.busy = {group for group in groups if source == "all" or self.rng.random() < 0.8} or {groups[0]}
        self.queues, self.told = {group: [] for group in groups}, {}
        self.running, self.now, self.order, self.served = [], 0.0, count(), Counter()

    def top_up(self):
        for group, queue in self.queues.items():
            wanted = 2 - len(queue) if group in self.busy else (self.rng.random() < 0.01) * self.rng.choice([1, 6])
            queue += self.rng.choices(self.sizes[group], k=wanted)

    def offers(self):
        return {
            group: an_offer(waiting=500 if group in self.busy else len(queue), size=queue[0] if queue else 1)
            for group, queue in self.queues.items()
        }

    def eligible(self):
        if self.source in ("all", "named"):
            return None if self.source == "all" else self.offers()
        offers = self.offers()
        changed, self.told = {group: offers[group] for group in offers if offers[group] != self.told.get(group)}, offers
        return Standing(changed)

    async def ask(self, eligible):
        try:
            [made] = await self.pool.decide(1, eligible)
        except (AtLimit, NoEligibleGroup):
            return False
        group = made["group"]
        size = self.queues[group].pop(0)
        self.told.pop(group, None)
        self.served[group] += 1
        seconds = self.seconds[group] * self.rng.lognormvariate(0, 0.7) / size**0.5
        heapq.heappush(self.running, (self.now + seconds, next(self.order), made, seconds))
        self.top_up()
        return True

    async def disturb(self):
        rng, group = self.rng, self.rng.choice(list(self.queues))
        if rng.random() < 0.05:
            await self.pool.observe(group, [done(rng.choice([1, 10])) | {"charge": True}])
        if rng.random() < 0.1 and group not in self.busy:
            self.queues[group].clear()
        for _ in range(3):  # another dispatcher, which knows of only one group
            if rng.random() < 0.3 and self.source == "named" and self.queues[group] and len(self.running) < SLOTS:
                await self.ask({group: self.offers()[group]})
            group = rng.choice(list(self.queues))

    async def step(self, looks):
        self.top_up()
        while len(self.running) < SLOTS:
            if await self.ask(self.eligible()):
                continue
            assert self.running, "an empty machine was refused"
            if looks:
                shown = status(await self.pool.snapshot())["groups"]
                unexplained = [
                    group for group, queue in self.queues.items() if queue and not shown[group]["limited_by"]
                ]
                assert not unexplained, "the status does not say what blocks these"
            break
        self.now, _, made, seconds = heapq.heappop(self.running)
        await self.pool.report([made], [done(seconds)])

    def starving(self):
        return sorted(group for group in self.busy if self.served[group] < TURNS)


async def assert_is_live(pool, source, seed):
    dispatcher = Dispatcher(pool, seed, source)
    await pool.configure(**dispatcher.settings)
    if source == "many standing":  # so that it decides from its indexes
        for name in BYSTANDERS:
            await pool.put_group(name, paused=True)
        await pool.offer(dict.fromkeys(BYSTANDERS, 1))
    for step in range(STORMY_STEPS):
        await dispatcher.disturb()
        await dispatcher.step(looks=step % 5 == 0)
    dispatcher.served.clear()
    for step in range(MOST_STEPS):
        if not dispatcher.starving():
            break
        await dispatcher.step(looks=step % 100 == 0)
    assert not dispatcher.starving()


@EACH_SOURCE
@pytest.mark.parametrize("seed", range(4))
async def test_no_pool_stalls_or_starves(pool, source, seed):
    await assert_is_live(pool, source, seed)


@pytest.mark.slow
@EACH_SOURCE
@pytest.mark.parametrize("seed", range(4, 25))
async def test_nor_do_many_more(source, seed):
    await assert_is_live(InProcess(), source, seed)
