"""A Cluster of three shards. Leaving a `Load` block checks that no report was lost or doubled."""

import asyncio
import signal
from contextlib import ExitStack

import pytest
from prometheus_client import generate_latest
from redis.crc import key_slot

from olum.api.pool_metrics import read_pool_metrics
from olum.store.engine.keys import pool_key
from olum.store.store import Store
from olum.store.upkeep import Retention
from olum_worker.worker import Worker
from tests.support.clusters import SHARDS, Cluster
from tests.support.load import SETTINGS, Load
from tests.support.processes import wait_until


@pytest.mark.slow
def test_pools_spread_over_shards_and_outlast_a_frozen_one(servers, processes):
    cluster = Cluster(servers)
    service = processes.serve("--redis-url", f"{cluster.url}?timeout=1")
    pools = [cluster.pool_on(shard) for shard in range(SHARDS)]
    with ExitStack() as running:
        stuck, *others = [running.enter_context(Load(service, pool)) for pool in pools]
        for primary, pool in zip(cluster.primaries, pools, strict=True):
            assert primary.admin.exists(pool_key(pool, "pool"))
        cluster.primaries[0].process.send_signal(signal.SIGSTOP)
        stuck.refusal()
        for load in others:
            load.progress(30)
        cluster.primaries[0].process.send_signal(signal.SIGCONT)
        stuck.progress(30)


async def test_a_request_to_a_frozen_shard_holds_up_no_other(servers):
    cluster = Cluster(servers)
    frozen, healthy = cluster.pool_on(0), cluster.pool_on(1)
    async with Store.connect(f"{cluster.url}?timeout=30") as store:
        for pool in (frozen, healthy):
            await store.pools.put(pool, SETTINGS)
        cluster.primaries[0].process.send_signal(signal.SIGSTOP)
        stuck = asyncio.create_task(store.tasks.decide(frozen))
        for _ in range(3):
            await store.tasks.decide(healthy)
        assert not stuck.done()
        cluster.primaries[0].process.send_signal(signal.SIGCONT)
        assert len(await stuck) == 1


async def test_upkeep_and_metrics_pass_over_a_frozen_shard(servers):
    cluster = Cluster(servers)
    # Shard 0 holds none of the single keys that these need, and the frozen pool's name comes first.
    frozen = cluster.pool_on(0)
    healthy = next(name for name in (f"z{i}" for i in range(100)) if key_slot(name.encode()) > 16384 // SHARDS + 1)
    async with Store.connect(f"{cluster.url}?timeout=1") as store:
        for pool in (frozen, healthy):
            await store.pools.put(pool, SETTINGS)
            await store.tasks.decide(pool)
        cluster.primaries[0].process.send_signal(signal.SIGSTOP)
        await Worker(store, Retention()).run_pass(now=1e12)
        text = generate_latest(await read_pool_metrics(store, 10, 10**5, lambda _: True)).decode()
        cluster.primaries[0].process.send_signal(signal.SIGCONT)
    assert f'olum_expired_decisions_total{{pool="{healthy}"}} 1.0' in text
    assert "olum_store_up 0.0" in text


@pytest.mark.slow
def test_a_pool_moves_to_another_shard_and_back(servers, processes):
    cluster = Cluster(servers)
    pool, (first, second, _) = cluster.pool_on(0), cluster.primaries
    service = processes.serve("--redis-url", f"{cluster.url}?timeout=0.5")
    processes.worker(cluster.url, "--interval", "0.05s")
    with Load(service, pool) as load:
        for source, target, halfway in ((first, second, load.refusal), (second, first, lambda: None)):
            load.progress()
            cluster.migrate(pool, source, target, halfway)
            assert target.admin.exists(pool_key(pool, "pool"))
        load.progress()


@pytest.mark.slow
def test_a_lost_primary_loses_nothing_when_writes_wait_for_the_replica(servers, processes):
    cluster = Cluster(servers, replicated=True)
    primary, replica = cluster.primaries[0], cluster.replicas[0]
    service = processes.serve("--redis-url", f"{cluster.url}?wait_replicas=1")
    with Load(service, cluster.pool_on(0)) as load:
        load.progress()
        primary.kill()
        load.refusal()
        wait_until(replica.is_primary, "the failover")
        service.wait_until_ready()  # The other shards still take writes.
        primary.launch()  # It comes back empty, as the replica that the new primary has to wait for.
        load.progress()
        assert not primary.is_primary()
