"""Offers that bound a deadline, the reasons for one, and warnings about settings that stop tasks."""

import pytest

from tests.api.calls import ODD_NAMES, ok, refused

LADDER = [1, 10, 100]


async def offer(pool, key=None, **fields):
    return await pool.post("/decisions", {"eligible": {"a": fields}}, headers=key and {"Idempotency-Key": key})


async def warnings(pool):
    return {caution["code"]: caution for caution in (await pool.read("/status"))["warnings"]}


@pytest.mark.parametrize("field", ["outlasted", "min_deadline", "max_deadline"])
@pytest.mark.parametrize("value", [-1, 1e300, "soon", True])
async def test_a_bad_bound_is_refused_by_name(pool, field, value):
    await pool.configure()
    refused(await offer(pool, **{field: value}), 422, "invalid-input", f"eligible.a.{field}")
    assert (await pool.read("/status"))["decisions"] == 0


async def test_bounds_that_leave_no_deadline_are_refused(pool):
    await pool.configure()
    refused(await offer(pool, max_deadline=0), 422, "invalid-input", "eligible.a.max_deadline")
    detail = refused(await offer(pool, min_deadline=9, max_deadline=3), 422, "invalid-input", "eligible.a.min_deadline")
    assert "max_deadline" in detail


@pytest.mark.parametrize("field", ["outlasted", "min_deadline", "max_deadline"])
async def test_paper_refuses_what_it_cannot_honour(pool, field):
    await pool.configure(policy="paper")
    refused(await offer(pool, **{field: 5}), 422, "invalid-input", f"eligible.a.{field}")
    refused(await pool.send("PATCH", "", {"min_success": 0.5}), 422, "invalid-input", "min_success")


async def test_an_idempotency_key_covers_the_bounds(pool):
    await pool.configure(deadlines=LADDER)
    assert ok(await offer(pool, "k", outlasted=1), 201) == ok(await offer(pool, "k", outlasted=1), 201)
    assert (await offer(pool, "k", outlasted=10)).status_code == 422


@pytest.mark.parametrize(
    ("fields", "deadline", "source", "words"),
    [
        ({}, 1, "estimate", "first guess"),
        ({"waiting": 3}, 100, "caution", "errs on the long side"),
        ({"outlasted": 1}, 100, "outlasted", "retry"),
        ({"min_deadline": 7}, 7, "min_deadline", "own min_deadline"),
        ({"max_deadline": 0.5}, 0.5, "max_deadline", "own max_deadline"),
    ],
)
async def test_the_reason_says_where_the_deadline_came_from(pool, fields, deadline, source, words):
    await pool.configure(deadlines=LADDER)
    decision = ok(await offer(pool, **fields), 201)
    reason = (await pool.read(f"/decisions/{decision['id']}"))["reason"]
    assert (decision["deadline"], reason["deadline_from"]) == (deadline, source)
    assert words in reason["summary"]


async def test_the_group_page_has_a_curve_for_each_kind_whatever_its_name(pool):
    await pool.configure(deadlines=LADDER)
    await pool.observe("a", *({"duration": 1 + index, "kind": kind} for index, kind in enumerate(ODD_NAMES)))
    kinds = (await pool.read("/groups/a"))["kinds"]
    assert [kinds[kind]["estimates"][-1]["mean_time"] for kind in ODD_NAMES] == list(range(1, 1 + len(ODD_NAMES)))


@pytest.mark.parametrize(
    ("settings", "warned"),
    [
        ({"deadlines": LADDER}, True),
        ({"deadlines": LADDER, "min_on_time": 0.5}, True),
        ({"deadlines": LADDER, "policy": "paper"}, True),
        ({"deadlines": LADDER, "min_on_time": 0.8}, False),
        ({"deadlines": LADDER, "overrun": "charge"}, False),
        ({"deadlines": [100]}, False),
        ({"deadlines": None}, False),
    ],
)
async def test_settings_that_may_stop_many_tasks_are_allowed_with_a_warning(pool, settings, warned):
    await pool.configure(**settings)
    found = await warnings(pool)
    assert list(found) == ["may-stop-many"] * warned
    assert not warned or "min_on_time to 0.9" in found["may-stop-many"]["remedy"]


async def test_a_longest_deadline_that_is_too_short_gets_a_warning_until_there_is_a_longer_one(pool):
    await pool.configure(min_on_time=0.9)
    for _ in range(12):
        await pool.run("a", outcome="timed_out")
    assert "a (100%)" in (await warnings(pool))["deadlines-too-short"]["message"]
    await pool.configure(min_on_time=0.9, deadlines=[10, 1000])
    for _ in range(3):
        await pool.run("a", duration=50)
    assert await warnings(pool) == {}


async def test_tasks_with_no_tenant_are_warned_of_until_they_fade(pool):
    await pool.configure(groups=["a", "(no tenant)"])
    await pool.observe("(no tenant)", {"duration": 1, "charge": True})
    await pool.observe("a", {"duration": 3, "charge": True})
    assert "25% of the recent time" in (await warnings(pool))["no-tenant"]["message"]
    await pool.observe("a", *[{"duration": 1, "charge": True}] * 1000)
    assert await warnings(pool) == {}
