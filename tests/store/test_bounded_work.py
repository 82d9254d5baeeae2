"""No script's work grows with the pool. Work is counted in group records that a script rewrites."""

import asyncio
import math

import numpy as np
import pytest
import redis
from lupa.lua51 import LuaRuntime
from olum.policy.paces import shares_among

from olum.errors import InvalidInput
from olum.model.offers import Offer
from olum.model.tasks import Observation, Standing
from olum.policy import policy_source
from olum.status.snapshot import GROUP_RECORD
from olum.store.engine.keys import pool_key
from olum.store.engine.runner import Runner
from olum.store.upkeep import Retention
from olum_worker.worker import Worker
from tests.policy.driver import Driver, done, time_shares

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
async def test_a_worker_refreshes_the_shares_of_a_long_line_in_steps(store, writes, among, parent):
    pool = await large(store, parent, alpha=0.5)
    await pool.run(lambda group: done(1, 9 if group < "g0500" else 1), 10, 250, among)
    await pool.put_group("g2000", min_share=0.2, parent=parent)
    await asyncio.gather(*(pool.decide(1, among) for _ in range(200)))
    assert "overdue" in (await pool.snapshot()).state
    for now in (100, 200):
        await worker_passes(store, now)
        await pool.decide(1, among)
    snapshot = await pool.snapshot()
    assert "overdue" not in snapshot.state
    expected = shares_among(snapshot.groups, 0.5, 0)
    assert snapshot["pace"] / snapshot["pace"].sum() == pytest.approx(expected, rel=0.002)
    assert expected[0] > 1.5 * expected[1000]
    assert max(writes) <= 501  # a step, and a parent
    if parent:
        assert snapshot.parents["rate"][0] == pytest.approx(expected @ snapshot["rate"], rel=0.01)
    else:
        assert snapshot.state["total_pace"] == pytest.approx(snapshot["pace"].sum())


async def test_a_floor_in_a_long_line_is_kept_and_rewrites_no_other_group(store, writes):
    pool = await large(store)
    await pool.put_group("g2000", min_share=0.2)
    await pool.decide()
    writes.clear()
    await worker_passes(store, 100)
    assert sum(writes) == 1
    assert time_shares(await pool.run(lambda _: done(1), 50, 250))["g2000"] == pytest.approx(0.2, abs=0.02)


async def test_a_refresh_that_was_cut_short_is_done_again(store, monkeypatch):
    pool, run = await large(store, alpha=2), Runner.run
    await pool.run(lambda group: done(1, 1 + int(group[1:])), 10, 250)
    await pool.put_group("g0000", weight=2)
    await pool.decide()

    async def dies_after_a_step(self, transition, pool, /, **fields):
        reply = await run(self, transition, pool, **fields)
        if transition == "set_paces":
            raise ConnectionError
        return reply

    with monkeypatch.context() as patch, pytest.raises(ConnectionError):
        patch.setattr(Runner, "run", dies_after_a_step)
        await store.paces.refresh_overdue("p")
    assert [await store.paces.refresh_overdue("p") for _ in range(2)] == [1, 0]
    snapshot = await pool.snapshot()
    assert snapshot["pace"] / snapshot["pace"].sum() == pytest.approx(shares_among(snapshot.groups, 2, 0), rel=0.002)


async def test_one_batch_refreshes_only_some_of_the_many_lines_that_it_meets(store, writes):
    pool = await Driver(store).configure(new_groups={})
    await store.tasks.offer("p", {name: Offer(parent=name[:3]) for name in NAMES})
    await pool.configure(alpha=2)
    writes.clear()
    await pool.decide(100)
    assert 900 <= writes[0] <= 1150


async def test_a_decision_among_many_standing_offers_touches_a_few(store, writes):
    pool = await large(store)
    writes.clear()
    await pool.run(lambda _: done(1), 20, 1, Standing())
    assert max(writes) <= 2


async def test_a_batch_of_reports_for_many_groups_goes_in_steps(store, writes):
    pool = await large(store)
    made = await pool.decide(1000)
    writes.clear()
    assert await pool.report(made, [done(1)] * 1000) == [{"status": "applied"}] * 1000
    assert writes == [400, 400, 200]


async def test_a_crowd_of_requests_to_a_large_paper_pool_leaves_room_for_other_pools(store):
    crowded = await Driver(store).configure(groups=NAMES, policy="paper")
    other, finished = await Driver(store, "other").configure(), []

    async def ask(pool, count):
        assert len(await pool.decide(count)) == count
        finished.append(pool.name)

    await asyncio.gather(*(ask(crowded, 2) for _ in range(20)), ask(other, 1))
    assert finished.index("other") <= 2


async def test_concurrent_requests_that_name_the_same_groups_are_each_served(store):
    pool = await Driver(store).configure()
    keys = [None, "k", "k", "other", None]
    answers = await asyncio.gather(*(pool.decide(1, {"a": 1, "b": 1}, key) for key in keys))
    assert answers[1] == answers[2]
    assert len({answer[0]["id"] for answer in answers}) == (await pool.snapshot()).state["in_flight"] == 4


@pytest.mark.parametrize("alpha", [0, 0.3, 1, 2, math.inf])
def test_the_workers_shares_are_those_of_the_policy(alpha):
    lua, rng = LuaRuntime(), np.random.default_rng(0)
    among = lua.execute(policy_source() + "\nreturn shares.among")
    for _ in range(300):
        size = rng.integers(1, 30)
        members, measured = np.zeros(size, GROUP_RECORD), rng.random(size) < rng.random()
        members["weight"], members["decay"] = rng.lognormal(0, 2, size), rng.uniform(0, 3, size)
        members["samples"], members["successes"] = measured * rng.lognormal(2, 2, size), rng.uniform(0, 5, size)
        members["rate"] = np.where(measured, rng.lognormal(0, 2, size) * (rng.random(size) < 0.9), np.nan)
        members["min_share"] = rng.dirichlet(np.ones(size)) * (rng.random(size) < 0.3)
        members["max_share"] = np.where(rng.random(size) < rng.random(), members["min_share"] + rng.random(size) / 9, 1)
        rows = [dict(zip(GROUP_RECORD.names, row, strict=True)) for row in members.tolist()]
        expected = list(among(lua.table_from(rows, recursive=True), alpha, 3).values())
        assert shares_among(members, alpha, 3) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("policy", ["auto", "paper"])
async def test_requests_that_are_left_for_later_keep_their_place(store, policy):
    pool, served = await Driver(store).configure(groups=NAMES[:1000], policy=policy), []

    async def dispatch(caller):
        for _ in range(3):
            await pool.report(await pool.decide(2), [done(1)] * 2)
            served.append(caller)

    await asyncio.gather(*map(dispatch, range(60)))
    assert set(served[:60]) == set(range(60))


async def test_an_absurd_task_in_a_long_line_is_got_over_in_steps(store, writes):
    pool = await large(store)
    await pool.run(lambda _: done(1e15), 1, 1, {NAMES[0]: 1})
    await pool.decide(1, {NAMES[0]: 1})
    await pool.run(lambda _: done(1), 12, 500)
    await worker_passes(store, 100)
    snapshot = await pool.snapshot()
    assert snapshot["mark"].max() <= snapshot.state["virtual_time"] < 1e6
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
