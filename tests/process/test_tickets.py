"""Tickets and rate limits on two service processes."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.processes import wait_until

pytestmark = pytest.mark.slow

POOL = "/v1/pools/p"


@pytest.fixture
def replicas(processes, redis_url):
    services = [processes.serve("--redis-url", f"{redis_url}?timeout=30", wait=False) for _ in range(2)]
    return [service.wait_until_ready() for service in services]


def test_sigterm_answers_waiters_whose_tickets_keep_their_places(replicas):
    stopping, other = replicas
    other.http.put(POOL, json={"groups": ["a"], "capacity": 0}).raise_for_status()
    with ThreadPoolExecutor(3) as threads:
        waiting = []
        for _ in range(3):
            waiting.append(threads.submit(stopping.http.post, f"{POOL}/tickets", json={"group": "a", "wait": 60}))
            wait_until(lambda: other.http.get(f"{POOL}/status").json()["tickets"] == len(waiting), "the ticket")
        stopping.stop()  # A request that it had to give up on would get no ticket.
        tickets = [answer.result().raise_for_status().json() for answer in waiting]
    assert [(ticket["state"], ticket["ahead"]) for ticket in tickets] == [("waiting", ahead) for ahead in range(3)]
    other.http.patch(POOL, json={"capacity": 1}).raise_for_status()
    tickets = [other.http.get(f"{POOL}/tickets/{ticket['id']}").json() for ticket in tickets]
    assert [(ticket["state"], ticket["ahead"]) for ticket in tickets] == [
        ("granted", 0),
        ("waiting", 0),
        ("waiting", 1),
    ]


def test_concurrent_batches_and_tickets_use_up_rate_limits_and_pass_none(replicas):
    def at_most(tasks):
        return {"rate_limits": [{"tasks": tasks, "per": "365d"}]}

    groups = {"a": at_most(20) | {"parent": "team"}, "b": {"parent": "team", "weight": 0.2}, "c": {"weight": 0.2}}
    settings = {"groups": groups, "parents": {"team": at_most(50)}} | at_most(150)
    replicas[0].http.put(POOL, json=settings).raise_for_status()

    def ask(number):
        http, started = replicas[number % 2].http, []
        while True:
            ticket = http.post(f"{POOL}/tickets", json={"group": "abc"[number % 3]}).raise_for_status().json()
            started += [ticket["group"]] if ticket["decision"] else []
            batch = http.post(f"{POOL}/decisions/batch", json={"count": 3})
            if batch.status_code == 429:
                return started
            started += [decision["group"] for decision in batch.raise_for_status().json()["decisions"]]

    with ThreadPoolExecutor(16) as threads:
        started = [group for own in threads.map(ask, range(16)) for group in own]
    assert [started.count(group) for group in "abc"] == [20, 30, 100]
