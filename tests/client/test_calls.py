import inspect
import math
import subprocess
import sys

import httpx
import numpy as np
import pytest

from olum import errors
from olum.client import AsyncClient, AsyncPool, Client, Pool, Retry, Unreachable, operations
from tests.api.calls import ODD_NAMES
from tests.support.proxy import lossy_proxy
from tests.support.servers import free_port


@pytest.fixture
def waits(monkeypatch):
    """The seconds that the blocking client would have slept."""
    waits = []
    monkeypatch.setattr("olum.client.blocking.sleep", waits.append)
    return waits


def test_a_pool_from_start_to_end(pool):
    settings = pool.configure({"a": {"weight": 2}, "b": {}}, ["1m", 600], alpha=math.inf, budget="1h")
    assert pool.configure(**pool.settings()) == settings
    assert (settings["alpha"], settings["deadlines"], pool.client.pools()) == ("inf", [60, 600], ["p"])

    first = pool.decide(["b"])
    assert pool.report(first, "completed", np.float32(4), reward=np.int64(8)) == {"status": "applied"}
    assert pool.decision(first)["report"]["earned"] == 8
    batch = pool.decide_batch(5, {"a": 2, "b": 0})
    results = pool.report_batch([{"decision_id": batch[0].id, "outcome": "cancelled"}, {"decision_id": batch[1].id}])
    assert [result["status"] for result in results] == ["applied", "rejected"]
    assert [each["id"] for each in pool.latest_decisions()] == [batch[1].id, batch[0].id, first.id]
    assert pool.observe([{"group": "a", "outcome": "completed", "duration": 2}] * 2)["applied"] == 2
    assert pool.plan(alpha=0)["groups"]["b"]["time_share"] == 1
    assert (pool.status()["spent"], len(pool.status(limit=1)["groups"])) == (4, 1)

    assert pool.history() == []  # no worker runs here

    pool.set_webhook_secrets("whsec_" + "A" * 32)
    pool.set_webhook_secrets()
    pool.delete()
    assert pool.client.pools() == []


@pytest.mark.parametrize("name", [*ODD_NAMES, ".", ".."])
def test_any_group_name_reaches_that_group(pool, name):
    pool.configure_group(name, weight=3)
    assert (pool.group(name)["name"], pool.group(name)["weight"]) == (name, 3)
    pool.delete_group(name)
    assert list(pool.settings()["groups"]) == ["a", "b"]


def test_both_clients_have_every_operation():
    functions = inspect.getmembers(operations, inspect.isfunction)
    wanted = {name for name, function in functions if "pool" in inspect.signature(function).parameters}
    wanted = {name for name in wanted if not name.startswith("_")} | {"task", "slot"}
    for kind in (Pool, AsyncPool):
        assert {name for name in vars(kind) if not name.startswith("_")} == wanted


def test_refusals_are_raised_as_the_services_own_errors_and_not_retried(url, pool, waits):
    with pytest.raises(errors.UnknownPool, match="PUT /v1/pools/other"):
        pool.client.pool("other").decide()
    with pytest.raises(errors.InvalidInput) as refusal:
        pool.report(pool.decide(), "completed", math.nan)
    assert refusal.value.field == "duration"
    with pytest.raises(errors.InvalidInput, match="eligible"):
        pool.decide("ab")
    with Client(url, api_key="wrong") as stranger, pytest.raises(errors.Unauthenticated):
        stranger.pools()
    with pytest.raises(errors.InvalidInput, match="url"):
        Client("localhost:8000")
    with pytest.raises(errors.InvalidInput, match="pool"):
        pool.client.pool("p/groups/a").delete()
    with pytest.raises(errors.NoEligibleGroup):
        pool.decide({"a": 0})
    assert waits == []


def test_an_absent_service_is_tried_with_growing_waits(waits):
    retry = Retry(attempts=6, first_wait=1, longest_wait=4)
    with Client(f"http://127.0.0.1:{free_port()}", retry=retry) as client, pytest.raises(Unreachable, match="serve"):
        client.pools()
    assert all(most / 2 <= wait <= most for wait, most in zip(waits, [1, 2, 4, 4, 4], strict=True))


def test_retry_after_is_honoured(pool, monkeypatch):
    pool.configure(["a"], [100], budget=50)
    first, waits = pool.decide(), []

    def free_the_budget(seconds):
        waits.append(seconds)
        pool.report(first, "completed", 1)

    monkeypatch.setattr("olum.client.blocking.sleep", free_the_budget)
    assert pool.decide().id != first.id
    assert len(waits) == 1
    assert 1 <= waits[0] <= 1.1


async def test_lost_answers_count_once(url, pool, waits):
    with lossy_proxy(httpx.URL(url).port) as proxy:
        lossy_url = f"http://127.0.0.1:{proxy.server_address[1]}"
        for line in ("/decisions", "/reports", "/observations", "DELETE"):
            proxy.lose_reply_to_request(line)
        with Client(lossy_url) as client:
            lossy = client.pool("p")
            assert lossy.report(lossy.decide(["a"]), "completed", 2) == {"status": "duplicate"}
            lossy.observe([{"group": "a", "outcome": "failed", "duration": 1}])
            lossy.delete_group("b")
        proxy.lose_reply_to_request("/decisions")
        async with AsyncClient(lossy_url, retry=Retry(first_wait=0)) as client:
            await client.pool("p").decide_batch(3)
        assert proxy.lost == 5
    status = pool.status()
    assert (status["decisions"], status["spent"], pool.group("a")["estimates"][0]["samples"]) == (4, 2, 2)


def test_the_client_does_not_import_the_servers_stack():
    code = "import sys, olum.client; print(*{name.partition('.')[0] for name in sys.modules})"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "httpx" in loaded
    assert not loaded & {"fastapi", "starlette", "pydantic", "redis", "numpy", "uvicorn", "prometheus_client"}


def test_updates_keep_the_other_settings(pool):
    assert pool.update(alpha=math.inf, groups={"b": None, "c": {"weight": 2}})["deadlines"] == [100]
    assert pool.update_group("c", paused=True)["weight"] == 2
    assert (pool.settings()["alpha"], list(pool.settings()["groups"])) == ("inf", ["a", "c"])


@pytest.mark.parametrize("work", [["job"], {"id": 7, "kind": "export"}, True, 0.5])
def test_any_true_value_says_that_a_group_has_work(pool, work):
    assert pool.decide({"a": type(work)(), "b": work}).group == "b"


def test_a_keyed_decision_can_be_repeated_after_the_queues_have_grown(pool):
    assert pool.decide({"a": 3, "b": 1}, key="k") == pool.decide({"a": 4, "b": 1}, key="k")
