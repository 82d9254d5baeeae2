"""A failover behind one address, as a managed Redis has it: open connections stay with the old primary."""

import asyncio
from contextlib import suppress

import pytest

from olum.errors import StoreUnavailable
from olum.redis_link import node
from olum.store.engine.keys import HEARTBEAT_KEY
from olum.store.store import Store
from tests.support.load import SETTINGS, Load
from tests.support.processes import wait_until
from tests.support.proxy import lossy_proxy


@pytest.fixture
def pair(servers):
    primary = servers.start()
    return primary, servers.replica_of(primary)


@pytest.fixture
def endpoint(pair):
    with lossy_proxy(pair[0].port) as proxy:
        yield proxy


def promote(replica, endpoint):
    replica.ask("REPLICAOF", "NO", "ONE")
    endpoint.target_port = replica.port


async def with_open_sockets(store):
    await store.pools.put("p", SETTINGS)
    await asyncio.gather(*(store.pools.names() for _ in range(10)))


@pytest.mark.slow
def test_the_service_and_the_worker_follow_the_endpoint_there_and_back(pair, endpoint, processes):
    url = f"{endpoint.url}?wait_replicas=1"
    processes.worker(url, "--interval", "0.05s")
    with Load(processes.serve("--redis-url", url)) as load:
        for old, new in (pair, pair[::-1]):
            load.progress(20)
            promote(new, endpoint)
            old.ask("REPLICAOF", "127.0.0.1", new.port)
            new.admin.delete(HEARTBEAT_KEY)
            load.progress(20)
            wait_until(lambda new=new: new.admin.exists(HEARTBEAT_KEY), "the worker to finish a pass")


async def test_a_write_that_the_demoted_node_turns_away_goes_to_the_new_primary(pair, endpoint):
    old, new = pair
    async with Store.connect(f"{endpoint.url}?timeout=30") as store:
        await with_open_sockets(store)
        wait_until(lambda: new.admin.dbsize() == old.admin.dbsize(), "the pool to be copied")
        promote(new, endpoint)
        old.ask("REPLICAOF", "127.0.0.1", new.port)
        await store.tasks.decide("p")
        await asyncio.gather(*(store.check_ready() for _ in range(10)))
        assert (await store.pools.snapshot("p")).state["decisions"] == 1


@pytest.mark.slow
@pytest.mark.parametrize("guard", ["wait_replicas", "min-replicas-to-write"])
async def test_an_old_primary_that_lost_its_replica_is_left_after_one_refusal(pair, endpoint, servers, guard):
    old, new = pair
    async with Store.connect(f"{endpoint.url}?wait_replicas={int(guard == 'wait_replicas')}") as store:
        await with_open_sockets(store)
        wait_until(lambda: new.admin.dbsize() == old.admin.dbsize(), "the pool to be copied")
        promote(new, endpoint)
        servers.replica_of(new)
        old.admin.config_set("min-replicas-to-write", int(guard != "wait_replicas"))
        with pytest.raises(StoreUnavailable):
            await store.tasks.decide("p")
        with suppress(StoreUnavailable):  # A replica that has just joined may be slow to confirm.
            await store.tasks.decide("p")
    async with Store.connect(new.url) as store:
        assert (await store.pools.snapshot("p")).state["decisions"] == 1


async def test_an_old_primary_that_never_complains_is_left_when_its_sockets_age(pair, endpoint, monkeypatch):
    old, new = pair
    async with Store.connect(f"{endpoint.url}?timeout=30") as store:
        await with_open_sockets(store)
        promote(new, endpoint)
        monkeypatch.setattr(node, "MAX_SOCKET_AGE", 0)
        await store.upkeep.beat()
    assert (old.admin.exists(HEARTBEAT_KEY), new.admin.exists(HEARTBEAT_KEY)) == (0, 1)
