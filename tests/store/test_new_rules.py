"""New rules reach the groups of a large pool in steps, or when they are read."""

import random

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from olum.api.views.plan import plan
from olum.api.views.status import status
from olum.model.tasks import Observation, Standing
from olum.store.engine.keys import pool_key
from olum.store.store import Store
from olum.store.upkeep import Retention
from olum_worker.worker import Worker
from tests.backup.helpers import load, save
from tests.policy.driver import Driver, done, only
from tests.support.records import stored_groups
from tests.support.servers import scratch_server
from tests.support.work import Killed, after_each, kill_at, records_written

NAMES = [f"g{index}" for index in range(900)]
FAILED = {"outcome": "failed", "duration": 1}
TRIAL_INDEXES = {4, 12}  # see policy/scheduler/indexes.lua
LEARNED = ("bucket", "rate", "mean_time", "on_time", "samples", "successes", "borrows", "taught", "time", "decisions")


async def taught(store, name="p", names=NAMES, kinds=2, **settings):
    pool, draw = Driver(store, name), random.Random(1)
    await pool.configure(**{"groups": names, "deadlines": [2, 4, 8, 16]} | settings)
    rows = [Observation(group=g, kind=f"k{k}", **done(draw.uniform(1, 15))) for g in names for k in range(kinds)]
    for start in range(0, len(rows), 1000):
        await store.tasks.observe(name, rows[start : start + 1000])
    return pool


async def half_change(pool, monkeypatch, **changes):
    with monkeypatch.context() as patch:
        after_each(patch, ["sweep"], kill_at(1))
        with pytest.raises(Killed):
            await pool.store.pools.patch(pool.name, changes)
    assert (await pool.snapshot()).state["unswept"] > 0


async def finish(store):
    worker = Worker(store, Retention())
    while await worker.run_pass():
        pass


async def assert_learned_the_same(first, second):
    one, other = await first.snapshot(), await second.snapshot()
    assert "former_rules" not in one.state | other.state
    assert_array_equal(one.deadline, other.deadline)
    one, other = [await stored_groups(each.store, each.name) for each in (first, second)]
    for field in LEARNED:
        assert_allclose(one[field], other[field], rtol=1e-9, err_msg=field)
    command = first.store.connection.command
    assert await command("HGETALL", pool_key(first.name, "sums")) == await command(
        "HGETALL", pool_key(second.name, "sums")
    )


@pytest.mark.parametrize(
    "change",
    [{"deadlines": [4, 5]}, {"deadlines": None}, {"overrun": "charge"}, {"feedback": "full"}, {"min_on_time": 0.5}],
)
async def test_traffic_meets_the_same_groups_whether_or_not_the_sweep_has_reached_them(store, monkeypatch, change):
    swept, lazy = await taught(store, "swept"), await taught(store, "lazy")
    await store.pools.patch("swept", change)
    await half_change(lazy, monkeypatch, **change)
    logs = []
    for pool in (swept, lazy):
        draw, log = random.Random(2), []
        for _ in range(8):
            log += await pool.run(lambda _, draw=draw: done(draw.uniform(1, 9)), 1, 2, only(draw.choice(NAMES[10:])))
            await pool.observe(draw.choice(NAMES[10:]), [done(3) | {"kind": "k1"}])
            log.append(await pool.curve(draw.choice(NAMES[10:])))
        for name in NAMES[:10]:
            await store.pools.delete_group(pool.name, name)
        await pool.put_group("new")
        logs.append(log)
    assert logs[0] == logs[1]
    await finish(store)
    await assert_learned_the_same(swept, lazy)


async def test_a_group_of_a_large_pool_ends_as_it_would_in_a_small_one(store, monkeypatch):
    small, large = await taught(store, "small", NAMES[:20]), await taught(store, "large")
    sweeps = after_each(monkeypatch, ["sweep"], kill_at(0))
    await small.configure(deadlines=[4, 5, 16])
    assert not sweeps
    await large.configure(deadlines=[4, 5, 16])
    assert sweeps
    for name in NAMES[:20]:
        assert await small.curve(name) == await large.curve(name)


async def test_a_step_counts_kinds_too(store, monkeypatch):
    pool = await taught(store, names=NAMES[:200], kinds=20)
    written = await records_written(store, monkeypatch, "p", ["configure", "sweep"])
    await pool.configure(deadlines=[3, 8])
    assert max(written) < 700 < 3000 < sum(written)


async def test_a_further_change_first_finishes_the_sweep(store, monkeypatch):
    swept, lazy = await taught(store, "swept"), await taught(store, "lazy")
    await store.pools.patch("swept", {"deadlines": [4, 16]})
    await half_change(lazy, monkeypatch, deadlines=[4, 16])
    for pool in (swept, lazy):
        await pool.configure(deadlines=[2, 4, 16])
    await assert_learned_the_same(swept, lazy)


async def test_a_snapshot_has_no_deadline_for_a_group_that_is_not_reached(store, monkeypatch):
    pool = await taught(store, min_on_time=0.9)
    await half_change(pool, monkeypatch, deadlines=[8, 16])
    early = await pool.snapshot()
    assert status(early, None)
    assert plan(early, 2, None)
    await finish(store)
    known = ~np.isnan(early.deadline)
    assert 0 < known.sum() == len(NAMES) - early.state["unswept"]
    assert_array_equal(early.deadline[known], (await pool.snapshot()).deadline[known])


async def test_a_sweep_goes_on_from_a_backup_on_another_server(store, redis_url, monkeypatch, tmp_path):
    await half_change(await taught(store), monkeypatch, deadlines=[5])
    await save(redis_url, tmp_path / "backup")
    with scratch_server(tmp_path / "other") as server:
        await load(server.url, tmp_path / "backup")
        async with Store.connect(server.url) as other:
            await finish(other)
            assert_array_equal((await other.pools.snapshot("p")).deadline, 5)


@pytest.mark.parametrize("nested", [False, True])
async def test_held_back_groups_are_let_go_amid_traffic(store, monkeypatch, nested):
    groups = {name: {"parent": f"t{index % 300}"} if nested else {} for index, name in enumerate(NAMES)}
    pool = await taught(store, groups=groups, new_groups={}, min_success=0.95, deadlines=[16])
    for _ in range(8):
        await pool.run(lambda name: FAILED if int(name[1:]) % 3 else done(1), 1, 900)
    running = await pool.decide(30, Standing(dict.fromkeys(NAMES, 500)))
    assert (await pool.snapshot()).state["on_trial"] > 300
    await half_change(pool, monkeypatch, min_success=0, deadlines=[3, 20])
    await pool.report(running, [FAILED] * 30)
    for count, eligible in ((1, None), (3, Standing({})), (9, None), (9, Standing({}))):
        log = await pool.run(lambda _: done(1), 2, count, eligible)
        assert len(log) == 2 * count
        assert {deadline for _, deadline, _ in log} <= {3, 20}
    await finish(store)
    after = await pool.snapshot()
    assert (after.state["on_trial"], after["held_back"].sum()) == (0, 0)
    assert after.state["among_all"]["ready"] == after.state["among_standing"]["ready"] == (300 if nested else 900)
    indexes = {entry[0] for entry in await store.connection.command("ZRANGE", pool_key("p", "order"), 0, -1)}
    assert indexes and not indexes & TRIAL_INDEXES


async def test_a_new_policy_reaches_every_group_at_once(store, monkeypatch):
    pool = await taught(store, names=[f"g{index}" for index in range(1100)])
    await pool.run(lambda _: done(1), 2, 700)
    sweeps = after_each(monkeypatch, ["sweep"], kill_at(0))
    await pool.configure(policy="paper")
    after = await pool.snapshot()
    assert not sweeps
    assert not np.isnan(after.deadline).any()
    assert not after.lead.any()


async def test_a_sweep_grants_the_tickets_that_new_deadlines_bring_within_a_rate_limit(store):
    limited = NAMES[:20]
    groups = {name: {} for name in NAMES} | {name: {"rate_limits": [{"cost": 20, "per": "30d"}]} for name in limited}
    pool = await Driver(store).configure(groups=groups, deadlines=[200])
    for name in limited:  # Its tasks take about 50 s in the long run, and 2 s lately.
        await pool.observe(name, [done(100)] * 70 + [done(1)] * 70 + [done(1) | {"charge": True}])
        await pool.join(name)
    assert (await pool.snapshot()).state["tickets"] == len(limited)
    await store.pools.patch(pool.name, {"deadlines": [2]})
    state = (await pool.snapshot()).state
    assert (state["tickets"], state["in_flight"]) == (0, len(limited))
