import random
import time

import pytest

from olum.store import running
from tests.api.calls import FAR_FUTURE, ok, refused


def beats(*pairs):
    return {"running": [{"decision_id": decision["id"], "elapsed": elapsed} for decision, elapsed in pairs]}


async def beat(pool, *pairs):
    return ok(await pool.post("/heartbeats", beats(*pairs)))["results"]


async def detail(pool, decision):
    return await pool.read(f"/decisions/{decision['id']}")


async def test_each_heartbeat_gets_its_own_result_in_order(pool, store):
    await pool.configure(deadlines=[100], lease=60)
    expired = await pool.decide()
    await store.upkeep.expire("p", 10, now=FAR_FUTURE)
    reported, live = await pool.decide_batch(2)
    ok(await pool.report(reported, duration=1))
    before = await pool.totals()
    assert await beat(pool, (live, 1), ({"id": "x"}, 2), (expired, 3), (reported, 4)) == [
        {"decision_id": live["id"], "status": "running", "expires_in": pytest.approx(60)},
        {"decision_id": "x", "status": "unknown"},
        {"decision_id": expired["id"], "status": "expired"},
        {"decision_id": reported["id"], "status": "reported"},
    ]
    assert [(await detail(pool, each))["elapsed"] for each in (live, expired, reported)] == [1, None, None]
    assert await pool.totals() == before
    assert await beat(pool) == []


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({}, "running"),
        ({"running": [{"decision_id": "x"}]}, "running.0.elapsed"),
        ({"running": [{"elapsed": 1}]}, "running.0.decision_id"),
        (beats(({"id": "x"}, 1), ({"id": "y"}, -1)), "running.1.elapsed"),
        (beats(({"id": "x"}, "1")), "running.0.elapsed"),
        (beats(*[({"id": "x"}, 1)] * 1001), "running"),
    ],
)
async def test_bad_heartbeats_are_refused_by_field(pool, body, field):
    refused(await pool.post("/heartbeats", body), 422, "invalid-input", field)


async def test_paper_refuses_heartbeats(pool, dump):
    await pool.configure(policy="paper")
    decision, before = await pool.decide(), dump()
    assert "auto" in refused(await pool.post("/heartbeats", beats((decision, 5))), 422, "invalid-input", "running")
    assert dump() == before


@pytest.mark.parametrize("deadlines", [[1000], None])
@pytest.mark.parametrize(("told", "seconds"), [([], 8), ([3], 3), ([20, 50, 30], 50)])
async def test_a_lease_that_runs_out_charges_what_ran_and_teaches_nothing(pool, store, deadlines, told, seconds):
    await pool.configure(groups={"a": {"max_in_flight": 2}}, deadlines=deadlines, lease=60)
    for _ in range(3):
        await pool.run("a", duration=8)
    (decision,) = await pool.decide_batch(1, {"a": {"size": 2}})
    if not told:
        seconds = (await detail(pool, decision))["reason"]["expected_cost"] / 2
        assert seconds == pytest.approx(8, rel=0.2)
    for elapsed in told:
        await beat(pool, (decision, elapsed))
    refused(await pool.post("/decisions"), 429, "at-limit", "eligible")
    learned = [point["samples"] for point in (await pool.read("/groups/a"))["estimates"]]

    assert await store.upkeep.expire("p", 10, now=time.time() + 61) == 1
    assert await pool.totals() == (24 + 2 * seconds, 3, 0)
    samples = [point["samples"] for point in (await pool.read("/groups/a"))["estimates"]]
    assert samples == pytest.approx(learned, rel=0.01)
    shown = await detail(pool, decision)
    assert (shown["state"], shown["expired_by"], shown["elapsed"]) == ("expired", "lease", max(told, default=None))
    await pool.decide()

    assert ok(await pool.report(decision, duration=70)) == {"status": "late"}
    assert await pool.totals() == (pytest.approx(24 + 140), 4, 1)


async def test_a_deadline_that_passes_before_the_lease_is_a_timeout(pool, store):
    await pool.configure(lease=60, report_grace=5)
    decision = await pool.decide()
    await store.upkeep.expire("p", 10, now=time.time() + 16)
    assert (await pool.totals(), (await detail(pool, decision))["expired_by"]) == ((10, 0, 0), "report_grace")


@pytest.mark.parametrize("setting", ["lease", "report_grace"])
async def test_a_heartbeat_puts_off_expiry(pool, store, setting):
    await pool.configure(deadlines=None, **{setting: 60})
    beating, silent = await pool.decide_batch(2)
    between = time.time()
    await beat(pool, (beating, 1))
    await store.upkeep.expire("p", 10, now=between + 60)
    assert [(await detail(pool, each))["state"] for each in (beating, silent)] == ["in_flight", "expired"]


@pytest.mark.parametrize(("overrun", "counted"), [("cut", 100), ("charge", 500)])
async def test_a_long_task_sets_its_group_back_while_it_runs(pool, overrun, counted):
    await pool.configure(deadlines=[100], overrun=overrun)
    for group in "abab":
        await pool.run(group, duration=1)
    long, _ = await pool.decide("a"), await pool.decide("b")

    async def behind():
        groups = (await pool.read("/status"))["groups"]
        return groups["b"]["queue"] - groups["a"]["queue"]

    before, expected = await behind(), (await detail(pool, long))["reason"]["expected_cost"]
    await beat(pool, (long, 500), (long, 500))
    assert await behind() - before == pytest.approx(counted - expected)
    assert {each["group"] for each in await pool.decide_batch(10, ["a", "b"])} == {"b"}


async def test_a_task_of_a_removed_group_may_still_beat(pool):
    decision = await pool.decide("a")
    await pool.send("DELETE", "/groups/a")
    assert (await beat(pool, (decision, 5)))[0]["status"] == "running"


async def test_pages_miss_nothing_while_others_start_beat_and_end(pool, monkeypatch):
    monkeypatch.setattr(running, "PAGE", 40)
    await pool.configure(deadlines=None, lease=600)
    draw, made = random.Random(1), await pool.decide_batch(1000)
    staying, leaving = made[::2], made[1::2]
    ok(await pool.report(gone := leaving.pop(), "cancelled"))
    seen, query = set(), ""
    while True:
        page = await pool.read(f"/decisions?state=in_flight{query}")
        assert len(page["decisions"]) < 100
        assert {each["state"] for each in page["decisions"]} <= {"in_flight"}
        seen.update(each["id"] for each in page["decisions"])
        if page["next"] is None:
            break
        query = f"&cursor={page['next']}"
        await pool.send("PATCH", "", {"lease": draw.uniform(100, 900)})  # so heartbeats move them both ways
        await beat(pool, *((each, 1) for each in draw.sample(staying, 100)))
        leaving += await pool.decide_batch(10)
        ending = [{"decision_id": leaving.pop(0)["id"], "outcome": "cancelled"} for _ in range(10)]
        ok(await pool.post("/reports/batch", {"reports": ending}))
    assert seen >= {each["id"] for each in staying}
    assert gone["id"] not in seen


async def test_a_cursor_of_another_server_starts_the_list_again(pool):
    await pool.decide_batch(1000)
    first = await pool.read("/decisions?state=in_flight")
    assert await pool.read(f"/decisions?state=in_flight&cursor=ffffffff{first['next'][8:]}") == first


async def test_the_list_takes_only_its_own_parameters(pool):
    assert await pool.read("/decisions") == {"decisions": []}
    assert await pool.read("/decisions?state=in_flight") == {"decisions": [], "next": None}
    for query, field in [("state=x", "state"), ("state=in_flight&cursor=1", "cursor"), ("cursor=00000000-1", "cursor")]:
        refused(await pool.send("GET", f"/decisions?{query}"), 422, "invalid-input", field)
