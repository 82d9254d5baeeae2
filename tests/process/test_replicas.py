"""Two service processes and 64 clients on one Redis."""

import asyncio
import random
from collections import Counter

import httpx
import pytest

pytestmark = pytest.mark.slow

CLIENTS = 64
BUDGET = 2000
DEADLINES = [4, 16]
GROUPS = ["a", "b", "c"]


class Ledger:
    """The clients' own books. Times are multiples of 1/4, so that sums are exact in any order."""

    def __init__(self):
        self.decisions, self.time, self.reward = Counter(), Counter(), Counter()
        self.ids = set()
        self.reserved = 0
        self.refusals = 0

    @property
    def committed(self):
        """Never more than the service counts: a charge enters after its answer, and shrinks before its report."""
        return self.time.total() + self.reserved

    def start(self, decision):
        assert decision["id"] not in self.ids
        self.ids.add(decision["id"])
        self.decisions[decision["group"]] += 1
        self.reserved += decision["deadline"]
        assert self.committed <= BUDGET + max(DEADLINES)

    def finish(self, decision, duration, reward):
        self.reserved -= decision["deadline"]
        self.time[decision["group"]] += min(duration, decision["deadline"])
        self.reward[decision["group"]] += reward if duration <= decision["deadline"] else 0


async def work_until_spent(seed, replicas, ledger, progress):
    rng = random.Random(seed)
    while True:
        reports_before = progress.reports
        answer = await rng.choice(replicas).post("/decisions")
        if answer.status_code == 409:
            return
        if answer.status_code == 429:
            ledger.refusals += 1
            await progress.wait_past(reports_before)
            continue
        decision = answer.raise_for_status().json()
        ledger.start(decision)

        status = (await rng.choice(replicas).get("/status")).json()
        assert status["spent"] + status["in_flight"] * min(DEADLINES) <= BUDGET + max(DEADLINES)

        duration, reward = rng.randint(1, 40) / 4, rng.randint(0, 5)
        ledger.finish(decision, duration, reward)
        body = {"decision_id": decision["id"], "outcome": "completed", "duration": duration, "reward": reward}
        answers = await asyncio.gather(*(replica.post("/reports", json=body) for replica in replicas))
        assert sorted(answer.json()["status"] for answer in answers) == ["applied", "duplicate"]
        await progress.count_report()


class Progress:
    """Lets a client that found the budget reserved wait for the next report instead of spinning."""

    def __init__(self):
        self.reports = 0
        self._changed = asyncio.Condition()

    async def count_report(self):
        async with self._changed:
            self.reports += 1
            self._changed.notify_all()

    async def wait_past(self, reports):
        async with self._changed:
            await self._changed.wait_for(lambda: self.reports > reports)


async def test_totals_are_exact_and_the_budget_holds(processes, redis_url):
    services = [processes.serve("--redis-url", redis_url, wait=False) for _ in range(2)]
    urls = [f"{service.wait_until_ready().url}/v1/pools/p" for service in services]
    services[0].http.put(urls[0], json={"groups": GROUPS, "deadlines": DEADLINES, "budget": BUDGET}).raise_for_status()
    ledger, progress = Ledger(), Progress()

    async def client(seed):
        options = {"timeout": 60, "trust_env": False, "verify": False}  # Plain HTTP: skip loading certificates.
        async with (
            httpx.AsyncClient(base_url=urls[0], **options) as first,
            httpx.AsyncClient(base_url=urls[1], **options) as second,
        ):
            await work_until_spent(seed, [first, second], ledger, progress)

    async with asyncio.timeout(180), asyncio.TaskGroup() as clients:
        for seed in range(CLIENTS):
            clients.create_task(client(seed))

    assert ledger.refusals > 0, "the clients contended for the last of the budget"
    assert BUDGET < ledger.time.total() <= BUDGET + max(DEADLINES)
    for service, url in zip(services, urls, strict=True):
        status = service.http.get(f"{url}/status").json()
        assert (status["spent"], status["in_flight"]) == (ledger.time.total(), 0)
        for name, group in status["groups"].items():
            expected = (ledger.decisions[name], ledger.time[name], ledger.reward[name])
            assert (group["decisions"], group["time"], group["reward"]) == expected
