"""No script's work grows with the pool. Work is counted in group records that a script rewrites, or in its commands."""

import asyncio

import msgpack
import numpy as np
import pytest
import redis

from olum.errors import InvalidInput, NoEligibleGroup
from olum.model.offers import Offer
from olum.model.tasks import Observation, Standing
from olum.model.tickets import TicketRequest
from olum.store.engine.keys import pool_key
from olum.store.engine.runner import Runner
from olum.store.upkeep import Retention
from olum_worker.worker import Worker
from tests.policy.driver import Driver, done, time_shares
from tests.support.records import stored_groups

NAMES = [f"g{index:04}" for index in range(2500)]


@pytest.fixture
def writes(redis_url, monkeypatch):
    """For each trip to Redis from now on, how many groups it changed."""
    found, run = [], Runner._run
    with redis.Redis.from_url(redis_url) as client:

        async def counted(self, calls, quick):
            before = client.hgetall(pool_key("p", "groups")) if calls[0].writes else None
            replies = await run(self, calls, quick)
            if before is not None:
                found.append(len(client.hgetall(pool_key("p", "groups")).items() - before.items()))
            return replies

        monkeypatch.setattr(Runner, "_run", counted)
        yield found


async def large(store, parent=None, **settings):
    pool = Driver(store)
    pool.settings = {"new_groups": {}}
    await pool.configure(**settings)
    await store.tasks.offer("p", dict.fromkeys(NAMES, Offer(parent=parent)))
    return pool


async def worker_passes(store, now):
    await Worker(store, Retention()).run_pass(now=now)


@pytest.mark.parametrize("among", [None, Standing()], ids=["all", "standing"])
@pytest.mark.parametrize("parent", [None, "team"])
async def test_weights_among_many_siblings_follow_their_rates_as_tasks_start(store, writes, among, parent):
    pool = await large(store, parent, alpha=0.5)
    rewards = dict.fromkeys(NAMES, 1) | dict.fromkeys(NAMES[::5], 9)
    writes.clear()
    log = await pool.run(lambda group: done(1, rewards[group]), 24, 250, among)
    await pool.put_group("g2000", min_share=0.2, parent=parent)
    await asyncio.gather(*(pool.decide(1, among) for _ in range(200)))
    assert max(writes) <= 251  # a batch, and a parent
    writes.clear()
    await worker_passes(store, 100)
    assert not any(writes)
    snapshot = await pool.snapshot()
    weights = snapshot["effective_weight"]
    assert weights[::5].min() > 1.5 * weights[1::5].max()
    node = (await store.connection.command("HVALS", pool_key("p", "lines")))[0] if parent else None
    totals = (msgpack.unpackb(node) if parent else snapshot.state)["among_all"]
    assert totals["weight"] == pytest.approx(weights.sum())
    if parent:
        earned = [rewards[group] for group, _, _ in log]  # the parent's rate is a recent mean of these
        assert np.mean(earned) < snapshot.parents["rate"][0] < np.mean(earned[len(NAMES) :])


async def test_a_floor_among_many_siblings_is_kept_and_rewrites_no_other_group(store, writes):
    pool = await large(store)
    writes.clear()
    await pool.put_group("g2000", min_share=0.2)
    await worker_passes(store, 100)
    assert sum(writes) == 1
    assert time_shares(await pool.run(lambda _: done(1), 50, 250))["g2000"] == pytest.approx(0.2, abs=0.02)


async def test_a_new_alpha_reaches_every_group_in_steps(store, writes):
    pool = await large(store, alpha=2)
    await pool.run(lambda group: done(1, 1 + int(group[1:])), 10, 500)
    assert np.ptp((await pool.snapshot())["effective_weight"]) > 0.1
    writes.clear()
    await store.pools.patch("p", {"alpha": 1})
    assert 0 < max(writes) <= 502
    snapshot = await pool.snapshot()
    assert (snapshot["effective_weight"] == 1).all()
    assert snapshot.state["among_all"]["weight"] == pytest.approx(len(NAMES))


async def test_one_batch_rewrites_only_whom_it_serves_of_the_many_parents_that_it_meets(store, writes):
    pool = await Driver(store).configure(new_groups={})
    await store.tasks.offer("p", {name: Offer(parent=name[:3]) for name in NAMES})
    await pool.configure(alpha=2)
    writes.clear()
    await pool.decide(100)
    assert writes[0] <= 100 + 25


async def test_a_decision_among_many_standing_offers_touches_a_few(store, writes):
    pool = await large(store)
    writes.clear()
    await pool.run(lambda _: done(1), 20, 1, Standing())
    assert max(writes) <= 2


@pytest.mark.parametrize("groups", [1, 500])
async def test_a_hand_over_does_not_grow_with_the_number_waiting(store, writes, groups):
    async def commands_of_a_hand_over(name, waiting):
        pool = await Driver(store, name).configure(capacity=1, new_groups={})
        asked = [TicketRequest(group=NAMES[number % groups], ttl=600) for number in range(1 + waiting)]
        first, *_ = await asyncio.gather(*(store.tickets.join(name, str(i), each, 60) for i, each in enumerate(asked)))
        writes.clear()
        await store.connection.command("CONFIG", "RESETSTAT")
        await pool.report([first["decision"]], [done(1)])
        (granted,) = (await store.tickets.tend(name)).to_wake
        assert (await store.tickets.look(name, granted, has_waited=True))["state"] == "granted"
        assert max(writes) <= 2
        return sum(each["calls"] for each in (await store.connection.command("INFO", "commandstats")).values())

    assert await commands_of_a_hand_over("few", 10) >= 0.8 * await commands_of_a_hand_over("p", 1000)


async def test_a_batch_of_reports_for_many_groups_goes_in_steps(store, writes):
    pool = await large(store)
    made = await pool.decide(1000)
    writes.clear()
    assert await pool.report(made, [done(1)] * 1000) == [{"status": "applied"}] * 1000
    assert writes == [400, 400, 200]


async def test_a_crowd_of_requests_to_a_large_paper_pool_leaves_room_for_other_pools(store):
    crowded = await Driver(store).configure(groups=NAMES, policy="paper")
    other, finished = await Driver(store, "other").configure(), []

    async def ask(pool, unlike):  # alike requests would be served as one
        assert len(await store.tasks.decide(pool.name, 2, most_in_flight=1000 + unlike)) == 2
        finished.append(pool.name)

    await asyncio.gather(*(ask(crowded, i) for i in range(20)), ask(other, 0))
    assert finished.index("other") <= 2


async def test_batches_that_arrive_together_share_out_the_standing_offers_in_their_order(store):
    pool = await Driver(store).configure(groups=NAMES[:50])
    await store.tasks.offer("p", dict.fromkeys(NAMES[:50], Offer(waiting=1)))
    asked = (pool.decide(count, Standing()) for count in (10, 1, 30, 20, 5))
    *served, last = await asyncio.gather(*asked, return_exceptions=True)
    assert list(map(len, served)) == [10, 1, 30, 9]
    assert sorted(made["group"] for batch in served for made in batch) == NAMES[:50]
    assert isinstance(last, NoEligibleGroup)


async def test_concurrent_requests_that_name_the_same_groups_are_each_served(store):
    pool = await Driver(store).configure()
    keys = [None, "k", "k", "other", None]
    answers = await asyncio.gather(*(pool.decide(1, {"a": 1, "b": 1}, key) for key in keys))
    assert answers[1] == answers[2]
    assert len({answer[0]["id"] for answer in answers}) == (await pool.snapshot()).state["in_flight"] == 4


@pytest.mark.parametrize("alpha", [0.3, 1, 2, "inf"])
async def test_the_target_shares_of_the_status_are_those_of_the_policy(store, alpha):
    rng = np.random.default_rng(0)
    groups = {name: {"weight": rng.uniform(1, 2)} for name in NAMES[:8]}
    groups[NAMES[0]]["min_share"], groups[NAMES[1]]["max_share"] = 0.3, 0.02
    rewards = {name: rng.uniform(1, 2) for name in groups}
    pool = await Driver(store).configure(groups=groups, alpha=alpha)
    await pool.run(lambda group: done(1, rewards[group]), 50, 20)
    shares = time_shares(await pool.run(lambda group: done(1, rewards[group]), 100, 20))
    assert [shares[name] for name in groups] == pytest.approx((await pool.snapshot()).target_share, abs=0.01)


@pytest.mark.parametrize("policy", ["auto", "paper"])
async def test_requests_that_are_left_for_later_keep_their_place(store, policy):
    pool, served = await Driver(store).configure(groups=NAMES[:1000], policy=policy), []

    async def dispatch(caller):
        for _ in range(3):
            await pool.report(await pool.decide(2), [done(1)] * 2)
            served.append(caller)

    await asyncio.gather(*map(dispatch, range(60)))
    assert set(served[:60]) == set(range(60))


async def test_an_absurd_task_among_many_siblings_is_got_over_in_steps(store, writes):
    pool = await large(store)
    await pool.run(lambda _: done(1e15), 1, 1, {NAMES[0]: 1})
    await pool.decide(1, {NAMES[0]: 1})
    await pool.run(lambda _: done(1), 12, 500)
    await worker_passes(store, 100)
    snapshot = await pool.snapshot()
    assert (await stored_groups(store, pool.name))["last_virtual_time"].max() <= snapshot.state["virtual_time"] < 1e6
    assert len({group for group, _, _ in await pool.run(lambda _: done(1), 10, 500)}) > 0.99 * len(NAMES)
    assert max(writes) <= 502


async def test_observations_of_many_groups_are_checked_whole_and_applied_in_steps(store, writes):
    pool = await Driver(store).configure(new_groups={})
    seen = [Observation(group=name, id=f"{name}/{i}", kind="k", **done(2)) for i in range(2) for name in NAMES[:500]]
    with pytest.raises(InvalidInput, match=r"observations\.999\.parent"):
        await store.tasks.observe("p", [*seen[:-1], seen[-1].model_copy(update={"parent": "team"})])
    assert len((await pool.snapshot()).names) == 2
    await store.tasks.observe("p", seen[:10])
    assert await store.tasks.observe("p", seen) == {"applied": 990, "duplicates": 10}
    assert max(writes) == 150
    await store.upkeep.forget("p", Retention(observation_ids=0), 1000)
    assert await store.tasks.observe("p", seen) == {"applied": 0, "duplicates": 1000}
    assert (await pool.snapshot())["samples"][2:].tolist() == [2] * 500
