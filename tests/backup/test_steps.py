"""A pool is copied in steps, and its writes are mirrored meanwhile."""

import random
from itertools import pairwise

import pytest
import redis

from olum.model.offers import Offer
from olum.model.tasks import Observation, Standing
from olum.model.tickets import TicketRequest
from olum.store.backup import stage as staging
from olum.store.backup.records import BackupError
from olum.store.backup.stage import Stage
from olum.store.backup.transfer import back_up
from olum.store.engine.keys import pool_key, pool_keys
from olum.store.store import Store
from olum.store.upkeep import Retention
from tests.backup.helpers import everything, load, save
from tests.policy.driver import Driver, done
from tests.support.clusters import Cluster
from tests.support.servers import Servers
from tests.support.work import Killed

STEP = 100


@pytest.fixture(autouse=True)
def short_steps(monkeypatch):
    monkeypatch.setattr(staging, "STEP_ENTRIES", STEP)


class Traffic:
    """Adds to, changes and removes from every part of a pool."""

    def __init__(self, store):
        self.store, self.pool, self.draw, self.running = store, Driver(store), random.Random(1), []

    async def start(self):
        groups = {f"g{i}": {"parent": "top"} if i % 2 else {} for i in range(300)}
        await self.pool.configure(groups=groups, parents=["top"], new_groups={}, min_success=0.5)
        for _ in range(8):
            await self.turn(count=100, kept=1000)
        return self

    async def turn(self, count=5, kept=300):
        draw, store = self.draw, self.store
        self.running += await self.pool.decide(count, key=str(draw.random()))
        ended = [self.running.pop(draw.randrange(len(self.running))) for _ in range(count - 1)]
        await self.pool.report(ended, [done(draw.uniform(1, 9)) for _ in ended])
        names = [f"g{draw.randrange(400)}" for _ in range(count)]
        await store.tasks.observe(
            "p", [Observation(group=n, id=str(draw.random()), kind="k", **done(1)) for n in names]
        )
        await self.pool.decide(1, Standing({name: Offer(waiting=2, size=2) for name in names}))
        await store.pools.delete_group("p", names[0])
        await store.upkeep.forget("p", Retention(count=kept, observation_ids=kept), 7)


@pytest.fixture
async def traffic(store):
    return await Traffic(store).start()


def between_steps(monkeypatch, store, act):
    command, steps = store.connection.command, []

    async def followed(*words):
        reply = await command(*words)
        if isinstance(reply, list) and reply[:1] == [b"more"]:
            steps.append(reply)
            await act(len(steps))
        return reply

    monkeypatch.setattr(store.connection, "command", followed)
    return steps


def staged(url):
    return {key: found for key, found in everything(url).items() if ":staged:" in key}


async def test_the_copy_is_the_pool_at_the_last_step(traffic, store, redis_url, target, path, monkeypatch):
    monkeypatch.setattr(staging, "_ATTEMPTS", 1)
    steps = between_steps(monkeypatch, store, lambda _: traffic.turn())
    await back_up(store, path)
    await load(target, path)
    assert len(steps) > 15
    assert everything(target) == everything(redis_url)


async def test_the_copy_follows_tickets_that_come_and_go(store, redis_url, target, path, monkeypatch):
    draw, ids = random.Random(1), []
    rule = {"rate_limits": [{"tasks": 1000, "per": "30d"}]}
    pool = await Driver(store).configure(capacity=3, groups={f"g{i}": rule for i in range(20)})

    async def join():
        ids.append(str(draw.random()))
        asked = TicketRequest(group=f"g{draw.randrange(20)}", rank=draw.randrange(3), ttl=600)
        await store.tickets.join("p", ids[-1], asked, wait=draw.choice([0, 60]))

    async def turn(step):
        await join()
        await store.tickets.leave("p", ids.pop(draw.randrange(len(ids))))
        await store.tickets.look("p", draw.choice(ids))
        await pool.configure(capacity=3 + step)

    for _ in range(300):
        await join()
    monkeypatch.setattr(staging, "_ATTEMPTS", 1)
    steps = between_steps(monkeypatch, store, turn)
    (copied,) = await back_up(store, path)
    await load(target, path)
    assert len(steps) > 5
    assert {"tickets", "queues", "ticket_due", "grant_due", "rates", "waits"} <= copied.sizes.keys()
    assert everything(target) == everything(redis_url)


async def test_a_step_copies_a_bounded_number_of_entries(traffic, store, redis_url, path, monkeypatch):
    counts = [0]

    async def count(_):
        counts.append(sum(len(entries) for entries, _ in staged(redis_url).values()))

    between_steps(monkeypatch, store, count)
    await store.connection.command("CONFIG", "RESETSTAT")
    (pool,) = await back_up(store, path)
    assert max(later - earlier for earlier, later in pairwise(counts)) < STEP + 512  # a small key comes whole
    lists = [part for part in pool.sizes if staging.POOL_PARTS[part] == "list"]
    assert (await store.connection.command("INFO", "commandstats"))["cmdstat_copy"]["calls"] == 1 + len(lists)


async def test_two_backups_at_once(traffic, store, redis_url, target, path, monkeypatch):
    async def another_backup(step):
        await traffic.turn()
        if step == 3:
            async with Store.connect(redis_url) as other:
                between_steps(monkeypatch, other, lambda _: traffic.turn())
                await back_up(other, path.with_name("other"))
            await load(target, path.with_name("other"))
            copied, live = everything(target), everything(redis_url)
            del live[pool_key("p", "pool")][0][b"backups"]
            assert copied == {key: found for key, found in live.items() if ":staged:" not in key}

    monkeypatch.setattr(staging, "_ATTEMPTS", 1)
    between_steps(monkeypatch, store, another_backup)
    await back_up(store, path)
    await load(target, path, replace=True)
    assert everything(target) == everything(redis_url)


async def stop(step):
    if step == 2:
        raise Killed


async def test_a_backup_that_fails_leaves_nothing(traffic, store, redis_url, path, monkeypatch):
    before = everything(redis_url)
    between_steps(monkeypatch, store, stop)
    with pytest.raises(Killed):
        await back_up(store, path)
    assert everything(redis_url) == before


@pytest.mark.parametrize("seconds", [60, -1])
async def test_a_killed_backup_is_mirrored_only_under_its_lease(traffic, store, redis_url, monkeypatch, seconds):
    monkeypatch.setattr(staging, "MIRROR_SECONDS", seconds)
    between_steps(monkeypatch, store, stop)
    with pytest.raises(Killed):
        await Stage(store.connection, "p").copy()
    before = staged(redis_url)
    await traffic.turn()
    assert all(ttl > 0 for _, ttl in staged(redis_url).values())
    assert (staged(redis_url).keys() > before.keys()) == (seconds > 0)
    assert await store.connection.command("HEXISTS", pool_key("p", "pool"), "backups") == (seconds > 0)


@pytest.mark.parametrize("mishap", ["evicted", "unwritable", "restored", "made again"])
async def test_a_backup_starts_again_after_a_mishap(traffic, store, redis_url, target, path, monkeypatch, mishap):
    await save(redis_url, path.with_name("earlier"))

    async def strike(step):
        if step == 5:
            key = next(key for key in staged(redis_url) if key.endswith(":groups"))
            if mishap == "evicted":
                await store.connection.command("DEL", key)
            elif mishap == "unwritable":
                await store.connection.command("SET", key, "no hash")
            elif mishap == "restored":
                await load(redis_url, path.with_name("earlier"), replace=True)
            else:
                await store.pools.delete("p")
                await traffic.pool.configure()
        assert await traffic.pool.decide()

    between_steps(monkeypatch, store, strike)
    await back_up(store, path)
    await load(target, path)
    assert everything(target) == everything(redis_url)


async def test_a_backup_gives_way_when_memory_fills(traffic, store, redis_url, path, monkeypatch):
    before = everything(redis_url)
    between_steps(monkeypatch, store, lambda _: store.connection.command("CONFIG", "SET", "maxmemory", 1))
    try:
        with pytest.raises(BackupError, match="raise maxmemory"):
            await back_up(store, path)
    finally:
        await store.connection.command("CONFIG", "SET", "maxmemory", 0)
    assert everything(redis_url) == before


async def test_a_pool_of_an_older_format_is_copied_at_once(traffic, store, redis_url, path, monkeypatch):
    await store.connection.command("HSET", pool_key("p", "pool"), "format", 2)
    steps = between_steps(monkeypatch, store, stop)
    (pool,) = await back_up(store, path)
    with redis.Redis.from_url(redis_url) as client:
        assert (steps, len(pool.sizes)) == ([], client.exists(*pool_keys("p")))


@pytest.mark.server
async def test_writes_are_mirrored_in_a_cluster(tmp_path, path, monkeypatch):
    monkeypatch.setattr(staging, "_ATTEMPTS", 1)
    with Servers(tmp_path) as servers:
        async with Store.connect(f"{Cluster(servers).url}?timeout=30") as store:
            traffic = await Traffic(store).start()
            steps = between_steps(monkeypatch, store, lambda _: traffic.turn())
            (pool,) = await back_up(store, path)
            assert steps
            assert pool.sizes["decisions"] == await store.connection.command("HLEN", pool_key("p", "decisions"))
