"""The server misbehaves. Leaving a `Load` block checks that no report was lost or doubled."""

import asyncio
import signal

import pytest
from redis.exceptions import ResponseError

from olum.errors import StoreUnavailable
from olum.store.engine.keys import POOLS_KEY, pool_key
from olum.store.engine.scripts import script
from olum.store.store import Store
from tests.support.load import SETTINGS, Load
from tests.support.processes import wait_until
from tests.support.proxy import lossy_proxy


def test_a_report_whose_reply_is_lost_counts_once(servers, processes):
    with lossy_proxy(servers.start().port) as proxy, Load(processes.serve("--redis-url", proxy.url)) as load:
        for lost, transition in enumerate(["report", "decide"] * 3, 1):
            load.progress(20)
            proxy.lose_reply_to(script(transition))
            load.until(lambda lost=lost: proxy.lost == lost, "a reply to be lost")
    assert "duplicate" in {status for *_, status in load.acknowledged}


async def test_a_script_whose_reply_is_lost_is_not_sent_again(servers):
    with lossy_proxy(servers.start().port) as proxy:
        async with Store.connect(proxy.url) as store:
            await store.pools.put("p", SETTINGS)
            await store.tasks.decide("p")
            proxy.lose_reply_to(script("decide"))
            with pytest.raises(StoreUnavailable):
                await store.tasks.decide("p")
            assert (await store.pools.snapshot("p")).state["decisions"] == 2


def test_flushed_scripts_cost_no_request(servers, processes):
    server = servers.start()
    with Load(processes.serve("--redis-url", f"{server.url}?timeout=30")) as load:
        for _ in range(5):
            load.progress(20)
            server.ask("SCRIPT", "FLUSH")
        load.progress(20)
    assert load.failures == []


@pytest.mark.slow
def test_a_full_frozen_or_read_only_server_gives_503_until_it_recovers(servers, processes):
    server = servers.start()
    service = processes.serve("--redis-url", f"{server.url}?timeout=0.5")
    with Load(service) as load:

        def refused_for(cause):
            load.refusal()
            wait_until(lambda: cause in service.http.get("/readyz").text, f"/readyz to say {cause!r}")
            assert service.http.get("/readyz").status_code == 503
            assert service.http.get("/healthz").is_success

        load.progress()
        server.admin.config_set("maxmemory", server.admin.info("memory")["used_memory"] // 2)
        refused_for("out of memory")
        wait_until(lambda: service.http.get(f"{load.path}/status").is_success, "a read of the full server")
        server.admin.config_set("maxmemory", 0)

        load.progress()
        server.process.send_signal(signal.SIGSTOP)
        refused_for("did not answer in time")
        server.process.send_signal(signal.SIGCONT)

        load.progress()
        unwilling = servers.start("requirepass unknown", admin={"password": "unknown"})
        server.ask("REPLICAOF", "127.0.0.1", unwilling.port)
        refused_for("read-only")
        server.ask("REPLICAOF", "NO", "ONE")

        load.progress()
        service.wait_until_ready()


async def test_a_loading_server_is_not_ready(servers):
    server = servers.start("key-load-delay 100000", "loading-process-events-interval-bytes 1024", "rdbcompression no")
    server.admin.mset({f"filler{i}": "x" * 1024 for i in range(600)})
    server.admin.save()
    server.kill()
    server.launch(ready="Loading RDB")
    async with Store.connect(f"{server.url}?timeout=30") as store:
        with pytest.raises(StoreUnavailable, match="loading"):
            await store.check_ready()
        server.admin.config_set("key-load-delay", 0)
        wait_until(lambda: not server.admin.info("persistence")["loading"], "the load to end")
        await store.check_ready()


async def test_sockets_that_a_restart_left_stale_cost_no_request(servers):
    server = servers.start()
    async with Store.connect(f"{server.url}?timeout=30") as store:
        await asyncio.gather(*(store.check_ready() for _ in range(10)))
        server.kill()
        await asyncio.to_thread(server.launch)
        assert await asyncio.gather(*(store.pools.names() for _ in range(20))) == [[]] * 20


async def test_damaged_data_is_not_an_outage(store):
    await store.connection.command("SET", POOLS_KEY, "text")
    await store.connection.command("SET", pool_key("p", "pool"), "text")
    for attempt in (store.pools.names, lambda: store.tasks.decide("p")):
        with pytest.raises(ResponseError, match="WRONGTYPE"):
            await attempt()
