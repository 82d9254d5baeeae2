"""Refs, timestamps, declines, extensions, amendments and dry runs."""

import asyncio
from datetime import UTC, datetime, timedelta
from itertools import groupby

import pytest

from tests.api.calls import FAR_FUTURE, ODD_NAMES, ok, refused


async def decide(pool, group="a", **fields):
    return await pool.post("/decisions", {"eligible": [group], **fields})


async def detail(pool, decision):
    return await pool.read(f"/decisions/{decision['id']}")


async def with_ref(pool, ref):
    return [each["id"] for each in ok(await pool.send("GET", "/decisions", params={"ref": ref}))["decisions"]]


async def test_a_ref_names_its_latest_decision_and_only_one_in_flight(pool):
    answers = await asyncio.gather(*(decide(pool, ref="job-1") for _ in range(3)))
    first = ok(answers[0], 201)
    for answer in answers[1:]:
        refused(answer, 409, "ref-in-use", "ref")
    beats = {"running": [{"ref": "job-1", "elapsed": 1}, {"ref": "other", "elapsed": 1}]}
    known, unknown = ok(await pool.post("/heartbeats", beats))["results"]
    assert (known["decision_id"], known["ref"], known["status"]) == (first["id"], "job-1", "running")
    assert unknown == {"decision_id": None, "ref": "other", "status": "unknown"}
    report = {"ref": "job-1", "outcome": "completed", "duration": 2}
    assert [ok(await pool.post("/reports", report))["status"] for _ in range(2)] == ["applied", "duplicate"]
    second = ok(await decide(pool, ref="job-1"), 201)
    assert (await with_ref(pool, "job-1"), await with_ref(pool, "other")) == ([second["id"]], [])
    assert ok(await pool.post("/reports", report))["status"] == "applied"
    refused(await pool.post("/reports", report | {"ref": "other"}), 404, "unknown-decision", "ref")


async def test_a_repeat_with_its_key_is_not_taken_for_another_use_of_its_ref(pool):
    def ask(ref):
        return pool.post("/decisions", {"ref": ref}, headers={"Idempotency-Key": "k"})

    assert ok(await ask(7), 201) == ok(await ask("7"), 201)
    refused(await ask(8), 422, "idempotency-mismatch", "Idempotency-Key")


async def test_a_ref_may_be_set_later_and_may_be_any_text(pool):
    made, other = await pool.decide_batch(2)
    for ref in ODD_NAMES:
        assert ok(await pool.change_decision(made, ref=ref))["ref"] == ref
        assert await with_ref(pool, ref) == [made["id"]]
    assert await with_ref(pool, ODD_NAMES[0]) == []
    ok(await pool.change_decision(made, ref=ODD_NAMES[-1]))
    refused(await pool.change_decision(other, ref=ODD_NAMES[-1]), 409, "ref-in-use", "ref")


async def test_a_ticket_holds_its_ref_while_it_waits_and_hands_it_to_its_decision(pool, server):
    await pool.configure(capacity=0)
    leaving, staying = [ok(await pool.post("/tickets", {"group": "a", "ref": ref}), 201) for ref in "xy"]
    refused(await pool.post("/tickets", {"group": "b", "ref": "x"}), 409, "ref-in-use", "ref")
    refused(await decide(pool, ref="x"), 409, "ref-in-use", "ref")
    await pool.send("DELETE", f"/tickets/{leaving['id']}")
    await pool.configure()
    assert await with_ref(pool, "y") == [(await pool.read(f"/tickets/{staying['id']}"))["decision"]["id"]]
    assert server.hkeys("olum:{p}:refs") == [b"dy"]


async def test_a_duration_may_come_from_timestamps(pool):
    await pool.configure(deadlines=["1d"])
    made = await pool.decide_batch(4)
    made_at = datetime.fromisoformat((await detail(pool, made[0]))["made_at"])
    endings = [
        {"ended_at": (made_at + timedelta(hours=2)).isoformat()},
        {"started_at": "2030-01-01T09:00:00+02:00", "ended_at": "2030-01-01t07:01:30.5z"},
        {"ended_at": "now"},
        {"ended_at": "now", "duration": 5},
    ]
    for status in "applied", "duplicate":
        for decision, ending in zip(made, endings, strict=True):
            assert ok(await pool.report(decision, **ending))["status"] == status
    durations = [(await detail(pool, decision))["report"]["duration"] for decision in made]
    assert durations[:2] + durations[3:] == pytest.approx([7200, 90.5, 5])
    assert 0 < durations[2] < (datetime.now(UTC) - made_at).total_seconds()


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"ended_at": "2030-01-01T00:00:00"}, "ended_at"),
        ({"ended_at": 1900000000}, "ended_at"),
        ({"ended_at": "2030-02-30T00:00:00Z"}, "ended_at"),
        ({"ended_at": "2001-01-01T00:00:00Z"}, "ended_at"),
        ({"ended_at": "2030-01-01T00:00:00Z", "started_at": "2030-01-01T00:00:01Z"}, "ended_at"),
        ({"started_at": "2030-01-01T00:00:00Z"}, "duration"),
        ({"duration": 1, "ref": "both"}, "ref"),
        ({"duration": 1, "decision_id": None}, "decision_id"),
    ],
)
async def test_a_bad_time_or_name_is_refused(pool, fields, field):
    refused(await pool.report(await pool.decide(), **fields), 422, "invalid-input", field)
    assert await pool.totals() == (0, 0, 1)


@pytest.mark.parametrize("eligible", [None, {"a": 1, "b": 1, "c": 1}], ids=["all", "named"])
async def test_someone_who_declines_pays_no_time_and_loses_a_turn(pool, eligible):
    await pool.configure(groups=["a", "b", "c"], deadlines=["7d"])
    asked = []
    for _ in range(45):
        (made,) = await pool.decide_batch(1, eligible)
        ok(await pool.report(made, "declined" if made["group"] == "a" else "completed", duration=3600))
        asked.append(made["group"])
    runs = [len(list(run)) for group, run in groupby(asked) if group == "a"]
    assert max(runs[:2]) <= 2  # the cost of the first turn that it lost was a guess
    assert set(runs[2:]) == {1}
    a = await pool.read("/groups/a")
    assert (a["time"], a["samples"], a["outcomes"]["declined"]) == (0, 0, asked.count("a"))
    assert asked.count("a") == pytest.approx(15, abs=2)
    assert (await pool.read("/status"))["fairness_gap"] < 0.05


async def test_declines_count_against_min_success(pool):
    await pool.configure(min_success=0.9)
    for _ in range(8):
        await pool.run("a", outcome="declined")
    assert (await pool.read("/groups/a"))["held_back"]


async def test_an_offer_that_is_never_opened_counts_as_declined_until_a_report_comes(pool, store):
    await pool.configure(deadlines=["1h"], accept_within="1d", report_grace="1h")
    unopened, opened = await pool.decide("a"), await pool.decide("b")
    ok(await pool.post("/heartbeats", {"running": [{"decision_id": opened["id"], "elapsed": 0}]}))
    ok(await pool.change_decision(opened, deadline="30d"))
    now = datetime.now(UTC).timestamp()
    assert [await store.upkeep.expire("p", 9, now=now + days * 86400) for days in (0.9, 1.1, 20)] == [0, 1, 0]
    assert (await detail(pool, unopened))["expired_by"] == "accept_within"
    outcomes = (await pool.read("/groups/a"))["outcomes"]
    assert (await pool.totals(), outcomes["declined"], outcomes["expired"]) == ((0, 0, 1), 1, 0)
    assert ok(await pool.report(unopened, duration=50))["status"] == "late"
    assert (await pool.totals(), (await pool.read("/groups/a"))["outcomes"]["declined"]) == ((50, 1, 1), 0)


async def test_work_that_is_finished_within_an_extension_earns_its_reward(pool, store):
    await pool.configure(report_grace=5, budget=1000)
    made = await pool.decide("a")
    for _ in range(2):
        changed = ok(await pool.change_decision(made, deadline="1m"))
    assert (changed["deadline"], changed["first_deadline"], changed["reason"]["deadline_from"]) == (60, 10, "extension")
    assert (await pool.read("/status"))["reserved"] == 60
    assert "60 seconds" in refused(await pool.change_decision(made, deadline=30), 422, "invalid-input", "deadline")
    assert await store.upkeep.expire("p", 9, now=datetime.now(UTC).timestamp() + 30) == 0
    assert ok(await pool.report(made, duration=50, reward=8)) == {"status": "applied"}
    assert (await pool.totals(), (await pool.read("/status"))["reserved"]) == ((50, 8, 0), 0)
    refused(await pool.change_decision(made, deadline=90, ref="r"), 409, "not-in-flight", "deadline")
    assert await with_ref(pool, "r") == []


async def test_a_decision_with_no_deadline_cannot_be_extended(pool):
    await pool.configure(deadlines=None)
    refused(await pool.change_decision(await pool.decide(), deadline=5), 422, "invalid-input", "deadline")
    refused(await pool.change_decision({"id": "none"}, deadline=5), 404, "unknown-decision", "id")


PAID = {"outcome": "completed", "duration": 3, "reward": 30}
FAILED, STOPPED = {"outcome": "failed", "duration": 3}, {"outcome": "timed_out"}


@pytest.mark.parametrize(
    ("first", "amendment", "true"),
    [
        (PAID, {"reward": 12}, PAID | {"reward": 12}),
        (PAID, {"reward": 0}, PAID | {"reward": 0}),
        (PAID, {"outcome": "failed"}, FAILED),
        (PAID, {"outcome": "cancelled"}, {"outcome": "cancelled", "duration": 3}),
        (PAID, {"outcome": "declined"}, {"outcome": "declined"}),
        (PAID, {"outcome": "timed_out"}, STOPPED),
        (FAILED, {"outcome": "completed"}, PAID | {"reward": 1}),
        (STOPPED, PAID, PAID),
        ({"outcome": "declined"}, PAID, PAID),
        (PAID | {"duration": 99}, {"duration": 3}, PAID),
    ],
)
async def test_after_an_amendment_all_is_as_if_the_report_had_been_right(pool, first, amendment, true):
    await pool.configure(min_on_time=1, deadlines=[2, 10])
    for group in "ab":
        await pool.observe(group, *[{"duration": seconds, "reward": 5} for seconds in (1, 4, 8)])
    amended, right = [ok(await pool.post("/decisions", {"eligible": {each: {"kind": "k"}}}), 201) for each in "ab"]
    ok(await pool.report(amended, **first))
    ok(await pool.report(right, **true))
    for _ in range(2):
        assert ok(await pool.amend(amended, **amendment)) == {"status": "amended"}
    a, b = await pool.read("/groups/a"), await pool.read("/groups/b")
    for figure in "time", "reward", "overrun_seconds", "outcomes", "reward_rate", "samples":
        assert a[figure] == pytest.approx(b[figure]), figure
    assert a["estimates"] == [pytest.approx(point) for point in b["estimates"]]
    assert await pool.totals() == (2 * b["time"], 2 * b["reward"], 0)
    assert ok(await pool.report(amended, **first))["status"] == "duplicate"
    assert (await detail(pool, amended))["report"]["amended"]


async def test_an_amendment_takes_back_all_of_a_lesson_that_fades(pool):
    await pool.configure(half_life=5)
    made = await pool.decide("a")
    ok(await pool.report(made, duration=5, reward=100))
    await pool.run("b", duration=5)
    ok(await pool.amend(made, reward=0))
    assert (await pool.read("/groups/a"))["reward_rate"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("reported", "true", "turns"), [(40, 1, range(3, 6)), (1, 40, range(1))])
async def test_a_cap_and_the_recent_shares_follow_an_amended_duration(pool, reported, true, turns):
    await pool.configure(groups={"a": {"max_share": 0.2, "priority": 1}, "b": {}}, deadlines=None)
    for _ in range(30):
        await pool.run("b", duration=1)
    made = await pool.decide("a")
    ok(await pool.report(made, duration=reported))
    ok(await pool.amend(made, duration=true))
    assert (await pool.read("/groups/a"))["recent_share"] == pytest.approx(true / (true + 30), abs=0.01)
    for _ in range(15):
        ok(await pool.report(await pool.decide(), duration=1))
    assert (await pool.read("/groups/a"))["decisions"] - 1 in turns


async def test_a_cancelled_task_that_ran_after_all_pays_its_cost(pool):
    (made,) = await pool.decide_batch(1, {"a": {"cost": 1000}})
    ok(await pool.report(made, "cancelled"))
    refused(await pool.amend(made, outcome="completed"), 422, "invalid-input", "duration")
    ok(await pool.amend(made, outcome="completed", duration=5))
    assert await pool.totals() == (1000, 1, 0)


async def test_the_ticket_of_a_removed_group_lets_go_of_its_ref(pool):
    await pool.configure(grant="on_request")
    ok(await pool.post("/tickets", {"group": "b", "ref": "job"}), 201)
    await pool.send("DELETE", "/groups/b")
    ok(await decide(pool, ref="job"), 201)


async def test_a_rejection_that_is_overturned_gives_the_reward_back(api, pool):
    made = await pool.decide("a")
    refused(await pool.amend(made, reward=1), 409, "not-reported", "id")
    ok(await pool.report(made, **PAID))
    ok(await pool.amend(made, outcome="failed"))
    refused(await pool.amend(made, reward=5), 422, "invalid-input", "reward")
    refused(await pool.amend(made), 422, "invalid-input", "body")
    ok(await pool.amend(made, outcome="completed"))
    assert await pool.totals() == (3, 30, 0)
    metrics = (await api.get("/metrics")).text
    assert 'olum_group_reward_total{group="a",pool="p"} 60.0' in metrics
    assert 'olum_group_reward_returned_total{group="a",pool="p"} 30.0' in metrics


async def test_an_outcome_that_needs_a_duration_asks_for_one(pool, store):
    made = await pool.decide("a")
    await store.upkeep.expire("p", 1, now=FAR_FUTURE)
    ok(await pool.report(made, "timed_out"))
    refused(await pool.amend(made, outcome="completed"), 422, "invalid-input", "duration")


async def test_a_dry_run_tells_what_would_be_decided_and_changes_nothing(pool, dump):
    await pool.configure(new_groups={}, keep="1d", deadlines=[1, 10], rate_limits=[{"tasks": 9, "per": "day"}])
    await pool.run("a", duration=1)
    body, before = {"eligible": {"a": 3, "new": 2}}, dump()
    one = ok(await pool.post("/decisions", body | {"dry_run": True, "ref": "r"}, headers={"Idempotency-Key": "k"}))
    many = ok(await pool.post("/decisions/batch", body | {"dry_run": True, "count": 4}))["decisions"]
    assert dump() == before
    assert [one, *many] == [each | {"id": None} for each in many[:1] + await pool.decide_batch(4, body["eligible"])]


@pytest.mark.parametrize(("method", "path"), [("POST", "/decisions"), ("GET", "/status"), ("DELETE", "/groups/a")])
async def test_an_unknown_query_parameter_is_refused(pool, dump, method, path):
    before = dump()
    refused(await pool.send(method, f"{path}?dry_run=true"), 422, "invalid-input", "dry_run")
    assert dump() == before
    assert (await pool.send(method, f"{path}?_=123")).is_success


async def test_paper_refuses_what_it_cannot_honour(pool):
    await pool.configure(policy="paper", keep="1d")
    made = ok(await decide(pool, ref="r"), 201)
    refused(await pool.report(made, "declined"), 422, "invalid-input", "outcome")
    refused(await pool.change_decision(made, deadline=99), 422, "invalid-input", "deadline")
    ok(await pool.post("/reports", {"ref": "r", "outcome": "completed", "ended_at": "now"}))
    refused(await pool.amend(made, reward=2), 422, "invalid-input", "report")
    refused(await pool.send("PATCH", "", {"accept_within": 5}), 422, "invalid-input", "accept_within")
