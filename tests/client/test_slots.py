import asyncio
import os
import re
import signal
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from olum import errors
from olum.client import AsyncClient, Client, GivenUp, Retry, Unreachable, WaitTimeout
from olum_client.slots import crowd
from olum_client.slots.waiter import Waiter
from tests.client.lines import last_report, load, until_load, wait_for_load
from tests.docs.pages import blocks
from tests.support.processes import PATIENCE_SECONDS, wait_until
from tests.support.servers import free_port
from tests.support.tools import need


def use(pool, group, **options):
    with pool.slot(group, **options) as slot:
        return slot


async def use_async(pool, group, **options):
    async with pool.slot(group, **options) as slot:
        return slot


@pytest.fixture(params=["blocking", "async"])
def take(request, url):
    """Runs an empty block in a slot, with a client of either kind that is closed afterwards."""

    async def take_async(group, url, pool, options):
        async with AsyncClient(url) as client:
            return await use_async(client.pool(pool), group, **options)

    def take(group, url=url, pool="p", **options):
        if request.param == "async":
            return asyncio.run(take_async(group, url, pool, options))
        with Client(url) as client:
            return use(client.pool(pool), group, **options)

    return take


def test_a_block_waits_for_the_one_before_it_and_both_are_reported(one_slot, take):
    with ThreadPoolExecutor() as threads:
        with one_slot.slot("a", kind="export") as first:
            later = threads.submit(take, "b")
            wait_for_load(one_slot, 1, 1)
            first.reward, first.cost = 3, 250
        second = later.result()
    report = one_slot.decision(first.decision)["report"]
    assert (report["earned"], report["charged"]) == (3, 250)
    assert (second.group, second.outcome, second.receipt) == ("b", "completed", {"status": "applied"})
    assert second.waited > 0
    assert load(one_slot) == (0, 0)


def test_a_block_that_raises_has_failed(one_slot):
    with pytest.raises(ZeroDivisionError), one_slot.slot("a"):
        raise ZeroDivisionError
    assert last_report(one_slot)["outcome"] == "failed"


async def test_a_report_that_is_refused_still_frees_the_slot(url, one_slot):
    with pytest.raises(errors.InvalidInput, match="reward"), one_slot.slot("a") as slot:
        slot.reward = -1
    async with AsyncClient(url) as client:
        with pytest.raises(errors.InvalidInput, match="reward"):
            async with client.pool("p").slot("a", timeout=0) as slot:
                slot.reward = -1
    assert load(one_slot) == (0, 0)


@pytest.mark.parametrize("timeout", [0, 0.1])
def test_a_waiter_that_times_out_leaves(one_slot, take, timeout):
    with one_slot.slot("a", timeout=timeout):
        with pytest.raises(WaitTimeout, match="'b' got no slot"):
            take("b", timeout=timeout)
        assert load(one_slot) == (0, 1)


def test_ctrl_c_in_the_long_poll_leaves(one_slot):
    one_slot.update(capacity=0)
    interrupt = threading.Timer(0.1, signal.pthread_kill, [threading.get_ident(), signal.SIGINT])
    with pytest.raises(KeyboardInterrupt):
        use(one_slot, "a", on_wait=lambda _: interrupt.start())
    assert load(one_slot) == (0, 0)


@pytest.mark.parametrize("capacity", [0, 1])
@pytest.mark.parametrize("answer_is_read", [False, True])
def test_ctrl_c_as_the_first_answer_comes_leaves_nothing(one_slot, monkeypatch, capacity, answer_is_read):
    one_slot.update(capacity=capacity)
    note = Waiter.note

    def interrupted(waiter, reply):
        if answer_is_read:
            note(waiter, reply)
        raise KeyboardInterrupt

    monkeypatch.setattr(Waiter, "note", interrupted)
    with pytest.raises(KeyboardInterrupt):
        use(one_slot, "a")
    assert load(one_slot) == (0, 0)


@pytest.mark.parametrize("capacity", [0, 1])
async def test_a_cancellation_at_any_step_leaves_nothing(url, one_slot, capacity):
    one_slot.update(capacity=capacity)

    async def hold(pool):
        async with pool.slot("a"):
            await asyncio.Event().wait()

    async with AsyncClient(url) as client:
        for steps in [*range(30), 100, 300, 1000, 3000]:
            holding = asyncio.create_task(hold(client.pool("p")))
            for _ in range(steps):
                await asyncio.sleep(0)
            holding.cancel()
            await asyncio.wait([holding])
            assert (holding.cancelled(), load(one_slot)) == (True, (0, 0))


async def test_a_cancellation_as_the_grant_comes_gives_it_back(url, one_slot):
    async with AsyncClient(url) as client:
        with one_slot.slot("a"):
            waiting = asyncio.create_task(use_async(client.pool("p"), "b"))
            await until_load(one_slot, 1, 1)
        waiting.cancel()
        await asyncio.wait([waiting])
    assert (load(one_slot), last_report(one_slot)["outcome"]) == ((0, 0), "cancelled")


def test_a_lost_answer_makes_no_second_ticket(one_slot, link, take):
    link.proxy.lose_reply_to_request("POST /v1/pools/p/tickets")
    assert take("a", link.url, patience=0).receipt == {"status": "applied"}
    assert (link.proxy.lost, one_slot.status()["decisions"], load(one_slot)) == (1, 1, (0, 0))


def test_a_ticket_that_is_gone_is_taken_again(one_slot, take):
    one_slot.update(capacity=0)
    seen = []

    def drop_the_first(ticket):
        seen.append(ticket.id)
        return one_slot.leave(ticket) if len(seen) == 1 else one_slot.update(capacity=1)

    assert take("a", on_wait=drop_the_first).outcome == "completed"
    assert len(set(seen)) == 2


def test_a_service_that_can_hold_no_more_waiters_is_asked_without_waiting(one_slot, monkeypatch):
    one_slot.update(capacity=0)
    attempt = one_slot.client._own.attempt

    def refuse_long_polls(request):
        if "wait" not in request.url.params:
            return attempt(request)
        one_slot.update(capacity=1)
        return httpx.Response(429, request=request)

    monkeypatch.setattr(one_slot.client._own, "attempt", refuse_long_polls)
    assert use(one_slot, "a", if_down="run", patience=0).decision


def test_the_guides_example(url, one_slot, monkeypatch, capsys):
    monkeypatch.setenv("OLUM_URL", url)
    exec(blocks("docs/start/slots.md", "python")[0].replace("gpus", "p"))
    assert capsys.readouterr().out == "completed {'status': 'applied'}\n"


def test_the_command_in_the_error_makes_the_missing_pool(url, take):
    need("curl")
    with pytest.raises(errors.UnknownPool) as refusal:
        take("a", pool="gpus", if_down="run")
    assert os.environ["OLUM_API_KEY"] not in str(refusal.value)
    subprocess.run(["sh", "-c", re.search("curl .*", str(refusal.value))[0]], check=True, capture_output=True)
    assert take("a", pool="gpus").decision.lease == 30


@pytest.mark.parametrize(
    ("options", "field"),
    [
        ({"timeout": -1}, "timeout"),
        ({"patience": "1s"}, "patience"),
        ({"if_down": "go"}, "if_down"),
        ({"size": 2}, "size"),
        ({"sise": 2}, "sise"),
    ],
)
def test_bad_input_is_named(one_slot, options, field):
    one_slot.update(oversize="refuse")
    with pytest.raises(errors.InvalidInput, match=field):
        use(one_slot, "a", **options)
    assert load(one_slot) == (0, 0)


def test_by_default_nothing_runs_while_olum_is_down(take):
    with pytest.raises(Unreachable):
        take("a", f"http://127.0.0.1:{free_port()}", patience=0.1)


def test_a_waiter_keeps_its_ticket_through_a_short_outage(one_slot, link, take):
    one_slot.update(capacity=0)
    seen = []

    def mend():
        link.mend()
        one_slot.update(capacity=1)

    def cut(ticket):
        if not seen:
            link.cut()
            threading.Timer(0.2, mend).start()
        seen.append(ticket.id)

    assert take("a", link.url, on_wait=cut, patience=PATIENCE_SECONDS).decision
    assert (len(set(seen)), one_slot.status()["decisions"]) == (1, 1)


async def test_work_that_ran_in_an_outage_is_charged_once_olum_is_back(one_slot, link):
    link.cut()
    async with AsyncClient(link.url) as async_client:
        with Client(link.url) as client:
            with client.pool("p").slot("a", if_down="run", patience=0, cost=5) as slot:
                slot.cost = 40
            other = await use_async(async_client.pool("p"), "b", if_down="run", patience=0, cost=2)
            assert (slot.decision, slot.receipt, other.decision, other.remaining) == (None, None, None, None)
            link.mend()
    groups = one_slot.status()["groups"]
    assert (groups["a"]["time"], groups["b"]["time"], load(one_slot)) == (40, 2, (0, 0))


def test_a_slot_is_given_up_when_no_heartbeat_gets_through_and_is_reported_later(one_slot, link):
    one_slot.update(lease=0.3)
    with Client(link.url, retry=Retry(attempts=1)) as client:
        with client.pool("p").slot("a") as slot:
            link.cut()
            assert slot.wait_given_up(PATIENCE_SECONDS)
        link.mend()
        assert wait_until(lambda: last_report(one_slot), "the report")["outcome"] == "completed"


async def test_an_async_block_is_stopped_at_its_deadline_or_when_it_is_given_up(url, one_slot):
    one_slot.update(deadlines=[100], lease=0.3)
    async with AsyncClient(url) as client:
        with pytest.raises(TimeoutError):
            async with client.pool("p").slot("a", max_deadline=0.05):
                await asyncio.Event().wait()
        assert last_report(one_slot)["outcome"] == "timed_out"
        with pytest.raises(GivenUp):
            async with client.pool("p").slot("a", stop_if_given_up=True):
                one_slot.delete()
                await asyncio.Event().wait()


async def test_a_process_takes_no_more_waiters_than_it_has_files_for(url, one_slot, monkeypatch):
    monkeypatch.setattr(crowd, "_most_waiters", lambda: 1)
    async with AsyncClient(url) as client:
        with one_slot.slot("a"):
            waiting = asyncio.create_task(use_async(client.pool("p"), "b"))
            await until_load(one_slot, 1, 1)
            with pytest.raises(errors.TooManyWaiting, match="ulimit -n"):
                use(one_slot, "c")
        assert (await waiting).outcome == "completed"


@pytest.mark.slow
async def test_more_waiters_than_shared_connections_leave_room_for_reports(url, one_slot):
    async with AsyncClient(url) as client:
        pool = client.pool("p")
        async with pool.slot("a"):
            waiting = [asyncio.create_task(use_async(pool, f"g{number % 7}")) for number in range(250)]
            await until_load(one_slot, 250, 1)
        slots = await asyncio.gather(*waiting)
    assert [slot.receipt for slot in slots] == [{"status": "applied"}] * 250


@pytest.mark.slow
def test_so_do_more_threads(one_slot):
    with ThreadPoolExecutor(120) as threads:
        with one_slot.slot("a"):
            waiting = [threads.submit(use, one_slot, f"g{number % 7}") for number in range(120)]
            wait_for_load(one_slot, 120, 1)
        assert [each.result().receipt for each in waiting] == [{"status": "applied"}] * 120
