import asyncio
from contextlib import suppress

import pytest

from olum import errors
from olum.client import AsyncClient, Task


@pytest.fixture
def clock(monkeypatch):
    """Append seconds to let them pass."""
    passed = []
    monkeypatch.setattr("olum_client.running.monotonic", lambda: sum(passed))
    return passed


def settled(pool):
    (decision,) = pool.latest_decisions()
    return tuple(decision["report"][part] for part in ("outcome", "charged", "earned"))


def raising(error):
    def end(_):
        raise error

    return end


ENDINGS = [
    (7, lambda _: None, ("completed", 7, 30)),
    (7, Task.fail, ("failed", 7, 0)),
    (7, Task.cancel, ("cancelled", 7, 0)),
    (7, Task.time_out, ("timed_out", 100, 0)),
    (7, raising(ValueError()), ("failed", 7, 0)),
    (7, raising(TimeoutError()), ("failed", 7, 0)),  # some other timeout than the deadline
    (7, raising(KeyboardInterrupt()), ("cancelled", 7, 0)),
    (101, lambda _: None, ("timed_out", 100, 0)),
    (101, raising(ValueError()), ("timed_out", 100, 0)),
]


@pytest.mark.parametrize(("seconds", "end", "expected"), ENDINGS)
def test_each_way_out_is_reported(pool, clock, seconds, end, expected):
    with suppress(ValueError, TimeoutError, KeyboardInterrupt), pool.task(["b"]) as task:
        clock.append(seconds)
        task.reward = 30
        end(task)
    assert (task.group, task.remaining, task.receipt) == ("b", max(0, 100 - seconds), {"status": "applied"})
    assert settled(pool) == expected


@pytest.mark.parametrize(("seconds", "end", "expected"), ENDINGS)
async def test_each_way_out_is_reported_by_the_async_client(url, pool, clock, seconds, end, expected):
    with suppress(ValueError, TimeoutError, KeyboardInterrupt):
        async with AsyncClient(url) as client, client.pool("p").task() as task:
            clock.append(seconds)
            task.reward = 30
            end(task)
    assert settled(pool) == expected


async def test_decisions_from_a_batch_can_be_run_as_tasks(url, pool):
    first, second = pool.decide_batch(2)
    with pool.task(decision=first):
        pass
    async with AsyncClient(url) as client, client.pool("p").task(decision=second):
        pass
    assert [pool.status()[total] for total in ("decisions", "in_flight", "reward")] == [2, 0, 2]


def test_a_failed_report_does_not_hide_the_works_error(pool):
    with pytest.raises(ValueError, match="not reported as failed"), pool.task():
        pool.delete()
        raise ValueError
    pool.configure(["a"], [100])
    with pytest.raises(errors.UnknownPool, match="not reported as completed"), pool.task():
        pool.delete()


async def test_the_async_block_is_stopped_at_its_deadline(url, pool):
    pool.configure(["a"], [0.01])
    with pytest.raises(TimeoutError):
        async with AsyncClient(url) as client, client.pool("p").task():
            await asyncio.Event().wait()
    assert settled(pool) == ("timed_out", 0.01, 0)


@pytest.mark.parametrize("while_deciding", [False, True])
async def test_a_cancelled_caller_leaves_nothing_in_flight(url, pool, clock, while_deciding):
    reached = asyncio.Event()

    async def work(client):
        if while_deciding:
            reached.set()
        async with client.pool("p").task():
            reached.set()
            await asyncio.Event().wait()

    async with AsyncClient(url) as client:
        working = asyncio.create_task(work(client))
        await reached.wait()
        while not working.done():  # again and again, so also while it reports
            working.cancel()
            await asyncio.sleep(0)
    assert working.cancelled()
    assert settled(pool) == ("cancelled", 0, 0)


def test_a_task_that_overruns_tells_for_how_long(pool, clock):
    with pool.task():
        clock.append(130)
    assert pool.status()["overrun_seconds"] == 30


def test_a_task_without_a_deadline_runs_on_and_is_charged_its_true_size(pool, clock):
    pool.configure(new_groups={})
    with pool.task({"acme": {"waiting": 3, "size": 2, "kind": "mail"}, "globex": 0}) as task:
        clock.append(5000)
        task.size = 4
    assert (task.group, task.deadline, task.remaining) == ("acme", None, None)
    assert settled(pool) == ("completed", 20_000, 1)
    assert (pool.group("acme")["waiting"], list(pool.group("acme")["kinds"])) == (2, ["mail"])


async def test_the_async_client_stops_nothing_without_a_deadline(url, pool, clock):
    async with AsyncClient(url) as client:
        await client.pool("p").update(deadlines=None)
        async with client.pool("p").task({"a": 1}):
            clock.append(5000)
            await asyncio.sleep(0)
    assert settled(pool) == ("completed", 5000, 1)
