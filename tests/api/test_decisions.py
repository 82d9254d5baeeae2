import asyncio
from collections import Counter

import pytest

from olum.store.upkeep import Retention
from tests.api.calls import FAR_FUTURE, Calls, ok, refused


def tally(decisions):
    return Counter(decision["group"] for decision in decisions)


def key(value):
    return {"Idempotency-Key": value}


async def test_a_decision_has_the_documented_shape(pool):
    decision = await pool.decide()
    assert decision == {"id": decision["id"], "group": "a", "deadline": 10, "exploring": False}
    assert isinstance(decision["id"], str)
    assert await pool.totals() == (0, 0, 1)


@pytest.mark.parametrize("eligible", [None, ["a", "c"]])
async def test_a_batch_equals_as_many_single_calls(api, eligible):
    batched, single = Calls(api, "batched"), Calls(api, "single")
    for pool in (batched, single):
        await pool.configure(groups={"a": {"weight": 3}, "b": {}, "c": {"weight": 1.7}}, deadlines=[4, 10])
        await pool.run("c", duration=3)
    batch = await batched.decide_batch(30, eligible)
    singles = [await single.decide(*eligible or ()) for _ in range(30)]
    assert [decision | {"id": ""} for decision in batch] == [decision | {"id": ""} for decision in singles]
    assert set(tally(batch)) == set(eligible or "abc")


async def test_a_batch_stops_when_work_runs_out(pool):
    assert tally(await pool.decide_batch(50, {"a": 2, "b": 7})) == {"a": 2, "b": 7}
    assert tally(await pool.decide_batch(5, {"a": 0, "b": 2**53})) == {"b": 5}


async def test_a_paused_group_gets_nothing_and_no_eligible_group_is_409(pool, dump):
    await pool.configure(groups={"a": {"paused": True}, "b": {}})
    assert tally(await pool.decide_batch(4) + await pool.decide_batch(4, ["a", "b"])) == {"b": 8}
    before = dump()
    for path, body in [
        ("/decisions", {"eligible": []}),
        ("/decisions", {"eligible": ["a"]}),
        ("/decisions/batch", {"count": 1, "eligible": {"b": 0}}),
    ]:
        refused(await pool.post(path, body), 409, "no-eligible-group", "eligible")
    assert dump() == before


async def test_ids_are_not_reused_by_a_recreated_pool(pool):
    old = await pool.decide_batch(1000)
    await pool.send("DELETE")
    await pool.configure()
    assert len({decision["id"] for decision in old + await pool.decide_batch(1000)}) == 2000
    refused(await pool.report(old[0], duration=1), 404, "unknown-decision", "decision_id")


@pytest.mark.parametrize(("path", "body", "count"), [("/decisions", {}, 1), ("/decisions/batch", {"count": 3}, 3)])
async def test_a_repeated_key_gets_the_first_answer_quoted_or_not(pool, path, body, count):
    value = "k" * 255
    answers = await asyncio.gather(*(pool.post(path, body, headers=key(k)) for k in [value, f'"{value}"'] * 4))
    assert all(ok(answer, 201) == answers[0].json() for answer in answers)
    other = await pool.post(path, body | {"eligible": ["b"]}, headers=key(value))
    refused(other, 422, "idempotency-mismatch", "Idempotency-Key")
    assert await pool.totals() == (0, 0, count)


@pytest.mark.parametrize("value", ["", '""', "k" * 256])
async def test_an_empty_or_overlong_key_is_refused(pool, value):
    refused(await pool.post("/decisions", headers=key(value)), 422, "invalid-input", "Idempotency-Key")


async def test_a_refusal_does_not_use_up_a_key_and_a_repeat_needs_no_budget(pool):
    await pool.configure(budget=1)
    assert (await pool.post("/decisions", {"eligible": []}, headers=key("k"))).status_code == 409
    first = ok(await pool.post("/decisions", headers=key("k")), 201)
    assert ok(await pool.post("/decisions", headers=key("k")), 201) == first


async def test_a_forgotten_key_decides_anew(pool, store):
    first = ok(await pool.post("/decisions", headers=key("k")), 201)
    await store.upkeep.forget("p", Retention(), 10, now=FAR_FUTURE)
    assert ok(await pool.post("/decisions", headers=key("k")), 201)["id"] != first["id"]


async def test_a_budget_is_reserved_then_spent_then_reopened(pool):
    await pool.configure(budget=20)
    decisions = await pool.decide_batch(50)
    assert len(decisions) == 3
    reserved = await pool.post("/decisions")
    refused(reserved, 429, "budget-reserved", "budget")
    assert int(reserved.headers["Retry-After"]) > 0

    for decision in decisions:
        ok(await pool.report(decision, duration=5))
    assert (await pool.read("/status"))["budget_remaining"] == 5
    await pool.run("a", duration=8)
    spent = await pool.post("/decisions")
    refused(spent, 409, "budget-spent", "budget")
    assert "Retry-After" not in spent.headers
    assert (await pool.read("/status"))["budget_remaining"] == 0

    await pool.configure(budget=24)
    assert len(await pool.decide_batch(50)) == 1


@pytest.mark.parametrize("policy", ["auto", "paper"])
async def test_a_decision_keeps_the_reason_it_had_at_the_time(pool, policy):
    await pool.configure(policy=policy)
    for group, duration in (("a", 8), ("b", 2)):
        made = await pool.decide()
        assert made["group"] == group
        await pool.report(made, duration=duration, reward=4)
    groups = (await pool.read("/status"))["groups"]
    decision = await pool.decide()
    detail = await pool.read(f"/decisions/{decision['id']}")
    assert detail == detail | decision | {"state": "in_flight", "report": None}
    reason = detail["reason"]
    assert {reason["group"], reason["runner_up"]["group"]} == {"a", "b"}
    for standing in (reason, reason["runner_up"]):
        assert standing["queue"] == pytest.approx(groups[standing["group"]]["queue"])
        assert standing["reward_rate"] == {"a": 0.5, "b": 2}[standing["group"]]
    assert reason["summary"].startswith(decision["group"])

    await pool.report(decision, duration=1)
    detail = await pool.read(f"/decisions/{decision['id']}")
    assert (detail["state"], detail["report"]["charged"], detail["reason"]) == ("reported", 1, reason)


async def test_the_latest_decisions_come_newest_first(pool):
    ids = [decision["id"] for decision in await pool.decide_batch(60, ["a"])]
    latest = (await pool.read("/decisions"))["decisions"]
    assert [decision["id"] for decision in latest] == ids[::-1][:50]
    assert latest[0]["reason"]["runner_up"] is None
    refused(await pool.send("GET", "/decisions/none"), 404, "unknown-decision", "id")
