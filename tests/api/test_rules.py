"""Priorities, rate limits, costs and waits, as HTTP has them. tests/policy has how they schedule."""

import asyncio
import random

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.api.calls import Calls, client_of, group_path, ok, refused

LIMITS = [{"tasks": 100, "per": "1m"}, {"cost": 5e6, "per": "month"}]
SHOWN = [{"tasks": 100, "per": 60}, {"cost": 5e6, "per": "month"}]
RULES = {"priority": -3, "rate_limits": LIMITS}
OF_A_POOL = {"rate_limits": LIMITS, "max_waiting": 0, "oversize": "refuse", "grant": "on_request"}


async def test_the_settings_come_back_as_they_can_be_put(pool):
    group = RULES | {"max_waiting": 7}
    await pool.configure(groups={"a": group, "b": {}}, parents={"team": RULES}, new_groups=group, **OF_A_POOL)
    settings = await pool.read()
    assert settings.items() >= (OF_A_POOL | {"rate_limits": SHOWN}).items()
    for shown in settings["groups"]["a"], settings["new_groups"], (await pool.read(group_path("a")))["settings"]:
        assert shown.items() >= (group | {"rate_limits": SHOWN}).items()
    assert settings["parents"]["team"].items() >= (RULES | {"rate_limits": SHOWN}).items()
    assert not settings["groups"]["b"].keys() & group.keys()
    await pool.run("new", duration=1, cost=25)
    assert ok(await pool.send("PUT", "", settings)) == settings
    assert ok(await pool.send("PATCH", group_path("new"), {"weight": 2}))["rate_limits"] == SHOWN
    assert (await pool.read(group_path("new")))["rate_limits_used"][1] == 25


async def test_rules_that_are_taken_away_leave_nothing_stored(pool, server):
    await pool.configure(groups={"a": RULES, "b": RULES, "c": {}}, **OF_A_POOL)
    await pool.run("b", duration=1, waited=1)
    ok(await pool.send("PATCH", "", dict.fromkeys(OF_A_POOL) | {"groups": {"a": dict.fromkeys(RULES), "b": None}}))
    assert (server.hkeys("olum:{p}:rates"), server.hkeys("olum:{p}:waits")) == ([], [b""])
    await pool.configure(policy="paper")


@pytest.mark.parametrize(
    ("patch", "field", "cause"),
    [
        ({"rate_limits": [{"per": 1}]}, "rate_limits.0.tasks", "either tasks or cost"),
        ({"rate_limits": [{"tasks": 1, "cost": 1, "per": 1}]}, "rate_limits.0.tasks", "either tasks or cost"),
        ({"rate_limits": [{"tasks": 0, "per": 1}]}, "rate_limits.0.tasks", "1"),
        ({"rate_limits": [{"tasks": 1}]}, "rate_limits.0.per", "required"),
        *(({"rate_limits": [{"tasks": 1, "per": per}]}, "rate_limits.0.per", "month") for per in ("year", 0, [], True)),
        ({"rate_limits": [{"task": 1, "per": 1}]}, "rate_limits.0.task", '"tasks"'),
        ({"rate_limits": [{"tasks": 1, "per": 60}, {"tasks": 2, "per": "1m"}]}, "rate_limits", "two limits"),
        ({"rate_limits": [{"tasks": 1, "per": per} for per in range(1, 10)]}, "rate_limits", "8"),
        ({"groups": {"a": {"priority": 1.5}}}, "groups.a.priority", "integer"),
        ({"groups": {f"g{i}": {"priority": i} for i in range(66)}}, "groups", "64 priorities"),
        ({"parents": {"team": {"max_waiting": 1}}}, "parents.team.max_waiting", "unknown field"),
        *(({"policy": "paper", name: value}, name, "cannot honour") for name, value in OF_A_POOL.items()),
        *(
            ({"policy": "paper", "groups": {"a": {name: value}}}, f"groups.a.{name}", "cannot honour")
            for name, value in (RULES | {"max_waiting": 0}).items()
        ),
    ],
)
async def test_a_bad_rule_names_its_cause_and_changes_nothing(pool, dump, patch, field, cause):
    before = dump()
    assert cause in refused(await pool.send("PATCH", "", patch), 422, "invalid-input", field)
    assert dump() == before


async def test_one_group_cannot_bring_one_priority_too_many(pool):
    await pool.configure(groups={f"g{i}": {"priority": i} for i in range(65)})
    refused(await pool.send("PUT", group_path("new"), {"priority": 99}), 422, "invalid-input", "priority")
    ok(await pool.send("PUT", group_path("g1"), {"priority": 99}))


async def test_paper_refuses_a_cost_but_takes_a_wait(pool):
    await pool.configure(policy="paper")
    made = await pool.decide()
    refused(await pool.post("/decisions", {"eligible": {"a": {"cost": 1}}}), 422, "invalid-input", "eligible.a.cost")
    refused(await pool.report(made, duration=1, cost=1), 422, "invalid-input", "cost")
    seen = {"observations": [{"group": "a", "outcome": "completed", "duration": 1, "cost": 0}]}
    refused(await pool.post("/observations", seen), 422, "invalid-input", "observations.0.cost")
    ok(await pool.report(made, duration=1, waited=3))
    assert (await pool.read("/status"))["wait_mean"] == 3


async def test_replicas_and_batches_together_pass_no_rate_limit(pool, redis_url):
    await pool.configure(groups={"a": {"rate_limits": [{"tasks": 10, "per": "10d"}]}, "b": {}})
    ok(await pool.send("PATCH", "", {"rate_limits": [{"tasks": 50, "per": "50d"}]}))
    async with client_of(redis_url=redis_url) as other:
        replicas = [pool, Calls(other, "p")] * 10
        answers = await asyncio.gather(*(each.post("/decisions/batch", {"count": 7}) for each in replicas))
    groups = [made["group"] for answer in answers for made in answer.json().get("decisions", ())]
    assert (len(groups), groups.count("a")) == (50, 10)
    answer = await pool.post("/decisions")
    assert "rate_limits" in refused(answer, 429, "at-limit", "eligible")
    assert 86300 < answer.json()["resumes_in"] <= int(answer.headers["retry-after"]) <= 86400


async def test_waits_show_in_the_status_and_the_metrics(api, pool):
    await pool.configure(groups={"a": {"parent": "team"}, "b": {}, "idle": {}}, parents=["team"])
    waits = [1000] * 50 + random.Random(0).sample(range(1, 201), 200)
    made = await pool.decide_batch(len(waits), ["a"])
    reports = [
        {"decision_id": each["id"], "outcome": "completed", "duration": 1, "waited": waited}
        for each, waited in zip(made, waits, strict=True)
    ]
    for _ in range(2):
        ok(await pool.post("/reports/batch", {"reports": reports}))
    await pool.run("b", duration=1, waited=0.1)
    status = await pool.read("/status")
    members = status["groups"] | status["parents"]
    figures = {name: (member["wait_mean"], member["wait_p95"]) for name, member in members.items()}
    assert figures == {"a": (100.5, 190), "team": (100.5, 190), "b": (0.1, 0.1), "idle": (None, None)}
    assert status["wait_mean"] == pytest.approx((sum(waits[-199:]) + 0.1) / 200, rel=1e-5)
    families = {family.name: family for family in text_string_to_metric_families((await api.get("/metrics")).text)}
    histogram = {sample.labels.get("le", sample.name): sample.value for sample in families["olum_wait_seconds"].samples}
    assert (histogram["0.1"], histogram["60.0"], histogram["+Inf"]) == (1, 61, 251)
    assert histogram["olum_wait_seconds_sum"] == pytest.approx(sum(waits) + 0.1)
    assert {each.labels["group"]: each.value for each in families["olum_group_wait_p95_seconds"].samples} == {
        "a": 190,
        "b": 0.1,
    }
