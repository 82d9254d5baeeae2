import asyncio
import threading
from dataclasses import replace

import httpx
import pytest

from olum import errors
from olum.client import AsyncClient, Client, Decision, GivenUp, Retry, heartbeats
from tests.api.calls import FAR_FUTURE
from tests.support.processes import PATIENCE_SECONDS, wait_until
from tests.support.proxy import lossy_proxy


@pytest.fixture
def leased(pool):
    """No worker runs here, so a lease runs out only when a test says so."""
    pool.update(lease=0.1)
    return pool


@pytest.fixture
def sent(monkeypatch):
    """One entry for each heartbeat that a task sends."""
    sent, call = [], heartbeats.Heartbeats.call
    monkeypatch.setattr(heartbeats.Heartbeats, "call", lambda beats: sent.append(beats) or call(beats))
    return sent


def beats_twice(pool, task):
    first = wait_until(lambda: pool.decision(task.decision)["elapsed"], "a heartbeat")
    wait_until(lambda: pool.decision(task.decision)["elapsed"] > first, "another heartbeat")


def beating_threads():
    return [thread for thread in threading.enumerate() if thread.name == "olum-beat"]


async def test_a_restarted_dispatcher_finds_its_tasks_and_keeps_them(url, leased):
    made = leased.decide_batch(1000) + leased.decide_batch(200)
    assert made[0] == Decision(made[0].id, made[0].group, 100, False, lease=0.1)
    leased.report(made.pop(), "cancelled")
    found = leased.decisions_in_flight()
    assert sorted(each["id"] for each in found) == sorted(each.id for each in made)
    assert {each["id"] for each in found[:1000]} == {each.id for each in made[:1000]}
    async with AsyncClient(url) as client:
        assert await client.pool("p").decisions_in_flight() == found
    assert [each["status"] for each in leased.heartbeat({made[0]: 3, "x": 4})] == ["running", "unknown"]


async def test_a_blocking_task_beats_until_it_is_given_up(leased, store):
    told = []
    with leased.task() as task:
        task.on_given_up(lambda: 1 / 0)
        task.on_given_up(lambda: told.append("early"))
        beats_twice(leased, task)
        assert not task.given_up
        await store.upkeep.expire("p", 10, now=FAR_FUTURE)
        assert task.wait_given_up(PATIENCE_SECONDS)
    task.on_given_up(lambda: told.append("late"))
    assert (told, task.receipt, beating_threads()) == (["early", "late"], {"status": "late"}, [])


async def test_an_async_task_is_told_and_runs_on(url, leased, store):
    async with AsyncClient(url) as client, client.pool("p").task() as task:
        task.on_given_up((told := asyncio.Event()).set)
        await store.upkeep.expire("p", 10, now=FAR_FUTURE)
        await told.wait()
    assert (task.given_up, task.outcome, task.receipt) == (True, "completed", {"status": "late"})


async def test_an_async_task_may_ask_to_be_stopped(url, leased, store):
    async with AsyncClient(url) as client:
        with pytest.raises(GivenUp):
            async with client.pool("p").task(decision=leased.decide(), stop_if_given_up=True) as task:
                await asyncio.to_thread(beats_twice, leased, task)
                await store.upkeep.expire("p", 10, now=FAR_FUTURE)
                await asyncio.Event().wait()
        with pytest.raises(TimeoutError):
            async with client.pool("p").task(stop_if_given_up=True):
                raise TimeoutError
    assert (task.outcome, task.receipt) == ("cancelled", {"status": "late"})


async def test_a_short_task_sends_none_and_leaves_nothing_running(url, pool, sent, monkeypatch):
    monkeypatch.setattr(heartbeats, "FIRST_WAIT", 3600)
    pool.update(lease="1h")
    with pool.task():
        pool.status()
    async with AsyncClient(url) as client:
        before = asyncio.all_tasks()
        async with client.pool("p").task():
            await client.pool("p").status()
        assert asyncio.all_tasks() == before
    assert (sent, beating_threads()) == ([], [])


@pytest.mark.parametrize("received_at", [0, None])
def test_a_decision_that_may_be_old_does_not_wait_for_its_first_beat(pool, monkeypatch, received_at):
    monkeypatch.setattr(heartbeats, "FIRST_WAIT", 3600)
    pool.update(lease="1h")
    with pool.task(decision=replace(pool.decide(), received_at=received_at)) as task:
        wait_until(lambda: pool.decision(task.decision)["elapsed"], "a heartbeat")


def test_a_long_task_beats_without_a_lease_too(pool, monkeypatch):
    monkeypatch.setattr(heartbeats, "FIRST_WAIT", 0.01)
    pool.update(deadlines=None, report_grace=0.1)
    with pool.task() as task:
        assert task.decision.lease is None
        beats_twice(pool, task)


def test_under_paper_a_task_stops_beating_and_goes_on(pool, sent, monkeypatch):
    monkeypatch.setattr(heartbeats, "FIRST_WAIT", 0.01)
    pool.update(policy="paper")
    with pool.task() as task:
        wait_until(lambda: not beating_threads(), "the heartbeats to stop")
    assert (len(sent), task.given_up, task.outcome) == (1, False, "completed")


def test_failing_heartbeats_do_not_break_the_work(url, leased, sent):
    with lossy_proxy(httpx.URL(url).port) as proxy, Client(f"http://127.0.0.1:{proxy.server_address[1]}") as client:
        proxy.lose_reply_to_request("/heartbeats")
        with client.pool("p").task() as task:
            wait_until(lambda: len(sent) > 2, "heartbeats after the lost one")
    assert (proxy.lost, task.given_up, task.receipt) == (1, False, {"status": "applied"})


def test_a_dispatcher_may_do_its_own_waiting_at_a_limit(url, pool, monkeypatch):
    monkeypatch.setattr("olum.client.blocking.sleep", pytest.fail)
    pool.update(capacity=1)
    pool.decide()
    with Client(url, retry=Retry(wait_at_limit=False)) as client, pytest.raises(errors.AtLimit):
        client.pool("p").decide()
