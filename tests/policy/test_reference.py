"""The Lua against tests/reference/scheduler.py, decision by decision, on random pools with every source mixed."""

import math
import random

import pytest

from olum.errors import AtLimit, NoEligibleGroup
from olum.model.offers import Offer
from olum.model.tasks import Standing
from olum.policy.records import PARENT
from tests.policy.driver import done
from tests.policy.in_process import InProcess
from tests.policy.random_pools import SIZES, random_settings, seeds, with_rules
from tests.reference import scheduler as reference

EACH_SOURCE = pytest.mark.parametrize("sources", ["named", "all", "standing", "tickets", "named all standing tickets"])
RULES = pytest.mark.parametrize("rules", [False, True], ids=["", "priorities and rates"])
STEPS, FEW_STANDING = 300, 32


def buckets(settings):
    return [reference.Bucket(**limit) for limit in settings.get("rate_limits", [])]


class SideBySide:
    def __init__(self, pool, seed, groups, rules):
        self.pool, self.rng, self.has_rules = pool, random.Random(seed), rules
        settings = random_settings(self.rng, groups) | {"grant": "on_request"}
        self.settings = settings = with_rules(self.rng, settings) if rules else settings
        self.model = reference.Pool(settings.get("capacity", math.inf), settings.get("headroom", 0), buckets(settings))
        parents = {None: None}

        def add(name, given):
            return self.model.add(name, **given | {"parent": parents[given["parent"]], "rate_limits": buckets(given)})

        for name, given in (settings["parents"] or {}).items():
            parents[name] = add(PARENT + name, given)
        self.groups = [add(name, given) for name, given in settings["groups"].items()]
        self.tickets = {group: [] for group in self.groups}  # the rank, size and id of each, in their order
        self.sizes = {group: self.rng.choice(SIZES) for group in self.groups}
        self.seconds = {group: self.rng.choice([0.3, 1, 10]) for group in self.groups}
        self.standing, self.running, self.decisions, self.resumes_in = {}, [], 0, 0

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
            group.has_kept_work = group in self.standing or bool(self.tickets[group])

    async def offer(self, chance):
        offers = self.some_offers(chance)
        await self.pool.offer(self.as_sent(offers))
        for group, offer in offers.items():
            if offer.waiting or group in self.standing:
                self.model.note_kept(group, offer)
        self.standing |= offers
        self.note_standing()

    def as_offer(self, group):
        first, *behind = [size for _, size, _ in self.tickets[group]] or [1]
        return reference.Offer(first, len(self.tickets[group]), behind=behind)

    async def join_or_leave(self):
        """Of the groups with tickets, a server reads only the two that are nearly lightest."""
        rng, group = self.rng, self.rng.choice(self.groups if isinstance(self.pool, InProcess) else self.groups[:2])
        tickets = self.tickets[group]
        if tickets and rng.random() < len(tickets) / 12:
            await self.pool.leave(tickets.pop(rng.randrange(len(tickets)))[2])
        else:
            rank, size = rng.choice([0, 0, 0, 1, -1]), rng.choice(self.sizes[group])
            tickets.append((rank, size, await self.pool.join(group.name, rank=rank, size=size)))
            tickets.sort(key=lambda ticket: -ticket[0])
        self.model.note_kept(group, self.as_offer(group))
        self.note_standing()

    async def decide(self, source):
        count, made = self.rng.choice([1, 1, 1, 3, 8]), []
        if source == "named":
            offers = self.some_offers(self.rng.choice([0.3, 1, 1]))
            eligible, kind = self.as_sent(offers), "named"
        elif source == "standing":
            offers, eligible = self.standing, Standing()
            kind = "named" if len(offers) <= FEW_STANDING else "standing"
        elif source == "tickets":
            offers, eligible, kind = {group: self.as_offer(group) for group in self.groups}, "tickets", "tickets"
        else:
            offers, eligible, kind = {group: reference.Offer(is_told=False) for group in self.groups}, None, "all"
        try:
            made = await self.pool.decide(count, eligible)
        except (AtLimit, NoEligibleGroup) as refusal:
            self.resumes_in = getattr(refusal, "resumes_in", None) or 0
        tasks = self.model.decide(offers, count, kind)
        assert [each["group"] for each in made] == [task.group.name for task in tasks], f"after {self.decisions}"
        self.running += zip(made, tasks, strict=True)
        self.decisions += len(made)
        for task in tasks if source == "tickets" else ():
            self.tickets[task.group].pop(0)
        self.note_standing()

    async def step(self, sources):
        rng, group = self.rng, self.rng.choice(self.groups)
        self.model.now += rng.choice([0, 0, 0, 1, 20]) if rng.random() < 0.3 else 0
        self.model.now += rng.choice([0, 0.25, self.resumes_in]) if self.has_rules else 0
        self.resumes_in = 0
        self.pool.now = self.model.now
        if "standing" in sources and rng.random() < 0.3:
            await self.offer(0.3 if self.standing else 1)
        for _ in range(rng.choice([0, 1, 2, 6]) if "tickets" in sources else 0):
            await self.join_or_leave()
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


async def compare(pool, monkeypatch, seed, sources, groups, rules=False):
    both = SideBySide(pool, seed, groups, rules)
    pool.take_over_the_clock(monkeypatch, both.model.now)
    await pool.configure(**both.settings)
    for _ in range(STEPS):
        await both.step(sources)
    assert both.decisions > STEPS / 10
    snapshot = await pool.snapshot()
    assert snapshot["held"].tolist() == pytest.approx([each.held for each in both.groups])


@pytest.mark.parametrize(("seed", "rules"), [(0, False), (1, True), (2, False), (3, True)])
@EACH_SOURCE
async def test_the_lua_makes_the_same_decisions(pool, monkeypatch, sources, seed, rules):
    await compare(pool, monkeypatch, seed, sources.split(), 2 + 3 * seed % 11, rules)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4, 20))
@EACH_SOURCE
@RULES
async def test_so_it_does_in_many_more_pools(monkeypatch, sources, seed, rules):
    await compare(InProcess(), monkeypatch, seed, sources.split(), 2 + 3 * seed % 11, rules)


@pytest.mark.parametrize("seed", seeds(quick=1, in_all=2))
@RULES
async def test_so_it_does_among_all_of_many_groups(pool, monkeypatch, seed, rules):
    await compare(pool, monkeypatch, seed, ["all", "all", "named"], 60, rules)


@pytest.mark.parametrize("seed", seeds(quick=1, in_all=4))
@RULES
async def test_so_it_does_among_many_standing_offers_if_it_has_them_all_at_hand(monkeypatch, seed, rules):
    """On a server it reads only the nearly lightest."""
    await compare(InProcess(), monkeypatch, seed, ["standing"], 60, rules)
