"""Tenants that come and go on a machine with slots, in simulated time."""

import heapq
import random
from collections import Counter, defaultdict, deque
from statistics import median

import pytest

from olum.model.offers import Offer
from tests.policy.driver import done, only, time_shares


@pytest.fixture
async def pool(pool):
    return await pool.configure(groups=[], deadlines=None, new_groups={})


def jobs(group, count, seconds, at=0.0):
    rng = random.Random(group)
    return [(at, group, seconds * rng.uniform(0.5, 1.5)) for _ in range(count)]


async def serve(pool, arriving, slots, until):
    """Returns (group, wait, start, seconds) for each job that started."""
    arriving, queues, running, log, now = deque(sorted(arriving)), defaultdict(deque), [], [], 0.0
    while now < until and (arriving or running):
        now = min(line[0][0] for line in (arriving, running) if line)
        while running and running[0][0] <= now:
            _, _, decision, seconds = heapq.heappop(running)
            await pool.report([decision], [done(seconds)])
        while arriving and arriving[0][0] <= now:
            queues[arriving[0][1]].append(arriving.popleft())
        waiting = {group: len(queue) for group, queue in queues.items() if queue}
        for decision in await pool.decide(slots - len(running), waiting) if waiting and len(running) < slots else ():
            submitted, group, seconds = queues[decision["group"]].popleft()
            log.append((group, now - submitted, now, seconds))
            heapq.heappush(running, (now + seconds, len(log), decision, seconds))
    return log


@pytest.mark.parametrize("rules", [{}, {"deadlines": [10, 7200], "min_on_time": 0.95}])
async def test_a_light_tenant_takes_the_next_slot_among_many_busy_ones(pool, rules):
    await pool.configure(**rules)
    busy = [job for index in range(50) for job in jobs(f"busy{index}", 40, 3)]
    light = [job for index in range(40) for job in jobs(f"light{index}", 1, 3, at=1 + 3.1 * index)]
    log = await serve(pool, busy + light, 6, until=130)
    waits = [wait for group, wait, _, _ in log if group.startswith("light")]
    assert len(waits) == 40
    assert median(waits[10:]) < 0.5  # a slot frees every 0.5 s


async def test_a_newcomer_shares_at_once_while_another_tenants_long_tasks_run(pool):
    await pool.observe("long", [done(1000)])
    arriving = jobs("long", 20, 1000) + jobs("short", 2000, 1) + jobs("new", 2000, 1, at=100)
    log = await serve(pool, arriving, 4, until=160)
    lately = Counter(group for group, _, start, _ in log if start > 100)
    allowance = (await pool.snapshot()).state["usual_cost"] * (8 + 2 * 4)
    assert 0 < lately["short"] <= lately["new"] <= lately["short"] + 1.25 * allowance


@pytest.mark.parametrize("waiting", [None, 200, 201])
async def test_of_work_that_nobody_else_wanted_only_the_last_batch_is_a_debt(pool, waiting):
    await pool.run(lambda _: done(100), 3, 200, {"a": waiting})
    assert time_shares(await pool.run(lambda _: done(100), 200, 1, only("a", "b"))) == {"b": 1}
    assert time_shares(await pool.run(lambda _: done(100), 100, 1, only("a", "b")))["a"] > 0.4


async def test_groups_of_one_kind_of_worker_share_by_weight_whatever_the_others_do(pool):
    await pool.configure(groups={"b": {"weight": 3}, "c": {}})
    log = []
    for _ in range(400):
        await pool.run(lambda _: done(20), 1, 1, only("a"))
        log += await pool.run(lambda group: done({"b": 10, "c": 1}[group]), 1, 1, {"b": 50, "c": 50})
    assert time_shares(log)["b"] == pytest.approx(0.75, abs=0.03)


@pytest.mark.parametrize("eligible", [None, only("a", "b")])
async def test_a_tiny_share_once_is_no_life_sentence(pool, eligible):
    await pool.configure(groups={"a": {"weight": 1e-9}, "b": {}})
    assert time_shares(await pool.run(lambda _: done(1), 50, 1, eligible))["a"] > 0
    await pool.put_group("a")
    assert time_shares(await pool.run(lambda _: done(1), 200, 1, eligible))["a"] == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("eligible", [None, only("a", "b")])
async def test_a_group_whose_tasks_vary_widely_keeps_its_refunds(pool, eligible):
    await pool.configure(groups=["a", "b"])
    rng = random.Random(0)
    log = await pool.run(
        lambda group: done(rng.choices([0.1, 19], [19, 1])[0] if group == "a" else 1), 400, 8, eligible
    )
    assert time_shares(log)["a"] == pytest.approx(0.5, abs=0.02)


async def test_sharing_goes_on_after_an_absurdly_long_task(pool):
    await pool.configure(groups=["a"])
    await pool.run(lambda _: done(1e15) | {"size": 1e15}, 2)
    await pool.configure(groups=["a", "b", "c"])
    await pool.delete_group("a")
    await pool.run(lambda _: done(1e15) | {"size": 1e15}, 2)
    await pool.run(lambda _: done(1), 1500)
    log = await pool.run(lambda group: done({"b": 1, "c": 3}[group]), 200)
    assert time_shares(log)["b"] == pytest.approx(0.5, abs=0.05)


async def test_a_batch_is_split_between_tenants_that_are_alike(pool):
    made = Counter(decision["group"] for decision in await pool.decide(200, {"a": 500, "b": 500}))
    assert made == {"a": 100, "b": 100}


async def test_a_batch_counts_sizes_before_any_report(pool):
    await pool.configure(groups=["narrow", "wide"])
    made = Counter(decision["group"] for decision in await pool.decide(90, {"wide": Offer(size=8), "narrow": None}))
    assert 1 <= made["wide"] <= 10


@pytest.mark.parametrize("alpha", [1, 2])
async def test_a_group_added_to_a_large_pool_is_served_like_the_rest(pool, alpha):
    await pool.configure(groups=[f"g{index}" for index in range(200)], alpha=alpha)
    await pool.run(lambda _: done(1), 2, 200)
    await pool.put_group("new")
    made = Counter(group for group, _, _ in await pool.run(lambda _: done(1), 10, 201))
    assert made["new"] == pytest.approx(10, abs=1)


async def alternate(pool, requests, seconds):
    log = []
    for turn in range(900):
        log += await pool.run(lambda group: done(seconds.get(group, 10)), 1, 1, requests[turn % len(requests)])
    return time_shares(log)


@pytest.mark.parametrize("seconds", [10, 100])
@pytest.mark.parametrize(("few", "many"), [(2, 100_000), (None, None)])
async def test_a_group_that_every_kind_of_worker_serves_gets_no_more_for_that(pool, seconds, few, many):
    shares = await alternate(pool, [{"a": few, other: many} for other in "bcd"], {"a": seconds})
    assert shares == pytest.approx(dict.fromkeys("abcd", 0.25), abs=0.04)


async def test_a_cap_holds_across_kinds_of_worker(pool):
    await pool.configure(groups={"a": {"max_share": 0.1}})
    assert (await alternate(pool, [{"a": 5, other: 5000} for other in "bc"], {}))["a"] <= 0.1


@pytest.mark.parametrize("alone", [1, 99])
async def test_a_group_with_workers_of_its_own_does_not_pass_for_light_at_the_shared_ones(pool, alone):
    shares = await alternate(pool, [{"a": 5}] * alone + [{"a": 5, "b": 5000}], {})
    assert shares["b"] > 0.95 / (1 + alone)


@pytest.mark.parametrize("before", [1, 100])
async def test_work_in_an_outage_is_paid_for_whoever_waited_before_it(pool, before):
    await pool.run(lambda _: done(10), 1, 10, {"a": 100, "b": before})
    await pool.observe("a", [done(10) | {"charge": True}] * 500)
    assert time_shares(await pool.run(lambda _: done(10), 30, 10, {"a": 1000, "b": 1000})) == {"b": 1}


async def test_a_group_that_was_idle_does_not_take_a_whole_batch(pool):
    await pool.run(lambda _: done(10), 5, 500, only("b"))
    await pool.run(lambda _: done(10), 1, 1, only("b"))
    assert 250 <= Counter(decision["group"] for decision in await pool.decide(500, only("a", "b")))["a"] <= 380
