"""Limits hold, and places come back, while the machines that run tasks die."""

import asyncio
import random
import signal
import ssl
from collections import Counter
from dataclasses import dataclass
from itertools import accumulate
from time import monotonic

import httpx
import pytest

from olum.model.settings import PoolSettings
from olum.store.store import Store
from tests.support.clusters import SHARDS, Cluster
from tests.support.leases import emptied, watching
from tests.support.processes import PATIENCE_SECONDS, wait_until

POOL = "/v1/pools/p"
CLIENTS, TASKS, LEASE, CAPACITY = 64, 300, 1, 24
LIMITS = {"a": 5, "b": 8, "c": None, "d": None}
TLS = ssl.create_default_context()  # unused, but each client would take long to make its own


@dataclass
class Run:
    """It surely held its place from `start` to `end`. The service can only have held it for longer."""

    id: str
    group: str
    size: int
    start: float
    end: float
    seconds: float | None = None  # as last told
    reported: bool = False


async def dispatch(url, draw, runs, give_up_at):
    async with httpx.AsyncClient(base_url=url + POOL, timeout=PATIENCE_SECONDS, trust_env=False, verify=TLS) as http:
        while len(runs) < TASKS and monotonic() < give_up_at:
            offers = {name: {"size": draw.choice([1, 1, 2])} for name in draw.sample(sorted(LIMITS), 2)}
            asked_at = monotonic()
            answer = await http.post("/decisions", json={"eligible": offers})
            if answer.status_code == 429:
                await asyncio.sleep(draw.uniform(0.05, 0.3))
                continue
            decision = answer.raise_for_status().json()
            group = decision["group"]
            runs.append(run := Run(decision["id"], group, offers[group]["size"], monotonic(), asked_at + LEASE))
            await work(http, draw, run)


async def work(http, draw, run):
    for step in range(1, draw.randint(1, 3)):
        await asyncio.sleep(draw.uniform(0, 0.1))
        sent_at, running = monotonic(), [{"decision_id": run.id, "elapsed": step / 8}]
        if (await http.post("/heartbeats", json={"running": running})).json()["results"][0]["status"] == "running":
            run.end, run.seconds = sent_at + LEASE, step / 8
    await asyncio.sleep(draw.uniform(0, 0.1))
    if draw.random() < 0.15:
        return  # killed
    run.end, run.seconds, run.reported = min(run.end, monotonic()), draw.randint(3, 9) / 8, True
    report = {"decision_id": run.id, "outcome": "completed", "duration": run.seconds}
    (await http.post("/reports", json=report)).raise_for_status()


def peak(runs):
    steps = [step for run in runs if run.start < run.end for step in ((run.start, run.size), (run.end, -run.size))]
    return max(accumulate(change for _, change in sorted(steps)))


@pytest.mark.slow
async def test_killed_workers_leak_no_place_and_no_limit_is_passed(servers, processes):
    url = servers.start().url
    services = [processes.serve("--redis-url", url, wait=False) for _ in range(2)]
    processes.worker(url, "--interval", "1h")  # one pass, before the pool exists
    http, _ = (service.wait_until_ready().http for service in services)
    groups = {name: {"max_in_flight": most} for name, most in LIMITS.items()}
    http.put(POOL, json={"groups": groups, "capacity": CAPACITY, "lease": LEASE}).raise_for_status()

    runs, give_up_at = [], monotonic() + 15
    await asyncio.gather(*(dispatch(services[i % 2].url, random.Random(i), runs, give_up_at) for i in range(CLIENTS)))
    wait_until(lambda: http.get(f"{POOL}/status").json()["in_flight"] == 0, "the last leases to run out")

    assert CAPACITY / 2 < peak(runs) <= CAPACITY
    for name in "ab":
        assert peak(run for run in runs if run.group == name) <= LIMITS[name]
    assert {(run.reported, run.seconds is None) for run in runs} == {(True, False), (False, False), (False, True)}
    costs = Counter()
    for run in runs:
        if run.seconds is None:
            costs[run.group] += http.get(f"{POOL}/decisions/{run.id}").json()["reason"]["expected_cost"]
        else:
            costs[run.group] += run.size * run.seconds
    status = http.get(f"{POOL}/status").json()
    for name, group in status["groups"].items():
        own = [run for run in runs if run.group == name]
        books = (len(own), sum(run.reported for run in own), pytest.approx(costs[name], rel=1e-12), 0)
        assert (group["decisions"], group["reward"], group["time"], group["size_in_flight"]) == books
    assert status["size_in_flight"] == 0
    assert http.get(f"{POOL}/decisions?state=in_flight").json() == {"decisions": [], "next": None}


async def test_leases_run_out_on_every_shard_and_past_a_frozen_one(servers):
    cluster = Cluster(servers)
    frozen, *healthy = pools = [cluster.pool_on(shard) for shard in range(SHARDS)]  # shard 0 does not hold the index
    async with Store.connect(f"{cluster.url}?timeout=600") as store:
        for pool in pools:
            await store.pools.put(pool, PoolSettings.model_validate({"groups": ["a"], "lease": 0.05}))
            await store.tasks.decide(pool)
        cluster.primaries[0].process.send_signal(signal.SIGSTOP)
        async with watching(store):
            for pool in healthy * 2:
                await store.tasks.decide(pool)
                await emptied(store, pool)
            cluster.primaries[0].process.send_signal(signal.SIGCONT)
            await emptied(store, frozen)
