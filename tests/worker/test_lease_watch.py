import asyncio

import pytest

from olum.store.engine.keys import pool_keys
from olum.store.upkeep import Retention
from olum.store.upkeep.indexes import LEASES
from olum_worker import expiry
from olum_worker.worker import Worker
from tests.support.leases import emptied, watching
from tests.support.pools import Pool


async def test_the_index_follows_every_change(api, store):
    pool = await Pool.create(api, lease=5)
    await Pool.create(api, "without")
    assert await store.leases.by_pool() == {"p": 5}
    for lease, listed in [(0.1, {"p": 0.1}), (None, {}), ("1m", {"p": 60})]:
        await api.patch(pool.path, json={"lease": lease})
        assert await store.leases.by_pool() == listed
    await api.delete(pool.path)
    assert not await store.connection.command("EXISTS", LEASES.key)


async def test_concurrent_changes_leave_the_index_right(api, store):
    pool = await Pool.create(api)
    await asyncio.gather(*(api.patch(pool.path, json={"lease": lease}) for lease in range(1, 20)))
    assert await store.leases.by_pool() == {"p": (await api.get(pool.path)).json()["lease"]}


async def test_a_pass_mends_the_index(api, store):
    await Pool.create(api, "missing", lease=5)
    await Pool.create(api, "stale")
    await store.connection.command("HDEL", LEASES.key, "missing")
    await store.connection.command("HSET", LEASES.key, "stale", 1, "deleted", 1)
    stop = asyncio.Event()
    working = asyncio.create_task(Worker(store, Retention()).run(0.01, stop))
    async with asyncio.timeout(60):
        while await store.leases.by_pool() != {"missing": 5}:
            assert not working.done()
    stop.set()
    await working


@pytest.mark.parametrize("watches", [1, 3])
async def test_leases_run_out_with_no_pass(api, store, monkeypatch, watches):
    monkeypatch.setattr(expiry, "STEP", 2)
    earlier = await Pool.create(api, "earlier", lease=0.05)
    await earlier.decide(50)
    async with watching(store, watches):
        await emptied(store, "earlier")
        later = await Pool.create(api, "later", lease=0.05)
        for pool, name in [(later, "later"), (earlier, "earlier")]:
            await pool.decide(3)
            await emptied(store, name)
    assert (await store.pools.snapshot("earlier")).state["expired"] == 53


async def test_a_shortened_lease_is_watched_at_once(api, store):
    pool, other = await Pool.create(api, lease="1h"), await Pool.create(api, "other", lease=0.01)
    await other.decide(1)
    async with watching(store):
        await emptied(store, "other")
        await api.patch(pool.path, json={"lease": 0.05})
        await pool.decide(1)
        await emptied(store, "p")


async def test_a_broken_pool_holds_up_no_other(api, store):
    await Pool.create(api, "broken", lease=0.05)
    await (await Pool.create(api, "sound", lease=0.05)).decide(1)
    for key in pool_keys("broken"):
        await store.connection.command("SET", key, "the wrong type")
    async with watching(store):
        await emptied(store, "sound")
