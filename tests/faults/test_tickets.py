"""Tickets through a failover, on a Cluster, on a full server, and when answers and wake-ups are lost."""

import asyncio
from contextlib import AsyncExitStack, asynccontextmanager

import pytest

from olum.store.engine.keys import WAKE_UP_CHANNEL, pool_key
from tests.api.calls import FAR_FUTURE, client_of, ok, refused
from tests.api.test_tickets import Line, line, only_wake_ups  # noqa: F401
from tests.faults.test_secured import PASSWORD, documented_rule
from tests.support.clusters import SHARDS, Cluster
from tests.support.processes import PATIENCE_SECONDS, wait_until

ONE_SLOT = {"capacity": 1, "deadlines": None}
SOON = PATIENCE_SECONDS / 3  # and well before a wait ends by itself


async def until(condition, what):
    """Lets the replicas in this process run meanwhile."""
    await asyncio.to_thread(wait_until, condition, what)


def listeners(*servers):
    return sum(server.admin.pubsub_numsub(WAKE_UP_CHANNEL)[0][1] for server in servers)


@asynccontextmanager
async def waiter_on(api, server, pool="p"):
    """A request that waits for as long as one may."""
    waiting = asyncio.create_task(Line(api, pool).join("b", wait=60))
    try:
        await until(lambda: server.admin.exists(pool_key(pool, "ticket_due")), "the ticket")
        yield waiting
    finally:
        waiting.cancel()


async def is_granted_soon(waiting):
    return (await asyncio.wait_for(waiting, SOON))["state"] == "granted"


async def taken(api, pool="p"):
    """A new pool, and the ticket that has its one slot."""
    calls = Line(api, pool)
    await calls.configure(**ONE_SLOT)
    return calls, await calls.join("a", ttl=600)


@pytest.mark.slow
@pytest.mark.usefixtures("only_wake_ups")
async def test_a_waiter_outlasts_a_sentinel_failover_and_is_woken_by_the_new_primary(servers):
    primary = servers.start("repl-diskless-sync no")
    replica = servers.replica_of(primary)
    watch = (f"sentinel monitor main 127.0.0.1 {primary.port} 1", "sentinel down-after-milliseconds main 1500")
    sentinel = servers.start(*watch, "sentinel failover-timeout main 3000", sentinel=True)
    wait_until(lambda: [each["flags"] for each in sentinel.admin.sentinel_slaves("main")] == ["slave"], "the Sentinel")
    url = f"redis+sentinel://{sentinel.address}/main?timeout=10"
    async with client_of(redis_url=url) as one, client_of(redis_url=url) as other:
        calls, first = await taken(one)
        async with waiter_on(other, replica) as waiting:
            primary.kill()
            await until(replica.is_primary, "the failover")
            await until(lambda: listeners(replica), "the waiter's replica to listen to the new primary")
            await calls.finish(first)
            assert await is_granted_soon(waiting)
        assert await calls.counts() == (0, 1)


@pytest.mark.slow
@pytest.mark.usefixtures("only_wake_ups")
async def test_one_connection_hears_the_wake_ups_of_every_shard(servers):
    cluster = Cluster(servers)
    url = f"{cluster.url}?timeout=30"
    async with client_of(redis_url=url) as one, client_of(redis_url=url) as other, AsyncExitStack() as waiters:
        for shard in range(SHARDS):
            pool = cluster.pool_on(shard)
            calls, first = await taken(one, pool)
            waiting = await waiters.enter_async_context(waiter_on(other, cluster.primaries[shard], pool))
            await until(lambda: listeners(*cluster.primaries) == 1, "the waiters' replica to listen")
            await calls.finish(first)
            assert await is_granted_soon(waiting)


def url_for_user(servers, rule):
    server = servers.start(f"user {rule}")
    return server, f"redis://olum@{server.address}?timeout=30&password={PASSWORD.replace('+', '%2B')}"


@pytest.mark.usefixtures("only_wake_ups")
async def test_the_documented_acl_rule_lets_wake_ups_through(servers):
    server, url = url_for_user(servers, documented_rule())
    async with client_of(redis_url=url) as api:
        calls, first = await taken(api)
        async with waiter_on(api, server) as waiting:
            await until(lambda: listeners(server), "the replica to listen")
            await calls.finish(first)
            assert await is_granted_soon(waiting)
    assert server.admin.acl_log() == []


@pytest.mark.parametrize("way", ["report", "on request", pytest.param("after many", marks=pytest.mark.slow)])
async def test_a_user_without_channels_still_has_its_waiters_told(servers, caplog, way):
    server, url = url_for_user(servers, f"{documented_rule()} resetchannels")
    async with client_of(redis_url=url) as api:
        calls, first = await taken(api)
        if way == "after many":  # grants that nobody waits for
            await calls.change(capacity=0)
            await asyncio.gather(*(calls.join("a", ttl=600) for _ in range(1000)))
            await calls.change(capacity=1001)
            for _ in range(5):
                await calls.look(first)  # Each call grants some.
            assert await calls.counts() == (0, 1001)
        async with waiter_on(api, server) as waiting:
            await until(lambda: "refuses the channel" in caplog.text, "the warning")
            await calls.change(grant="on_request" if way == "on request" else None)
            await calls.finish(first)
            if way == "on request":
                await calls.decide_batch(1, "tickets")
            assert await is_granted_soon(waiting)


async def test_a_full_server_takes_no_ticket_but_serves_those_that_it_has(servers):
    server = servers.start()
    async with client_of(redis_url=f"{server.url}?timeout=30") as api:
        calls, first = await taken(api)
        async with waiter_on(api, server) as waiting:
            leaving, last = await calls.join("b"), await calls.join("b")
            server.admin.config_set("maxmemory", 1)
            assert "out of memory" in refused(await calls.ask("a"), 503, "store-unavailable")
            assert (await calls.leave(leaving)).status_code == 204
            assert (await calls.look(last))["ahead"] == 1
            await calls.finish(first)
            assert await is_granted_soon(waiting)
        assert (await calls.leave(waiting.result())).status_code == 204
        assert (await calls.states(last), await calls.counts()) == (["granted"], (0, 1))


async def test_whoever_asks_again_for_a_grant_whose_answer_was_lost_gets_a_whole_lease_or_none(line, store):  # noqa: F811
    async def expires_at():
        return float(await store.connection.command("ZSCORE", pool_key("p", "due"), ticket["decision"]["id"]))

    await line.change(lease=20)
    ticket = await line.join("a", "key")
    before = await expires_at()
    assert await line.join("a", "key") == ticket
    assert await expires_at() > before
    await store.upkeep.expire("p", 1, now=FAR_FUTURE)
    refused(await line.get(ticket), 404, "unknown-ticket", "id")


async def test_asking_about_a_task_that_has_begun_is_no_heartbeat(line, store):  # noqa: F811
    await line.change(lease=20)
    ticket = await line.join("a")
    ok(await line.post("/heartbeats", {"running": [{"decision_id": ticket["decision"]["id"], "elapsed": 1}]}))
    due = ("ZRANGE", pool_key("p", "due"), 0, -1, "WITHSCORES")
    before = await store.connection.command(*due)
    assert await line.look(ticket) == ticket
    assert await store.connection.command(*due) == before
