import asyncio
import random

import pytest
import redis

from olum import errors
from olum.model.settings import PoolSettings
from olum.model.tasks import Report
from olum.redis_link.embedded import EmbeddedServer
from olum.store.backup import stage as staging
from olum.store.backup.records import BackupError, ListPage
from olum.store.backup.stage import Stage
from olum.store.engine.keys import API_KEYS_KEY, FORMAT, FORMAT_KEY, POOL_PARTS, POOLS_KEY, pool_key
from olum.store.store import Store
from tests.backup.helpers import everything, load, save
from tests.support.clusters import Cluster
from tests.support.servers import Servers
from tests.support.tools import need

ODD_SCORES = [0.1 + 0.2, 5e-324, 1.7976931348623157e308, float("inf"), float("-inf"), 2.0**53 + 2]


def stuff(url, entries):
    """Adds random bytes and awkward scores to every part of the pool "paper"."""
    draw = random.Random(1)
    with redis.Redis.from_url(url) as client:
        for part, kind in POOL_PARTS.items():
            key, values = pool_key("paper", part), [b"", *(draw.randbytes(20) for _ in range(entries))]
            scores = ODD_SCORES + [draw.uniform(-1e9, 1e9) for _ in values]
            if kind == "zset":
                client.zadd(key, dict(zip(values, scores, strict=False)))
            elif kind == "hash":
                client.hset(key, mapping=dict(zip(values, reversed(values), strict=True)))
            elif kind == "stream":
                with client.pipeline() as adding:
                    for value in values:
                        adding.xadd(key, {"e": value})
                    adding.execute()
            else:
                client.rpush(key, *values, *values[:3])


async def test_every_byte_goes_from_valkey_to_redis_and_back(saved, tmp_path):
    with (
        EmbeddedServer(tmp_path / "first", durable=False, binary="bundled") as first,
        EmbeddedServer(tmp_path / "redis", durable=False, binary=need("redis-server")) as other,
        EmbeddedServer(tmp_path / "last", durable=False, binary="bundled") as last,
    ):
        await load(first.url, saved)
        stuff(first.url, 2500)
        before = everything(first.url)
        for source, destination in ((first, other), (other, last)):
            await save(source.url, saved, overwrite=True)
            await load(destination.url, saved)
            assert everything(source.url) == everything(destination.url) == before


async def test_all_but_api_keys_are_restored(filled, target, path, store):
    stuff(filled, 999)
    before = everything(filled)
    await store.connection.command("HSET", API_KEYS_KEY, "id", "hash")
    await save(filled, path)
    assert await load(target, path) == {"paper": False, "reviews": False}
    assert everything(target) == before


async def test_a_backup_under_load_is_of_one_instant(store, redis_url, target, path):
    await store.pools.put("p", PoolSettings.model_validate({"groups": ["a", "b"], "deadlines": [10]}))
    acknowledged = 0

    async def dispatch(name):
        nonlocal acknowledged
        for turn in range(5000):
            if done.is_set():
                return
            made = await store.tasks.decide("p", 5, key=f"{name}-{turn}")
            await store.tasks.report("p", [Report(decision_id=m["id"], outcome="failed", duration=1) for m in made[1:]])
            acknowledged += 4

    for batch in range(3):
        await store.tasks.decide("p", 1000, key=str(batch))
    done = asyncio.Event()
    async with asyncio.TaskGroup() as group, Store.connect(target) as copy:
        for name in range(2):
            group.create_task(dispatch(name))
        for _ in range(2):
            before = acknowledged
            await save(redis_url, path, overwrite=True)
            assert acknowledged > before, "no traffic ran during the backup"
            await load(target, path, replace=True)
            keys = everything(target)
            decisions, due, settled, answered = (
                keys.get(pool_key("p", part), [()])[0] for part in ("decisions", "due", "settled", "answered")
            )
            state = (await copy.pools.snapshot("p")).state
            assert set(decisions) == {id_ for id_, _ in due} | {entry.split()[1] for entry in settled}
            assert state["decisions"] == len(decisions) == sum(int(entry.split()[1]) for entry in answered)
            assert state["spent"] == len(settled) == len(decisions) - len(due) >= before
        done.set()


async def test_pools_go_through_a_cluster(filled, saved, target, tmp_path):
    with Servers(tmp_path) as servers:
        url = f"{Cluster(servers).url}?timeout=30"
        await load(url, saved)
        await save(url, saved, overwrite=True)
    await load(target, saved)
    assert everything(target) == everything(filled)


async def test_one_conflict_stops_the_whole_restore(saved, target):
    assert await load(target, saved, "reviews") == {"reviews": False}
    before = everything(target)
    with pytest.raises(BackupError, match=r"reviews\. Pass --replace"):
        await load(target, saved)
    assert everything(target) == before


async def test_replace_leaves_nothing_of_the_old_pool_and_spares_the_others(filled, path, store):
    await save(filled, path, "paper")
    await store.tasks.decide("reviews")
    before = everything(filled)
    stuff(filled, 5)
    assert await load(filled, path, replace=True) == {"paper": True}
    assert everything(filled) == before


@pytest.mark.parametrize("newer", [("SET", FORMAT_KEY), ("HSET", pool_key("reviews", "pool"), "format")])
async def test_newer_state_is_neither_saved_nor_replaced(filled, saved, store, newer):
    await store.tasks.decide("paper")
    await store.connection.command(*newer, FORMAT + 1)
    before, file = everything(filled), saved.read_bytes()
    with pytest.raises(errors.NewerFormat, match="upgrade"):
        await save(filled, saved, overwrite=True)
    with pytest.raises(errors.NewerFormat, match="upgrade"):
        await load(filled, saved, replace=True)
    assert (everything(filled), saved.read_bytes(), list(saved.parent.iterdir())) == (before, file, [saved])


async def test_a_pool_deleted_since_it_was_listed_is_left_out(filled, path, store):
    await store.connection.command("SADD", POOLS_KEY, "gone")
    assert [pool.name for pool in await save(filled, path)] == ["paper", "reviews"]


@pytest.mark.slow
async def test_a_server_without_room_is_left_as_it_was(filled, path, target, target_client):
    stuff(filled, 5000)
    await save(filled, path)
    await load(target, path)
    before = everything(target)
    target_client.config_set("maxmemory", target_client.info("memory")["used_memory"] + 500_000)
    with pytest.raises(BackupError, match="raise maxmemory"):
        await save(target, path, overwrite=True)
    with pytest.raises(errors.StoreUnavailable, match="memory"):
        await load(target, path, replace=True)
    assert everything(target) == before


async def test_staging_keys_always_expire_and_are_renewed_while_in_use(filled, store, monkeypatch):
    def expiries():
        return [ttl for key, (_, ttl) in everything(filled).items() if ":staged:" in key]

    async with Stage(store.connection, "paper") as copied, Stage(store.connection, "new") as written:
        pool = await copied.copy()
        await written.write(ListPage(part="latest", entries=(b"x",)))
        assert [0 < ttl <= staging.LEASE_SECONDS for ttl in expiries()] == [True] * (len(pool.sizes) + 1)
        monkeypatch.setattr(staging, "LEASE_SECONDS", 0)  # due at once, and renewed to no time at all
        await copied.renew()
        assert len(expiries()) == 1
        with pytest.raises(BackupError, match="lost part"):
            await anext(copied.pages("groups", pool.sizes["groups"]))
    assert expiries() == []


async def test_what_changed_during_a_restore_is_caught_at_the_switch(filled, store):
    before = everything(filled)
    async with Stage(store.connection, "paper") as stage:
        await stage.write(ListPage(part="latest", entries=(b"x",)))
        with pytest.raises(BackupError, match="--replace"):
            await stage.install(replace=False)
        await store.connection.command("DEL", *(set(everything(filled)) - set(before)))
        with pytest.raises(BackupError, match="lost part"):
            await stage.install(replace=True)
    assert everything(filled) == before
