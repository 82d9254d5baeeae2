"""Replicas and Sentinels. Leaving a `Load` block checks that no report was lost or doubled."""

import signal

import pytest

from olum.errors import StoreUnavailable
from olum.store.store import Store
from tests.support.load import SETTINGS, Load
from tests.support.processes import wait_until


def start_sentinels(servers, primary):
    settings = (
        f"sentinel monitor main 127.0.0.1 {primary.port} 2",
        "sentinel down-after-milliseconds main 1500",
        "sentinel failover-timeout main 3000",
        "requirepass watch",
    )
    sentinels = [servers.start(*settings, sentinel=True, admin={"password": "watch"}) for _ in range(3)]

    def acquainted(sentinel):
        view = sentinel.admin.sentinel_master("main")
        return (view["num-other-sentinels"], view["num-slaves"]) == (2, 1)

    wait_until(lambda: all(map(acquainted, sentinels)), "the Sentinels to meet")
    return sentinels


@pytest.mark.slow
def test_a_failover_loses_nothing_when_writes_wait_for_the_replica(servers, processes):
    primary = servers.start()
    replica = servers.replica_of(primary)
    sentinels = start_sentinels(servers, primary)
    hosts = ",".join(sentinel.address for sentinel in sentinels)
    url = f"redis+sentinel://{hosts}/main/2?sentinel_password=watch&wait_replicas=1"
    with Load(processes.serve("--redis-url", url)) as load:
        load.progress()
        # Cut off first, so that the primary dies with writes that the replica never gets.
        primary.admin.config_set("requirepass", "changed")
        primary.ask("CLIENT", "KILL", "TYPE", "replica")
        load.refusal()
        primary.kill()
        wait_until(replica.is_primary, "the failover")
        sentinels[0].kill()
        servers.replica_of(replica)
        load.progress()
    assert list(replica.admin.info("keyspace")) == ["db2"]


async def test_no_write_is_acknowledged_without_the_replica_not_even_a_duplicate(servers):
    primary = servers.start()
    replica = servers.replica_of(primary)
    async with Store.connect(f"{primary.url}?wait_replicas=1&timeout=30") as store:
        await store.pools.put("p", SETTINGS)
        assert replica.admin.dbsize() == primary.admin.dbsize()
    replica.process.send_signal(signal.SIGSTOP)
    for _ in range(2):  # The second time both are duplicates, on a socket that has written nothing.
        for write in (
            lambda store: store.tasks.decide("p", key="k"),
            lambda store: store.connection.command("SADD", "olum:set", "member"),
        ):
            async with Store.connect(f"{primary.url}?wait_replicas=1&timeout=1") as store:
                with pytest.raises(StoreUnavailable, match=r"0 of 1 replicas|in time"):
                    await write(store)
    async with Store.connect(f"{primary.url}?wait_replicas=1") as store:
        with pytest.raises(StoreUnavailable):
            await store.check_ready()
        assert (await store.pools.snapshot("p")).state["decisions"] == 1
