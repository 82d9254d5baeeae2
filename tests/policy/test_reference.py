"""The Lua against tests/reference/scheduler.py, decision by decision, on random pools with every source mixed."""

import math
import random
from contextlib import suppress

import pytest

from olum.errors import AtLimit, NoEligibleGroup
from olum.model.offers import Offer
from olum.model.tasks import Standing
from olum.policy.records import PARENT
from olum.store.engine import runner
from tests.policy.driver import done
from tests.policy.in_process import InProcess
from tests.policy.random_pools import SIZES, random_settings, seeds
from tests.reference import scheduler as reference

EACH_SOURCE = pytest.mark.parametrize("sources", ["named", "all", "standing", "named all standing"])
STEPS, FEW_STANDING = 300, 32


class SideBySide:
    def __init__(self, pool, seed, groups):
        self.pool, self.rng = pool, random.Random(seed)
        self.settings = settings = random_settings(self.rng, groups)
        self.model = reference.Pool(settings.get("capacity", math.inf), settings.get("headroom", 0))
        parents = {None: None}
        for name, given in (settings["parents"] or {}).items():
            parents[name] = self.model.add(PARENT + name, **given | {"parent": parents[given["parent"]]})
        self.groups = [
            self.model.add(name, **given | {"parent": parents[given["parent"]]})
            for name, given in settings["groups"].items()
        ]
        self.sizes = {group: self.rng.choice(SIZES) for group in self.groups}
        self.seconds = {group: self.rng.choice([0.3, 1, 10]) for group in self.groups}
        self.standing, self.running, self.decisions = {}, [], 0

    def some_offers(self, chance):
        rng = self.rng
        return {
            group: reference.Offer(rng.choice(self.sizes[group]), rng.choice([0, 1, 2, 5, 50, 50, 50, math.inf]))
            for group in self.groups
            if rng.random() < chance
        }

    @staticmethod
    def as_sent(offers):
        return {
            group.name: Offer(size=offer.size, waiting=None if offer.waiting == math.inf else offer.waiting)
            for group, offer in offers.items()
        }

    def note_standing(self):
        self.standing = {group: offer for group, offer in self.standing.items() if offer.waiting}
        for group in self.groups:
            group.has_standing_offer = group in self.standing

    async def offer(self, chance):
        offers = self.some_offers(chance)
        await self.pool.offer(self.as_sent(offers))
        for group, offer in offers.items():
            if offer.waiting or group in self.standing:
                self.model.note_offer(group, offer)
        self.standing |= offers
        self.note_standing()

    async def decide(self, source):
        count, made = self.rng.choice([1, 1, 1, 3, 8]), []
        if source == "named":
            offers = self.some_offers(self.rng.choice([0.3, 1, 1]))
            eligible, kind = self.as_sent(offers), "named"
        elif source == "standing":
            offers, eligible = self.standing, Standing()
            kind = "named" if len(offers) <= FEW_STANDING else "kept"
        else:
            offers, eligible, kind = {group: reference.Offer(is_told=False) for group in self.groups}, None, "kept"
        with suppress(AtLimit, NoEligibleGroup):
            made = await self.pool.decide(count, eligible)
        tasks = self.model.decide(offers, count, kind)
        assert [each["group"] for each in made] == [task.group.name for task in tasks], f"after {self.decisions}"
        self.running += zip(made, tasks, strict=True)
        self.decisions += len(made)
        self.note_standing()

    async def step(self, sources):
        rng, group = self.rng, self.rng.choice(self.groups)
        self.model.now += rng.choice([0, 0, 0, 1, 20]) if rng.random() < 0.3 else 0
        self.pool.now = self.model.now
        if "standing" in sources and rng.random() < 0.3:
            await self.offer(0.3 if self.standing else 1)
        if rng.random() < 0.03:
            seconds = rng.uniform(1, 30)
            await self.pool.observe(group.name, [done(seconds) | {"charge": True}])
            self.model.observe(group, seconds)
        while self.running and rng.random() < (0.6 if len(self.running) < 20 else 0.9):
            made, task = self.running.pop(rng.randrange(len(self.running)))
            seconds = self.seconds[task.group] * rng.lognormvariate(0, 1)
            await self.pool.report([made], [done(seconds)])
            self.model.report(task, seconds)
        await self.decide(rng.choice(sources))


async def compare(pool, monkeypatch, seed, sources, groups):
    both, packed = SideBySide(pool, seed, groups), runner._packed
    monkeypatch.setattr(runner, "_packed", lambda argument: packed(argument | {"now": both.model.now}))
    await pool.configure(**both.settings)
    for _ in range(STEPS):
        await both.step(sources)
    assert both.decisions > STEPS / 10
    snapshot = await pool.snapshot()
    assert snapshot["held"].tolist() == pytest.approx([each.held for each in both.groups])


@pytest.mark.parametrize("seed", range(4))
@EACH_SOURCE
async def test_the_lua_makes_the_same_decisions(pool, monkeypatch, sources, seed):
    await compare(pool, monkeypatch, seed, sources.split(), groups=2 + 3 * seed % 11)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4, 20))
@EACH_SOURCE
async def test_so_it_does_in_many_more_pools(monkeypatch, sources, seed):
    await compare(InProcess(), monkeypatch, seed, sources.split(), groups=2 + 3 * seed % 11)


@pytest.mark.parametrize("seed", seeds(quick=1, in_all=2))
async def test_so_it_does_among_all_of_many_groups(pool, monkeypatch, seed):
    await compare(pool, monkeypatch, seed, ["all", "all", "named"], groups=60)


@pytest.mark.parametrize("seed", seeds(quick=1, in_all=4))
async def test_so_it_does_among_many_standing_offers_if_it_has_them_all_at_hand(monkeypatch, seed):
    """On a server it reads only the nearly lightest."""
    await compare(InProcess(), monkeypatch, seed, ["standing"], groups=60)
