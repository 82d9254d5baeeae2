"""Whatever the rules, and however they meet: an empty machine decides, nobody starves, and a refusal has a name.

Only a rate limit may leave the machine empty, and only a higher priority may leave a group without turns.
"""

import heapq
import random
from collections import Counter, defaultdict
from functools import cache
from itertools import count

import numpy as np
import pytest

from olum.api.views.status import status
from olum.errors import AtLimit, NoEligibleGroup
from olum.model.offers import Offer
from olum.model.tasks import Standing
from olum.status.priorities import shares_by_priority
from tests.policy.driver import done
from tests.policy.in_process import InProcess
from tests.policy.random_pools import SIZES, random_settings, with_rules

EACH_SOURCE = pytest.mark.parametrize("source", ["all", "named", "standing", "many standing", "tickets"])
SLOTS = 12  # tasks that the dispatcher runs at most, whatever their size
STORMY_STEPS, MOST_STEPS = 250, 30_000
BYSTANDERS = [f"paused{index}" for index in range(40)]
TURNS = 3  # that each group which always has work must get afterwards
LEAST_SHARE = 0.01  # a group that is due less could not be told from one that starves, in so few steps
MOST_RETRIES = 20  # of an empty machine, each after the time that the last refusal told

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


def due_shares(settings, busy, parent=None):
    """Of each group that always has work, if no limit held any back."""
    parents = settings["parents"] or {}
    below = {name: due_shares(settings, busy, name) for name, each in parents.items() if each["parent"] == parent}
    below |= {name: {name: 1} for name in busy if settings["groups"][name]["parent"] == parent}
    if not (names := [name for name in sorted(below) if below[name]]):
        return {}
    priorities, weights, floors, caps = (
        np.array([(parents | settings["groups"])[name].get(setting, default) for name in names], float)
        for setting, default in [("priority", 0), ("weight", 1), ("min_share", 0), ("max_share", 1)]
    )
    shares = shares_by_priority(priorities, np.ones(len(names)), 1, weights, floors, caps)
    return {
        group: share * part for name, share in zip(names, shares, strict=True) for group, part in below[name].items()
    }


class Dispatcher:
    """In simulated time. `queues` has the sizes of each group's waiting tasks, and the `busy` never run out."""

    def __init__(self, pool, seed, source, rules):
        self.pool, self.rng, self.source = pool, random.Random(seed), source
        drawn = (random_settings(self.rng, self.rng.randint(2, 7)) for _ in count())
        self.settings = next(each for each in drawn if least_share(each) >= LEAST_SHARE)
        self.settings = (with_rules(self.rng, self.settings) if rules else self.settings) | {"grant": "on_request"}
        groups = list(self.settings["groups"])
        self.sizes = {group: [1] if source == "all" else self.rng.choice(SIZES) for group in groups}
        self.seconds = {group: self.rng.choice([0.5, 1, 3]) for group in groups}
        self.busy = {group for group in groups if source == "all" or self.rng.random() < 0.8} or {groups[0]}
        self.queues, self.told = {group: [] for group in groups}, {}
        self.running, self.now, self.order, self.served = [], 0.0, count(), Counter()
        self.tickets, self.starts, self.has_rules, self.resumes_in = defaultdict(list), [], rules, None
        self.chance_of_work = 0.01  # of a group that is not busy
        self.due = {group for group, share in due_shares(self.settings, self.busy).items() if share >= LEAST_SHARE}

    async def top_up(self):
        for group, queue in self.queues.items():
            if group in self.busy:
                wanted = 2 - len(queue)
            else:
                wanted = (self.rng.random() < self.chance_of_work) * self.rng.choice([1, 6])
            for size in self.rng.choices(self.sizes[group], k=wanted):
                queue.append(size)
                if self.source == "tickets":
                    self.tickets[group].append(await self.pool.join(group, size=size))

    def wait_until(self, time):
        """Without rate limits the pool's clock stands still, so that no stall is hidden by something that lapses."""
        self.now = max(self.now, time)
        self.pool.now = self.now * self.has_rules

    def offers(self):
        return {
            group: an_offer(waiting=500 if group in self.busy else len(queue), size=queue[0] if queue else 1)
            for group, queue in self.queues.items()
        }

    def eligible(self):
        if self.source == "tickets":
            return "tickets"
        if self.source in ("all", "named"):
            return None if self.source == "all" else self.offers()
        offers = self.offers()
        changed, self.told = {group: offers[group] for group in offers if offers[group] != self.told.get(group)}, offers
        return Standing(changed)

    async def ask(self, eligible):
        try:
            [made] = await self.pool.decide(1, eligible)
        except (AtLimit, NoEligibleGroup) as refusal:
            self.resumes_in = getattr(refusal, "resumes_in", None)
            return False
        group = made["group"]
        size = self.queues[group].pop(0)
        self.told.pop(group, None)
        del self.tickets[group][:1]
        self.starts.append((self.now, group))
        self.served[group] += 1
        seconds = self.seconds[group] * self.rng.lognormvariate(0, 0.7) / size**0.5
        heapq.heappush(self.running, (self.now + seconds, next(self.order), made, seconds))
        await self.top_up()
        return True

    async def disturb(self):
        rng, group = self.rng, self.rng.choice(list(self.queues))
        if rng.random() < 0.05:
            await self.pool.observe(group, [done(rng.choice([1, 10])) | {"charge": True}])
        if rng.random() < 0.1 and group not in self.busy:
            self.queues[group].clear()
            for ticket in self.tickets.pop(group, ()):
                await self.pool.leave(ticket)
        for _ in range(3):  # another dispatcher, which knows of only one group
            if rng.random() < 0.3 and self.source == "named" and self.queues[group] and len(self.running) < SLOTS:
                await self.ask({group: self.offers()[group]})
            group = rng.choice(list(self.queues))

    async def step(self, looks):
        await self.top_up()
        retries = 0
        while len(self.running) < SLOTS:
            if await self.ask(self.eligible()):
                continue
            assert self.running or (self.resumes_in and retries < MOST_RETRIES), "an empty machine was refused"
            if looks:
                shown = status(await self.pool.snapshot())["groups"]
                unexplained = [
                    group for group, queue in self.queues.items() if queue and not shown[group]["limited_by"]
                ]
                assert not unexplained, "the status does not say what blocks these"
            if self.running and not (self.resumes_in and self.now + self.resumes_in < self.running[0][0]):
                break
            self.wait_until(self.now + self.resumes_in)
            retries += not self.running
        ends, _, made, seconds = heapq.heappop(self.running)
        self.wait_until(ends)
        await self.pool.report([made], [done(seconds)])

    def starving(self):
        return sorted(group for group in (self.due if self.has_rules else self.busy) if self.served[group] < TURNS)

    def passed_rate_limits(self):
        """Those on tasks, each with the name of its holder."""
        members = {None: self.settings | {"parent": None}} | (self.settings["parents"] or {}) | self.settings["groups"]
        times = defaultdict(list)
        for time, name in self.starts:
            while name:
                times[name].append(time)
                name = members[name]["parent"]
            times[None].append(time)
        for name, member in members.items():
            for limit in (each for each in member.get("rate_limits", ()) if "tasks" in each):
                excess = np.arange(len(times[name])) - np.array(times[name]) * limit["tasks"] / limit["per"]
                if (1 + excess - np.minimum.accumulate(excess) > limit["tasks"] + 1e-6).any():
                    yield name, limit


async def assert_is_live(pool, monkeypatch, source, seed, rules):
    dispatcher = Dispatcher(pool, seed, source, rules)
    pool.take_over_the_clock(monkeypatch, 0)
    await pool.configure(**dispatcher.settings)
    if source == "many standing":  # so that it decides from its indexes
        for name in BYSTANDERS:
            await pool.put_group(name, paused=True)
        await pool.offer(dict.fromkeys(BYSTANDERS, 1))
    for step in range(STORMY_STEPS):
        await dispatcher.disturb()
        await dispatcher.step(looks=step % 5 == 0)
    dispatcher.served.clear()
    dispatcher.chance_of_work *= not rules  # at a higher priority, even that much could rightly take all
    for step in range(MOST_STEPS):
        if not dispatcher.starving():
            break
        await dispatcher.step(looks=step % 100 == 0)
    assert not dispatcher.starving()
    assert not list(dispatcher.passed_rate_limits())


@EACH_SOURCE
@pytest.mark.parametrize(("seed", "rules"), [(0, False), (1, True), (2, False), (3, True)])
async def test_no_pool_stalls_or_starves(pool, monkeypatch, source, seed, rules):
    await assert_is_live(pool, monkeypatch, source, seed, rules)


@pytest.mark.slow
@EACH_SOURCE
@pytest.mark.parametrize("seed", range(4, 25))
@pytest.mark.parametrize("rules", [False, True], ids=["", "priorities and rates"])
async def test_nor_do_many_more(monkeypatch, source, seed, rules):
    await assert_is_live(InProcess(), monkeypatch, source, seed, rules)
