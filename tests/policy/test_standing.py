"""Decisions among standing offers, above all among so many that only a few are read."""

import heapq
import math
import random
from collections import Counter, defaultdict, deque
from contextlib import suppress
from statistics import mean

import numpy as np
import pytest

from olum.errors import AtLimit, NoEligibleGroup
from olum.model.offers import Offer
from olum.model.tasks import Standing
from olum.store.engine.keys import pool_key
from tests.policy.driver import done, time_shares

STANDING = Standing()
MANY = [f"g{index:02}" for index in range(60)]
ENDLESS = Offer()


def hash_of(group):
    return sum(group.encode())


async def offer(pool, offers):
    return await pool.offer(offers)


async def sharing(pool, **settings):
    pool.settings = {"new_groups": {}}
    return await pool.configure(**settings)


async def waits(pool, arrivals, slots, standing):
    """Runs jobs of (time, group, seconds, size) on a pool whose capacity is `slots`, and gives each group's waits."""
    arriving, queues, running, waited = deque(sorted(arrivals)), defaultdict(deque), [], defaultdict(list)

    def head(group):
        return Offer(waiting=len(queues[group]), size=queues[group][0][3]) if queues[group] else 0

    while arriving or running:
        now, changed = min(arriving[0][0] if arriving else math.inf, running[0][0] if running else math.inf), set()
        while running and running[0][0] <= now:
            _, id_, seconds = heapq.heappop(running)
            await pool.report([{"id": id_}], [done(seconds)])
        while arriving and arriving[0][0] <= now:
            changed.add(arriving[0][1])
            queues[arriving[0][1]].append(arriving.popleft())
        with suppress(AtLimit):
            while any(queues.values()):
                told = {group: head(group) for group in (changed if standing else filter(queues.get, queues))}
                (made,), changed = await pool.decide(1, Standing(told) if standing else told), set()
                at, group, seconds, size = queues[made["group"]].popleft()
                waited[group].append(now - at)
                heapq.heappush(running, (now + seconds, made["id"], seconds))
                if queues[group] and queues[group][0][3] != size:
                    changed.add(group)
    assert not any(queues.values())
    return waited


async def test_a_few_offers_are_served_as_if_they_were_named(pool):
    rng = random.Random(1)
    arrivals = [(rng.uniform(0, 300), rng.choice("aaabbcde"), rng.paretovariate(1.5), 1) for _ in range(400)]
    found = []
    for standing in (False, True):
        pool.name = f"p{standing}"
        await sharing(pool, capacity=3, groups={"a": {"max_share": 0.2}})
        found.append({group: mean(each) for group, each in (await waits(pool, arrivals, 3, standing)).items()})
    assert found[1] == pytest.approx(found[0], rel=0.1)


async def test_a_light_tenant_among_many_busy_ones_waits_as_little_as_if_all_were_named(pool):
    rng = random.Random(2)
    busy = [(0, group, rng.uniform(5, 15), 1) for group in MANY for _ in range(15)]
    light = [(50 + 40 * index, f"light{index}", 1, 1) for index in range(20) for _ in range(3)]
    found = []
    for standing in (False, True):
        pool.name = f"p{standing}"
        waited = await waits(await sharing(pool, capacity=8), busy + light, 8, standing)
        found.append(mean(wait for group, each in waited.items() if group not in MANY for wait in each))
    assert found[1] <= 1.2 * found[0] < 5  # a round of the busy ones takes 75 s


async def test_a_wide_task_among_many_narrow_ones_does_not_starve(pool):
    rng = random.Random(3)
    narrow = [(0, group, rng.uniform(5, 15), 1) for group in MANY for _ in range(12)]
    waited = await waits(await sharing(pool, capacity=8), [*narrow, (30, "wide", 5, 8)], 8, standing=True)
    assert waited["wide"][0] < 300  # lighter ones may pass it at first, and have work for 900 s


@pytest.mark.parametrize("batch", [1, 25])
async def test_many_groups_share_by_weight_while_others_come_and_go(pool, batch):
    weights = {group: 1 + index % 3 for index, group in enumerate(MANY)}
    await sharing(pool, groups={group: {"weight": weight} for group, weight in weights.items()})
    await offer(pool, dict.fromkeys(MANY, ENDLESS))
    rng, log = random.Random(4), []
    for _ in range(30):
        await offer(pool, {f"visitor{rng.randrange(30)}": rng.choice([0, 1, 5]) for _ in range(5)})
        log += await pool.run(lambda group: done(1 + hash_of(group) % 4), 100 // batch, batch, STANDING)
    used = Counter()
    for group, _, seconds in log:
        used[group] += seconds
    per_weight = [used[group] / weights[group] for group in MANY]
    assert min(per_weight) > 35
    assert max(per_weight) - min(per_weight) < 30  # the allowance, which a light group may be ahead by
    snapshot = await pool.snapshot()
    assert np.abs(snapshot.shortfall[: len(MANY)]).max() < 0.005


async def test_the_status_shows_what_many_were_due_while_one_overran(pool):
    await sharing(pool, deadlines=[1])
    await offer(pool, dict.fromkeys(MANY, ENDLESS))
    await pool.run(lambda group: done(60 if group == MANY[0] else 1), 100, 20, STANDING)
    snapshot = await pool.snapshot()
    assert snapshot.recent_share[0] == pytest.approx(0.5, abs=0.1)
    assert snapshot.entitled_share[0] == pytest.approx(1 / len(MANY), abs=0.1)


async def test_floors_and_caps_are_shares_of_those_that_have_offers(pool):
    idle = {f"idle{index}": {} for index in range(300)}
    await sharing(pool, groups=idle | {"floor": {"min_share": 0.25}, "cap": {"weight": 20, "max_share": 0.1}})
    await offer(pool, dict.fromkeys([*MANY, "floor", "cap"], ENDLESS))
    shares = time_shares(await pool.run(lambda _: done(1), 150, 20, STANDING))
    assert (shares["floor"], shares["cap"]) == pytest.approx((0.25, 0.1), abs=0.015)
    await offer(pool, {"floor": 0})
    await pool.run(lambda _: done(1), 50, 20, STANDING)  # another group becomes the lightest, and gets ahead
    assert time_shares(await pool.run(lambda _: done(1), 100, 20, STANDING))["cap"] == pytest.approx(0.1, abs=0.02)
    among_all = time_shares(await pool.run(lambda _: done(1), 200, 50))  # a round of all is 500 tasks
    assert (among_all["floor"], among_all["cap"]) == pytest.approx((0.25, 0.75 * 20 / 380), abs=0.015)


async def test_shares_follow_the_rates_of_those_that_have_offers(pool):
    await sharing(pool, alpha=0.5, groups=["absent"])
    await pool.observe("absent", [done(1, 1000)] * 50)
    await offer(pool, dict.fromkeys(MANY, ENDLESS))

    def task(group):
        return done(1, 2 if group in MANY[:30] else 1)

    await pool.run(task, 60, 20, STANDING)
    shares = time_shares(await pool.run(task, 150, 20, STANDING))
    assert sum(shares[group] for group in MANY[:30]) == pytest.approx(2 / 3, abs=0.02)


async def test_parents_share_equally_however_many_members_have_offers(pool):
    await sharing(pool, parents={"small": {}, "large": {}, "idle": {}})
    await offer(pool, dict.fromkeys(MANY, Offer(parent="large")) | {"solo": Offer(parent="small", size=4)})
    log = await pool.run(lambda _: done(1), 200, 10, STANDING)
    tasks = Counter(group for group, _, _ in log)
    assert 4 * tasks["solo"] == pytest.approx(len(log) - tasks["solo"], rel=0.05)
    assert np.ptp([tasks[group] for group in MANY]) <= 25


async def test_the_headroom_reaches_an_idle_group_behind_many_busy_ones(pool):
    await sharing(pool, capacity=len(MANY) + 1, headroom=1)
    await offer(pool, dict.fromkeys(MANY, 1) | {"debtor": 1})
    made = await pool.decide(len(MANY) + 1, STANDING)
    await offer(pool, dict.fromkeys(MANY, 1) | {"debtor": 500})
    await pool.report([each for each in made if each["group"] == "debtor"], [done(1e6)])
    assert [each["group"] for each in await pool.decide(5, STANDING)] == ["debtor"]


async def test_a_task_is_found_behind_many_parents_that_have_too_little_room(pool):
    await sharing(pool, parents={group: {"max_in_flight": 3} for group in MANY})
    await offer(pool, {group: Offer(parent=group, size=2) for group in MANY} | {"debtor": 1})
    made = await pool.decide(100, STANDING)
    await offer(pool, {"debtor": 500})
    await pool.report([each for each in made if each["group"] == "debtor"], [done(1e6)])
    assert [each["group"] for each in await pool.decide(1, STANDING)] == ["debtor"]


async def test_a_failing_group_gets_only_trials_until_nobody_else_has_work(pool):
    await sharing(pool, min_success=0.5)
    failure = {"outcome": "failed", "duration": 0.01}
    await pool.run(lambda _: failure, 20, 1, {"broken": None})
    await offer(pool, dict.fromkeys(MANY, 50) | {"broken": 100})
    log = await pool.run(lambda group: failure if group == "broken" else done(1), 150, 20, STANDING)
    assert 1 <= sum(group == "broken" for group, _, _ in log) <= 5
    rest = await pool.decide(1000, STANDING)
    assert len(log) + len(rest) == 50 * len(MANY) + 100


@pytest.mark.server
@pytest.mark.parametrize("seed", range(6))
async def test_whatever_happens_no_offer_is_lost_and_no_limit_is_passed(pool, seed):
    rng, left, running = random.Random(seed), Counter(), []
    parents = {"x": {"max_in_flight": 9}, "y": {"parent": "x"}, "z": {"weight": 2}}
    await sharing(pool, parents=parents, capacity=30, headroom=2, alpha=[1, 0, 2][seed % 3], min_success=0.6)
    names = [f"g{index}" for index in range(rng.choice([45, 90]))]

    async def decide(count):
        with suppress(AtLimit, NoEligibleGroup):
            for made in await pool.decide(count, STANDING):
                left[made["group"]] -= 1
                assert left[made["group"]] >= 0
                running.append(made)

    async def report(count):
        ended = [running.pop(rng.randrange(len(running))) for _ in range(min(count, len(running)))]
        fails = [hash_of(made["group"]) % 7 == 0 for made in ended]
        await pool.report(
            ended, [{"outcome": "failed", "duration": 1} if fail else done(rng.random()) for fail in fails]
        )

    for _ in range(500):
        name, draw = rng.choice(names), rng.random()
        if draw < 0.15:
            told = {
                each: Offer(waiting=rng.choice([0, 1, 3, 30]), size=rng.choice([0.5, 1, 4]))
                for each in rng.sample(names, 9)
            }
            left = Counter(dict(left) | {each: task.waiting for each, task in told.items()})
            assert await offer(pool, told) == len(+left)
        elif draw < 0.3:
            limit = rng.choice([None, 1, 4])
            await pool.put_group(
                name, parent=rng.choice([None, *parents]), max_in_flight=limit, paused=rng.random() < 0.2
            )
        elif draw < 0.33 and left[name]:
            await pool.delete_group(name)
            del left[name]
        elif draw < 0.38:
            with suppress(AtLimit, NoEligibleGroup):
                running += await pool.decide(2, rng.choice([None, {name: 2}]))
        else:
            await (decide if draw < 0.7 else report)(rng.choice([1, 8]))
    snapshot = await pool.snapshot()
    assert snapshot.state["size_in_flight"] <= 30
    assert {
        name: count for name, count in zip(snapshot.names, snapshot["offer_waiting"], strict=True) if count > 0
    } == +left

    for name in names:
        await pool.put_group(name)
    while running or +left:
        before = left.total()
        await report(100)
        await decide(100)
        assert left.total() < before or not before
    state = (await pool.snapshot()).state
    assert (state["offers"], set(state["among_standing"].values())) == (0, {0})
    assert not await pool.store.connection.command("EXISTS", pool_key("p", "offers"))
    assert not await pool.store.connection.command("ZLEXCOUNT", pool_key("p", "order"), b"[\x08", "+")


async def with_room_kept(pool, parent=None):
    """Runs narrow tasks until room is kept for the task of `wide`. Returns those that are in flight."""
    await sharing(pool, capacity=8, parents={"team": {}})
    await offer(pool, dict.fromkeys(MANY, ENDLESS))
    running = deque(await pool.decide(8, STANDING))
    await offer(pool, {"wide": Offer(waiting=1, size=8, parent=parent)})
    for _ in range(200):
        if (await pool.snapshot()).state.get("reservation", {}).get("group") == "wide":
            return running
        await pool.report([running.popleft()], [done(1)])
        with suppress(AtLimit):
            running += await pool.decide(1, STANDING)
    raise AssertionError("no room was kept")


@pytest.mark.parametrize("parent", [None, "team"])
async def test_newcomers_do_not_hide_the_task_that_room_is_kept_for(pool, parent):
    running = await with_room_kept(pool, parent)
    await offer(pool, dict.fromkeys(["alice", "bob", "carol"], 1))
    await pool.report(running, [done(1)] * len(running))
    assert [made["group"] for made in await pool.decide(1, STANDING)] == ["wide"]


async def test_no_room_is_kept_for_a_task_under_a_paused_parent(pool):
    running = await with_room_kept(pool, "team")
    await pool.configure(parents={"team": {"paused": True}})
    await pool.report(running, [done(1)] * len(running))
    assert len(await pool.decide(8, STANDING)) == 8


async def test_a_failing_group_with_wide_tasks_gets_its_trials_in_a_busy_pool(pool):
    await sharing(pool, capacity=8, min_success=0.5)
    await pool.run(lambda _: {"outcome": "failed", "duration": 0.1}, 20, 1, {"mended": None})
    await offer(pool, dict.fromkeys(MANY, ENDLESS) | {"mended": Offer(size=4)})
    running, served = deque(await pool.decide(8, STANDING)), Counter()
    for _ in range(1600):
        await pool.report([running.popleft()], [done(1)])
        with suppress(AtLimit):
            made = await pool.decide(8, STANDING)
            running += made
            served.update(each["group"] for each in made)
    assert served["mended"] > 0
