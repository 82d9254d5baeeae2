import asyncio
import time

import pytest
import redis.asyncio

from olum.store.engine.keys import FORMAT, pool_key, pool_keys
from olum.store.upkeep import Retention
from olum_worker import expiry, worker
from olum_worker.worker import Worker
from tests.support.pools import Pool

HOUR = 3600


def later(hours):
    return time.time() + hours * HOUR


@pytest.fixture
async def server(redis_url):
    async with redis.asyncio.Redis.from_url(redis_url, decode_responses=True) as client:
        yield client


async def test_a_decision_expires_only_after_its_grace(api, store):
    pool = await Pool.create(api, report_grace=2 * HOUR)
    await pool.decide(3)
    await Worker(store, Retention()).run_pass(later(1))
    assert await pool.totals() == (0, 3)
    await Worker(store, Retention()).run_pass(later(3))
    assert await pool.totals() == (30, 0)


async def test_several_workers_settle_each_decision_once(api, store):
    pool = await Pool.create(api)
    await pool.decide(900)
    await asyncio.gather(*(Worker(store, Retention()).run_pass(later(2)) for _ in range(4)))
    assert await pool.totals() == (9000, 0)


async def test_forgetting_by_age_spares_totals_and_decisions_in_flight(api, store):
    pool = await Pool.create(api, report_grace="3d")
    settled, in_flight = await pool.decide(2)
    await pool.complete([settled])
    upkeep = Worker(store, Retention(age=2 * HOUR))
    await upkeep.run_pass(later(1))
    assert await pool.remembers(settled)
    await upkeep.run_pass(later(3))
    assert not await pool.remembers(settled)
    assert await pool.remembers(in_flight)
    assert await pool.totals() == (1, 1)


async def test_forgetting_by_count_keeps_the_newest(api, store):
    pool = await Pool.create(api)
    await pool.complete(old := await pool.decide(700))
    await pool.complete(new := await pool.decide(3))
    await Worker(store, Retention(count=3)).run_pass()
    assert [await pool.remembers(id_) for id_ in [*old[::100], old[-1], *new]] == [False] * 8 + [True] * 3


async def test_a_backlog_does_not_starve_other_pools(api, store, monkeypatch):
    monkeypatch.setattr(expiry, "STEP", 2)
    crowded, quiet = await Pool.create(api, "a"), await Pool.create(api, "b")
    await crowded.decide(3 * worker.ROUNDS_PER_PASS)
    await quiet.decide(1)
    upkeep = Worker(store, Retention())
    assert await upkeep.run_pass(later(2)) is True
    assert await quiet.totals() == (10, 0)
    assert (await crowded.totals())[1] == worker.ROUNDS_PER_PASS
    assert await upkeep.run_pass(later(2)) is False
    assert (await crowded.totals())[1] == 0


async def test_idle_pools_take_turns(api, store, monkeypatch):
    monkeypatch.setattr(worker, "IDLE_POOLS_PER_PASS", 2)
    pools = [await Pool.create(api, f"p{number}") for number in range(5)]
    for pool in pools:
        await pool.decide(1)
    upkeep = Worker(store, Retention())
    for left in (3, 1, 0):
        await upkeep.run_pass(later(2))
        assert sum([(await pool.totals())[1] for pool in pools]) == left


async def test_a_broken_pool_is_logged_once_and_stops_no_other(api, store, server, caplog):
    broken, sound = await Pool.create(api, "broken"), await Pool.create(api, "sound")
    await broken.decide(1)
    await sound.decide(1)
    for key in pool_keys("broken"):
        await server.set(key, "the wrong type")
    upkeep = Worker(store, Retention())
    for _ in range(2):
        await upkeep.run_pass(later(2))
    assert await sound.totals() == (10, 0)
    assert caplog.text.count("Skipping expiry in pool broken") == 1


async def test_a_pool_deleted_during_a_pass_is_no_error(api, store, monkeypatch, caplog):
    doomed, kept = await Pool.create(api, "a"), await Pool.create(api, "b")
    await kept.decide(1)

    async def delete_then_expire(*arguments):
        await api.delete(doomed.path)
        return await expiry.expire_overdue(*arguments)

    monkeypatch.setattr(worker, "expire_overdue", delete_then_expire)
    await Worker(store, Retention()).run_pass(later(2))
    assert await kept.totals() == (10, 0)
    assert "Skipping" not in caplog.text


async def test_a_pool_from_a_newer_version_is_left_untouched(api, store, server):
    newer, sound = await Pool.create(api, "newer"), await Pool.create(api, "sound")
    await newer.decide(1)
    await sound.decide(1)
    await server.hset(pool_key("newer", "pool"), "format", FORMAT + 1)
    await Worker(store, Retention()).run_pass(later(2))
    assert await sound.totals() == (10, 0)
    await server.hset(pool_key("newer", "pool"), "format", FORMAT)
    assert await newer.totals() == (0, 1)


async def test_a_pass_leaves_a_heartbeat(store):
    assert await store.upkeep.last_beat() is None
    await Worker(store, Retention()).run_pass()
    assert await store.upkeep.last_beat() is not None
