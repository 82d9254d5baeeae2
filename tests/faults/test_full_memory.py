"""A server that is full or read-only: what still runs, and what the metrics say."""

import re
from contextlib import suppress

import pytest

from olum.api.config import ServiceConfig
from olum.errors import StoreUnavailable, TooManyInFlight
from olum.model.settings import MAX_GROUPS, PoolSettings
from olum.model.tasks import Observation, Report
from olum.store.engine.keys import HEARTBEAT_KEY, pool_key
from olum.store.store import Store
from olum.store.upkeep import Retention
from tests.deploy.files import DEPLOY
from tests.support.clusters import Cluster
from tests.support.load import SETTINGS
from tests.support.processes import wait_until

POOL = "/v1/pools/p"


def used(server):
    return server.admin.info("memory")["used_memory"]


def gauge(service, name):
    found = re.search(rf"^olum_store_{name} (\S+)$", service.http.get("/metrics").text, re.MULTILINE)
    return found and float(found[1])


def fill_with_decisions(server, http):
    """Leaves the server well past its limit, so that no freed buffer lets a write slip in."""
    server.admin.config_set("maxmemory", used(server) + 3 * 2**20)
    ids = []
    while (answer := http.post(f"{POOL}/decisions/batch", json={"count": 500})).is_success:
        ids += [decision["id"] for decision in answer.json()["decisions"]]
    assert "out of memory" in answer.text
    server.admin.config_set("maxmemory", used(server) - 2**20)
    return ids


@pytest.mark.slow
@pytest.mark.parametrize("freed_by", ["reports", "expiry"])
def test_a_server_that_is_full_of_decisions_in_flight_empties_again(servers, processes, freed_by):
    server = servers.start()
    http = processes.serve("--redis-url", f"{server.url}?timeout=30").http
    http.put(POOL, json={"groups": ["a", "b"], "report_grace": 3600 if freed_by == "reports" else 0.01})
    ids = fill_with_decisions(server, http)
    assert http.get("/readyz").status_code == 503
    for start in range(0, len(ids) if freed_by == "reports" else 0, 1000):
        reports = [{"decision_id": id_, "outcome": "completed", "duration": 1} for id_ in ids[start : start + 1000]]
        results = http.post(f"{POOL}/reports/batch", json={"reports": reports}).raise_for_status().json()["results"]
        assert {result["status"] for result in results} == {"applied"}
    processes.worker(server.url, "--keep-count", 100)
    wait_until(lambda: http.get(f"{POOL}/status").json()["in_flight"] == 0, "the decisions to settle")
    wait_until(lambda: http.post(f"{POOL}/decisions").is_success, "room for a decision")


async def test_reports_cannot_grow_a_full_server_without_end(servers):
    server = servers.start()

    def stored():
        sizes = {key: server.admin.memory_usage(key, samples=0) for key in server.admin.scan_iter()}
        # The state is written anew at each call, and the allocator may round the same length differently.
        return sizes | {pool_key("p", "pool"): server.admin.hstrlen(pool_key("p", "pool"), "state")}

    async with Store.connect(f"{server.url}?timeout=30") as store:
        await store.pools.put("p", SETTINGS)
        ids = [decision["id"] for decision in await store.tasks.decide("p", 100)]
        server.admin.config_set("maxmemory", 1)

        async def report(round_):
            named = [*ids, *(f"{round_:013x}{i:012x}" for i in range(100))]
            fields = {"outcome": "completed", "duration": 1 + round_}
            await store.tasks.report(
                "p", [Report(decision_id=id_, kind=f"k{round_}-{i}", **fields) for i, id_ in enumerate(named)]
            )

        for round_ in range(2):
            await report(round_)
        settled = stored()
        for round_ in range(2, 10):
            await report(round_)
        assert stored() == settled
        assert (await store.pools.snapshot("p")).state["in_flight"] == 0
        with pytest.raises(StoreUnavailable, match="out of memory"):
            await store.tasks.decide("p")


def test_metrics_and_readiness_tell_a_full_server_from_a_read_only_one(servers, processes):
    server = servers.start()
    service = processes.serve("--redis-url", f"{server.url}?timeout=30")

    def state():
        probes = [service.http.get(path).status_code for path in ("/readyz", "/readyz?if_full=pass")]
        return [gauge(service, "up"), gauge(service, "writable"), *probes]

    assert (state(), gauge(service, "memory_used_ratio")) == ([1, 1, 200, 200], None)
    server.admin.config_set("maxmemory", used(server) * 10)
    assert 0.05 < gauge(service, "memory_used_ratio") < 0.5

    server.admin.config_set("maxmemory", used(server) // 2)
    assert state() == [1, 0, 503, 200]
    assert gauge(service, "memory_used_ratio") > 1
    processes.worker(server.url)
    wait_until(lambda: server.admin.exists(HEARTBEAT_KEY), "the worker to show that it lives")

    server.admin.config_set("maxmemory", 0)
    server.ask("REPLICAOF", "127.0.0.1", servers.start("requirepass unknown").port)
    assert state() == [1, 0, 503, 503]
    server.ask("REPLICAOF", "NO", "ONE")
    server.ask("ACL", "SETUSER", "default", "-info")
    assert state() == [1, 1, 200, 200]


def test_one_full_shard_shows_in_the_metrics_although_the_service_stays_ready(servers, processes):
    cluster = Cluster(servers)
    service = processes.serve("--redis-url", f"{cluster.url}?timeout=30")
    assert gauge(service, "writable") == 1
    cluster.primaries[1].admin.config_set("maxmemory", 1)
    assert (gauge(service, "writable"), service.http.get("/readyz").status_code) == (0, 200)


@pytest.mark.slow
async def test_a_pool_at_every_default_limit_fits_the_shipped_memory_twice(servers):
    """At a hundredth of each limit. Twice, as a backup copies the pool."""
    scale, retention, server = 100, Retention(), servers.start()
    groups = [f"group-{i}" for i in range(MAX_GROUPS // scale)]
    async with Store.connect(f"{server.url}?timeout=30") as store:
        await store.pools.put("p", PoolSettings.model_validate({"groups": groups, "deadlines": [1, 10, 100]}))
        for start in range(0, retention.observation_ids // scale, len(groups)):
            seen = [
                Observation(id=str(start + i), group=name, outcome="completed", duration=0.5)
                for i, name in enumerate(groups)
            ]
            await store.tasks.observe("p", seen)
        for i in range(retention.count // scale):
            (decision,) = await store.tasks.decide("p", key=str(i))
            await store.tasks.report("p", [Report(decision_id=decision["id"], outcome="completed", duration=0.5)])
        most = ServiceConfig.model_fields["max_in_flight"].default // scale
        with suppress(TooManyInFlight):
            while True:
                await store.tasks.decide("p", 1000, most_in_flight=most)
    size = scale * sum(server.admin.memory_usage(key, samples=0) for key in server.admin.scan_iter())
    shipped = re.search(r"^maxmemory (\d+)gb$", (DEPLOY / "kubernetes/redis.conf").read_text(), re.MULTILINE)
    print(f"A pool at every default limit takes {size / 2**20:.0f} MiB")
    assert 2 * size < int(shipped[1]) * 2**30
