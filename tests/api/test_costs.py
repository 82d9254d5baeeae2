"""What a task costs: sizes, kinds, pools that only share, overruns and charged observations."""

import pytest

from tests.api.calls import FAR_FUTURE, ok, refused


async def offer(pool, group="a", **fields):
    return ok(await pool.post("/decisions", {"eligible": {group: fields}}), 201)


async def expected_cost(pool, group="a", **fields):
    decision = await offer(pool, group, **fields)
    await pool.report(decision, "cancelled")
    return (await pool.read(f"/decisions/{decision['id']}"))["reason"]["expected_cost"]


async def test_accounts_and_rates_count_size_while_durations_do_not(pool, api):
    await pool.configure(budget=1000)
    decision = await offer(pool, size=8)
    status = await pool.read("/status")
    assert (decision["deadline"], status["reserved"], status["groups"]["a"]["size_in_flight"]) == (10, 80, 8)
    await pool.report(decision, duration=5, reward=20)
    await pool.run("b", duration=10, reward=20)

    status = await pool.read("/status")
    assert (status["spent"], status["reserved"], status["budget_remaining"]) == (50, 0, 950)
    assert [(group["time"], group["time_share"], group["reward_rate"]) for group in status["groups"].values()] == [
        (40, 0.8, 0.5),
        (10, 0.2, 2),
    ]
    (estimate,) = (await pool.read("/groups/a"))["estimates"]
    assert (estimate["mean_time"], estimate["mean_cost"]) == (5, 40)
    assert (await pool.read("/plan"))["groups"]["a"]["probability"] == pytest.approx(0.2)
    assert 'olum_group_time_seconds_total{group="a",pool="p"} 40' in (await api.get("/metrics")).text


async def test_the_best_deadline_counts_the_size_of_the_tasks_that_it_would_stop(pool):
    await pool.configure(deadlines=[1, 10])
    for group, size in (("a", 1), ("b", 50)):
        await pool.observe(group, *[{"duration": 1}, {"duration": 1.5, "size": size, "reward": 0.4}] * 200)
    groups = (await pool.read("/status"))["groups"]
    assert (groups["a"]["deadline"], groups["b"]["deadline"]) == (10, 1)


async def test_estimates_keep_their_sizes_under_new_deadlines(pool):
    await pool.observe("a", {"duration": 4, "size": 3, "reward": 6})
    for deadlines in ([5, 10, 20], None):
        await pool.configure(deadlines=deadlines)
        assert (await pool.read("/groups/a"))["reward_rate"] == 0.5


async def test_a_report_gives_the_true_size_and_kind(pool):
    decision = await offer(pool, size=2, kind="mail")
    true = {"duration": 3, "size": 5, "kind": "export"}
    assert [ok(await pool.report(decision, **true))["status"] for _ in range(2)] == ["applied", "duplicate"]
    refused(await pool.report(decision, **true | {"size": 2}), 409, "conflicting-report", "decision_id")
    detail, group = await pool.read(f"/decisions/{decision['id']}"), await pool.read("/groups/a")
    assert (detail["size"], detail["kind"], detail["report"]["charged"]) == (5, "export", 15)
    assert (group["time"], group["size_in_flight"], list(group["kinds"])) == (15, 0, ["export"])


async def test_a_late_report_corrects_the_size_too(pool, store):
    decision = await offer(pool, size=4)
    await store.upkeep.expire("p", 10, now=FAR_FUTURE)
    assert await pool.totals() == (40, 0, 0)
    assert ok(await pool.report(decision, duration=3, size=2))["status"] == "late"
    assert await pool.totals() == (6, 1, 0)
    assert (await pool.read("/groups/a"))["reward_rate"] == pytest.approx(1 / 6)


async def test_the_expected_cost_follows_the_kind_then_the_group_then_the_pool_and_never_the_deadline(pool):
    await pool.configure(deadlines=[100, "8h"], min_on_time=0.9)
    assert await expected_cost(pool, size=3) == 3
    await pool.observe("a", {"duration": 2, "kind": "mail"}, {"duration": 60, "kind": "export"})
    assert await expected_cost(pool, kind="mail") == 2
    assert await expected_cost(pool, kind="export", size=2) == 120
    assert await expected_cost(pool, kind="other") == await expected_cost(pool, "b", kind="mail") == 31
    await pool.observe("a", *[{"duration": 20, "kind": "mail"}] * 60)
    assert await expected_cost(pool, kind="mail") == pytest.approx(20, abs=0.1)


async def test_a_group_remembers_its_most_common_kinds(pool):
    await pool.observe("a", *({"duration": 1, "kind": str(index)} for index in range(50)))
    await pool.observe(
        "a", *({"duration": 1, "kind": kind} for index in range(50, 99) for kind in (str(index), "usual"))
    )
    kinds = (await pool.read("/groups/a"))["kinds"]
    assert (len(kinds), kinds["usual"]["tasks"]) == (48, 49)


async def test_an_idempotency_key_covers_the_offer(pool):
    async def ask(**fields):
        return await pool.post("/decisions", {"eligible": {"a": fields}}, headers={"Idempotency-Key": "k"})

    assert ok(await ask(size=2), 201) == ok(await ask(size=2.0), 201)
    for other in ({}, {"size": 3}, {"size": 2, "kind": "k"}, {"size": 2, "waiting": 1}):
        refused(await ask(**other), 422, "idempotency-mismatch", "Idempotency-Key")


async def test_a_pool_without_deadlines_charges_all_that_is_reported(pool, api):
    assert "deadlines" not in (await pool.configure(deadlines=None)).json()
    decision = await offer(pool, size=2)
    assert (decision["deadline"], decision["exploring"]) == (None, False)
    assert ok(await pool.report(decision, duration=1e6, reward=4e6)) == {"status": "applied"}
    await pool.run("b", outcome="timed_out", duration=30)
    assert await pool.totals() == (2e6 + 30, 4e6, 0)

    group = await pool.read("/groups/a")
    assert (group["deadline"], group["on_time"], group["reward_rate"]) == (None, None, 2)
    assert (group["estimates"][0]["deadline"], (await pool.read("/groups/b"))["reward_rate"]) == (None, 0)
    assert (await pool.read("/plan"))["groups"]["a"]["deadline"] is None
    assert "no deadline" in (await pool.read(f"/decisions/{decision['id']}"))["reason"]["summary"]
    assert "olum_group_deadline_seconds{" not in (await api.get("/metrics")).text


async def test_without_a_deadline_silence_costs_what_was_expected_and_teaches_nothing(pool, store):
    await pool.configure(deadlines=None, budget=20)
    await pool.observe("a", {"duration": 7})
    decision = await offer(pool, size=3)
    refused(await pool.post("/decisions"), 429, "budget-reserved", "budget")
    assert await store.upkeep.expire("p", 10) == 0
    assert await store.upkeep.expire("p", 10, now=FAR_FUTURE) == 1
    assert (await pool.totals(), (await pool.read("/groups/a"))["samples"]) == ((21, 0, 0), 1)
    assert ok(await pool.report(decision, duration=100))["status"] == "late"
    assert (await pool.totals(), (await pool.read("/groups/a"))["samples"]) == ((300, 1, 0), 2)


@pytest.mark.parametrize("outcome", ["completed", "timed_out", "cancelled"])
@pytest.mark.parametrize(("overrun", "charged", "uncharged"), [("cut", 20, 50), ("charge", 70, 0)])
async def test_time_past_the_deadline_is_charged_or_shown(pool, api, outcome, overrun, charged, uncharged):
    await pool.configure(overrun=overrun)
    decision = await offer(pool, size=2)
    receipts = [ok(await pool.report(decision, outcome, duration=35)) for _ in range(2)]
    assert [receipt.get("charged") for receipt in receipts] == [None if outcome == "timed_out" else charged] * 2
    status = await pool.read("/status")
    assert (status["spent"], status["reward"], status["overrun_seconds"]) == (charged, 0, uncharged)
    assert status["groups"]["a"]["overrun_seconds"] == uncharged
    metrics = (await api.get("/metrics")).text
    assert f'olum_overrun_seconds_total{{pool="p"}} {uncharged}' in metrics
    assert f'olum_group_overrun_seconds_total{{group="a",pool="p"}} {uncharged}' in metrics


async def test_a_charged_overrun_is_learned_from_in_full(pool):
    await pool.configure(overrun="charge", deadlines=[2, 10])
    for duration in (1, 5, 30):
        await pool.run("a", duration=duration)
    group = await pool.read("/groups/a")
    assert (group["deadline"], group["reward_rate"]) == (10, pytest.approx(2 / 36))
    assert [point["on_time"] for point in group["estimates"]] == pytest.approx([1 / 3, 2 / 3])
    await pool.configure(deadlines=[2, 10])
    assert (await pool.read("/groups/a"))["estimates"][1]["mean_time"] == pytest.approx(16 / 3)


@pytest.mark.parametrize("eligible", [None, {"a": 900, "b": 900}, ["a", "b"]])
@pytest.mark.parametrize(("overrun", "share", "gap"), [("cut", 15 / 16, 7 / 16), ("charge", 0.5, 0)])
async def test_the_gap_shows_a_group_that_overruns_unless_it_pays(pool, eligible, overrun, share, gap):
    await pool.configure(deadlines=[2], overrun=overrun)
    for _ in range(150):
        made = await pool.decide_batch(6, eligible)
        reports = [
            {"decision_id": each["id"], "outcome": "completed", "duration": {"a": 30, "b": 1}[each["group"]]}
            for each in made
        ]
        ok(await pool.post("/reports/batch", {"reports": reports}))
    status = await pool.read("/status")
    assert status["groups"]["a"]["recent_share"] == pytest.approx(share, abs=0.03)
    assert status["fairness_gap"] == pytest.approx(gap, abs=0.03)


async def test_the_gap_is_not_raised_by_tenants_that_get_all_they_ask_for(pool):
    await pool.configure(new_groups={}, deadlines=[2])
    for turn in range(300):
        eligible = {"a": 1000} | ({f"light{turn % 30}": 1} if turn % 2 else {})
        await pool.report(ok(await pool.post("/decisions", {"eligible": eligible}), 201), duration=1)
    await pool.run("b", duration=5000)  # it overruns, but nobody waits
    status = await pool.read("/status")
    assert status["groups"]["light1"]["decisions"] == 10
    assert status["fairness_gap"] < 0.02


async def test_an_observation_is_charged_once_if_it_says_so(pool):
    await pool.run("b", duration=1)
    tasks = [{"duration": 30, "size": 2, "reward": 5, "charge": True, "id": "outage-1"}, {"duration": 9, "id": "old"}]
    assert [(await pool.observe("a", *tasks))["applied"] for _ in range(2)] == [2, 0]
    assert await pool.totals() == (61, 6, 0)
    for turn in range(62):
        decision = await pool.decide()
        assert decision["group"] == "b" or turn >= 59
        await pool.report(decision, duration=1)
    assert (await pool.read("/groups/a"))["decisions"] > 0


async def test_the_reason_says_when_a_light_group_went_first(pool):
    await pool.configure(deadlines=None)
    decision = ok(await pool.post("/decisions", {"eligible": {"a": 500, "b": 2}}), 201)
    reason = (await pool.read(f"/decisions/{decision['id']}"))["reason"]
    assert (reason["group"], reason["chosen_as"], reason["waiting"]) == ("b", "lightest", 2)
    assert "with 2 waiting, so it went ahead of a" in reason["summary"]
    assert [group["waiting"] for group in (await pool.read("/status"))["groups"].values()] == [500, 1]


async def test_a_group_is_not_short_of_what_it_has_in_flight(pool):
    await pool.configure(deadlines=None)
    await pool.observe("a", {"duration": 1000})
    await pool.observe("b", {"duration": 1})
    assert (await pool.decide())["group"] == "a"
    for _ in range(50):
        await pool.report(await pool.decide(), duration=1)
    status = await pool.read("/status")
    assert (status["groups"]["a"]["recent_share"], status["fairness_gap"]) == (0, pytest.approx(0, abs=1e-9))


async def test_a_tenant_with_nothing_left_waiting_is_not_short_whatever_was_guessed(pool):
    await pool.configure(deadlines=None, groups=["a", "b", "idle"])
    await pool.observe("a", {"duration": 500})
    await pool.observe("b", {"duration": 500})
    for decision in await pool.decide_batch(4, {"a": 1, "b": 5}):
        await pool.report(decision, duration={"a": 1, "b": 50}[decision["group"]])
    assert (await pool.read("/status"))["fairness_gap"] == pytest.approx(0, abs=1e-9)
    assert list((await pool.read("/status?limit=1"))["groups"]) == ["b"]


async def test_spare_decisions_that_are_handed_back_raise_no_gap(pool):
    for turn in range(100):
        made = await pool.decide_batch(20, ["b"] if turn % 10 else ["a", "b"])
        endings = [{"outcome": "completed", "duration": 10}] * 2 + [{"outcome": "cancelled"}] * 18
        reports = [{"decision_id": each["id"]} | ending for each, ending in zip(made, endings, strict=True)]
        ok(await pool.post("/reports/batch", {"reports": reports}))
    assert (await pool.read("/status"))["fairness_gap"] < 0.02
