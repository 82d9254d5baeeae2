"""Pools of format 1 become the current format when they are first used.

Release 0aec6d0 wrote `format-1-queues`, and like the other fixtures it is never made again. Its pools:

- crowd: 40 groups ran 33 tasks of 4 s, and guesses of an hour left debts of up to 763 s.
- honest: "a" truly ran 900 s more than "b".
- guessing: "a" ran 2 s, and three decisions among "b" and "c" are in flight, each guessed at an hour.
"""

import asyncio
import json
import shutil
from pathlib import Path

import pytest
import redis

from olum.model.access import Grant
from olum.redis_link.embedded import EmbeddedServer
from olum.store.engine.keys import FORMAT, FORMAT_KEY, pool_key
from olum.store.store import Store
from olum.store.upkeep import Retention
from olum_worker.worker import Worker
from tests.api.calls import client_of
from tests.backup.helpers import everything, load, save
from tests.backup.test_fixtures import assert_whole
from tests.policy.driver import Driver, done, only

FIXTURES = Path(__file__).parents[1] / "fixtures"
BEFORE = json.loads((FIXTURES / "format-1-queues/expected.json").read_text())


@pytest.fixture
async def server(redis_url):
    """As the release left it."""
    await load(redis_url, FIXTURES / "format-1-queues/backup.olum")
    with redis.Redis.from_url(redis_url) as client:
        client.set(FORMAT_KEY, 1)
        yield client


def formats(client, pools=tuple(BEFORE["queues"])):
    return [int(client.hget(pool_key(pool, "pool"), "format")) for pool in pools]


async def test_false_debts_are_gone_and_a_light_tenant_is_served_at_once(server, store):
    pool = Driver(store, "crowd")
    assert BEFORE["queues"]["crowd"]["light"] < -700
    assert max(map(abs, (await pool.queues()).values())) < 70
    assert (await pool.snapshot()).state["spent"] == 33 * 4
    waiting = {f"busy{index:02}": 100 for index in range(40)} | {"light": 1}
    assert "light" in [made["group"] for made in await pool.decide(8, waiting)]


async def test_a_true_debt_stays(server, store):
    pool = Driver(store, "honest")
    assert await pool.queues() == pytest.approx(BEFORE["queues"]["honest"])
    log = await pool.run(lambda _: done(10), 100, 1, only("a", "b"))
    assert sum(group == "a" for group, _, _ in log) == pytest.approx(5, abs=5)


async def test_guesses_in_flight_leave_nothing_behind(server, store):
    pool = Driver(store, "guessing")
    await pool.report(BEFORE["in_flight"], [done(1)] * 3)
    assert await pool.queues() == pytest.approx({"a": 0, "b": 0, "c": 0}, abs=2)
    reason = await store.tasks.decision("guessing", BEFORE["in_flight"][0]["id"])
    assert (reason["runner_up"], reason["deadline"], reason["charge"]["cost"]) == ("b", 3600, 1)


async def test_only_the_pool_that_is_used_migrates_until_a_worker_passes(server, store):
    await store.pools.snapshot("honest")
    assert (formats(server), int(server.get(FORMAT_KEY))) == ([1, FORMAT, 1], FORMAT)
    await Worker(store, Retention()).run_pass(now=0)
    assert formats(server) == [FORMAT] * 3


async def test_replicas_that_meet_a_pool_together_migrate_it_once_and_lose_no_request(server, redis_url):
    async with Store.connect(redis_url) as one, Store.connect(redis_url) as other:
        await Driver(one, "new").configure()
        asked = [(store, pool) for store in (one, other) for pool in ("new", "honest") for _ in range(5)]
        await asyncio.gather(*(store.tasks.decide(pool, 2) for store, pool in asked))
        assert [(await one.pools.snapshot(pool)).state["in_flight"] for pool in ("new", "honest")] == [20, 20]


async def test_a_full_server_still_migrates_so_that_pools_can_be_read_and_deleted(server, store):
    server.config_set("maxmemory", 1)
    try:
        assert (await store.pools.snapshot("honest")).state["spent"] == 940
        await store.pools.delete("crowd")
    finally:
        server.config_set("maxmemory", 0)


async def test_api_keys_outlast_the_migration(server, store, redis_url):
    key = await store.api_keys.create(Grant("k", "read", ("honest",)))
    async with client_of(redis_url=redis_url) as api:
        answer = await api.get("/v1/pools/honest/status", headers={"Authorization": f"Bearer {key}"})
    assert answer.json()["spent"] == 940


async def test_a_pool_that_has_not_migrated_yet_can_be_backed_up(redis_url, target, path):
    await load(redis_url, FIXTURES / "format-1/backup.olum")
    await save(redis_url, path)
    await load(target, path)
    await assert_whole(target, "format-1")


@pytest.mark.parametrize("written", [0.1, 0.5, 0.99])
async def test_a_kill_while_the_migration_is_written_leaves_the_old_pool_whole(tmp_path, written):
    folder = shutil.copytree(FIXTURES / "format-1/data", tmp_path / "data")
    (log,) = folder.glob("appendonlydir/*.incr.aof")
    with EmbeddedServer(folder) as server:
        before, size = everything(server.url), log.stat().st_size
        async with Store.connect(server.url) as store:
            await store.pools.snapshot("reviews")
        migration = log.read_bytes()[size:]
    log.write_bytes(log.read_bytes()[: size + int(written * len(migration))])

    with EmbeddedServer(folder) as server:
        assert everything(server.url) | {FORMAT_KEY: None} == before | {FORMAT_KEY: None}
        await assert_whole(server.url, "format-1")
