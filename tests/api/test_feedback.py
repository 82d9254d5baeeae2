import pytest

from olum.store.upkeep import Retention
from tests.api.calls import FAR_FUTURE, ok, refused


@pytest.mark.parametrize(
    ("report", "charged", "reward", "on_time"),
    [
        ({"outcome": "completed", "duration": 4, "reward": 30}, 4, 30, 1),
        ({"outcome": "completed", "duration": 10}, 10, 1, 1),
        ({"outcome": "completed", "duration": 4, "reward": 0}, 4, 0, 1),
        ({"outcome": "failed", "duration": 4}, 4, 0, 1),
        ({"outcome": "timed_out"}, 10, 0, 0),
        ({"outcome": "timed_out", "duration": 3}, 10, 0, 0),
        ({"outcome": "cancelled"}, 0, 0, None),
        ({"outcome": "cancelled", "duration": 4}, 4, 0, None),
    ],
)
async def test_what_each_outcome_charges_earns_and_teaches(pool, report, charged, reward, on_time):
    assert ok(await pool.report(await pool.decide("a"), **report)) == {"status": "applied"}
    group = await pool.read("/groups/a")
    assert (group["time"], group["reward"], group["on_time"]) == (charged, reward, on_time)
    assert group["outcomes"][report["outcome"]] == 1
    assert await pool.totals() == (charged, reward, 0)


@pytest.mark.parametrize(
    ("outcome", "counted_as"), [("completed", "timed_out"), ("failed", "timed_out"), ("cancelled", "cancelled")]
)
async def test_a_duration_past_the_deadline_is_charged_as_the_deadline(pool, outcome, counted_as):
    receipt = ok(await pool.report(await pool.decide("a"), outcome, duration=1e15))
    assert (receipt["status"], receipt["counted_as"], receipt["charged"]) == ("applied", counted_as, 10)
    assert "past the deadline" in receipt["note"]
    assert await pool.totals() == (10, 0, 0)


async def test_a_repeat_is_a_duplicate_and_another_report_a_conflict(pool, dump):
    decision = await pool.decide()
    await pool.report(decision, duration=0.1)
    before = dump()
    assert ok(await pool.report(decision, duration=0.1, reward=1)) == {"status": "duplicate"}
    for other in ({"duration": 0.2}, {"duration": 0.1, "reward": 2}, {"outcome": "timed_out"}):
        refused(await pool.report(decision, **other), 409, "conflicting-report", "decision_id")
    assert dump() == before


@pytest.mark.parametrize(("on_silence", "assumed_on_time"), [("timed_out", 0), ("ignore", None)])
async def test_a_late_report_replaces_what_was_assumed_once(pool, store, on_silence, assumed_on_time):
    await pool.configure(on_silence=on_silence)
    decision = await pool.decide("a")
    assert await store.upkeep.expire("p", 10, now=FAR_FUTURE) == 1
    assert (await pool.read(f"/decisions/{decision['id']}"))["state"] == "expired"
    assert (await pool.read("/groups/a"))["on_time"] == assumed_on_time
    assert await pool.totals() == (10, 0, 0)

    assert [ok(await pool.report(decision, duration=4, reward=2))["status"] for _ in range(2)] == ["late", "duplicate"]
    group = await pool.read("/groups/a")
    assert (group["samples"], group["on_time"], group["reward_rate"]) == (1, 1, 0.5)
    assert await pool.totals() == (4, 2, 0)
    assert (await pool.read(f"/decisions/{decision['id']}"))["report"]["late"] is True


async def test_a_forgotten_decision_is_404(pool, store):
    decision = await pool.decide()
    await pool.report(decision, duration=1)
    await store.upkeep.forget("p", Retention(), 10, now=FAR_FUTURE)
    refused(await pool.report(decision, duration=1), 404, "unknown-decision", "decision_id")


async def test_a_bad_item_does_not_stop_a_batch(pool):
    first, second = (
        {"decision_id": decision["id"], "outcome": "completed", "duration": 2}
        for decision in await pool.decide_batch(2)
    )
    reports = [second, first | {"duration": -1}, None, second, second | {"duration": 3}, first | {"decision_id": "x"}]
    results = ok(await pool.post("/reports/batch", {"reports": [*reports, first]}))["results"]
    assert [
        (result["problem"]["status"], result["problem"]["field"]) if result["status"] == "rejected" else result
        for result in results
    ] == [
        {"status": "applied"},
        (422, "reports.1.duration"),
        (422, "reports.2"),
        {"status": "duplicate"},
        (409, "decision_id"),
        (404, "decision_id"),
        {"status": "applied"},
    ]
    assert await pool.totals() == (4, 2, 0)
    assert ok(await pool.post("/reports/batch", {"reports": []})) == {"results": []}


async def test_observations_teach_and_charge_nothing(pool):
    await pool.configure(deadlines=[2, 10])
    await pool.observe("a", {"duration": 1, "reward": 6}, {"outcome": "timed_out", "duration": 2})
    short, long = (await pool.read("/groups/a"))["estimates"]
    means = {"mean_time": 1.5, "mean_cost": 1.5, "mean_reward": 3}
    assert short == {"deadline": 2, "samples": 2, "reward_rate": 2, "on_time": 0.5} | means
    assert long == {"deadline": 10, "samples": 0}
    assert await pool.totals() == (0, 0, 0)


async def test_an_observation_with_an_id_counts_once(pool):
    named, nameless = {"duration": 1, "id": "t-1"}, {"duration": 1}
    assert await pool.observe("a", named, named, nameless) == {"applied": 2, "duplicates": 1}
    assert await pool.observe("a", named, nameless) == {"applied": 1, "duplicates": 1}
    assert (await pool.read("/groups/a"))["samples"] == 3


async def test_under_full_feedback_reports_charge_but_do_not_teach(pool):
    await pool.configure(feedback="full")
    await pool.run("a", duration=4)
    group = await pool.read("/groups/a")
    assert (group["time"], group["samples"]) == (4, 0)
