"""The plain calls for tickets, costs and waits."""

import math

import pytest

from olum import errors
from olum.client import AsyncClient, Client, Retry, operations
from tests.client.lines import last_report, load
from tests.support.processes import wait_until


def test_a_ticket_from_joining_to_leaving(one_slot):
    first, second = one_slot.join("a", holder="ada"), one_slot.join("a", key="k")
    urgent = one_slot.join("a", rank=1, ttl=60, kind="export")
    assert (first.state, first.holder, first.decision.group) == ("granted", "ada", "a")
    assert (second.state, second.decision, one_slot.ticket(second).ahead) == ("waiting", None, 1)
    assert one_slot.join("a", key="k", wait=0.01).id == second.id
    one_slot.report(first.decision, "completed", 1)
    assert one_slot.ticket(urgent.id, wait=30).state == "granted"
    one_slot.leave(second)
    one_slot.leave(urgent)
    assert load(one_slot) == (0, 0)
    with pytest.raises(errors.UnknownTicket):
        one_slot.ticket(second)


async def test_a_decision_among_tickets_tells_whose_it_is(url, one_slot):
    one_slot.update(grant="on_request")
    async with AsyncClient(url) as client:
        pool = client.pool("p")
        ticket = await pool.join("a", holder="ada")
        decision = await pool.decide("tickets")
        assert decision.ticket == {"id": ticket.id, "holder": "ada"}
        assert (await pool.ticket(ticket, wait=30)).decision == decision


def test_a_long_poll_outlasts_the_clients_timeout(url, one_slot):
    one_slot.update(capacity=0)
    with Client(url, timeout=0.3, retry=Retry(attempts=1)) as client:
        assert client.pool("p").join("a", wait=0.6).state == "waiting"


@pytest.mark.parametrize("wait", [-1, 61, math.nan, "30s", None])
def test_a_bad_wait_is_named(wait):
    with pytest.raises(errors.InvalidInput, match="wait: should be a number of seconds from 0 to 60"):
        operations.ticket("p", "t", wait)


def test_a_full_line_is_not_tried_again(one_slot, monkeypatch):
    monkeypatch.setattr("olum.client.blocking.sleep", pytest.fail)
    one_slot.update(capacity=0, max_waiting=1)
    one_slot.join("a")
    with pytest.raises(errors.TooManyWaiting):
        one_slot.join("a")


def test_new_fields_are_sent_only_when_given():
    assert operations.join("p", "a", size=None).body == {"group": "a"}
    assert operations.heartbeat("p", {"d": 1}, costs={"d": None}).body == {
        "running": [{"decision_id": "d", "elapsed": 1}]
    }
    assert operations.report("p", "d", "cancelled").body.keys() == {"decision_id", "outcome", "duration", "reward"}
    assert operations.decide("p", {"a": {"cost": 5}}).body == {"eligible": {"a": {"cost": 5}}}


def test_a_task_tells_its_cost_as_it_runs_and_its_wait_at_the_end(one_slot):
    one_slot.update(lease=0.3)
    with one_slot.task({"a": {"cost": 5}}) as task:
        task.cost, task.waited = 700, 12
        wait_until(lambda: one_slot.decision(task.decision)["reason"]["expected_cost"] >= 700, "a heartbeat")
        for bad in (-1, math.nan, math.inf, "7"):
            with pytest.raises(errors.InvalidInput, match="cost: should be a number"):
                task.cost = bad
    assert last_report(one_slot)["charged"] == 700
    assert one_slot.group("a")["wait_mean"] == pytest.approx(12, rel=0.1)
