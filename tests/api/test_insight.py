import math

import pytest

from tests.api.calls import ok


def column(view, field):
    return [group[field] for group in view["groups"].values()]


async def test_a_new_pool_shows_null_for_what_is_not_known(pool):
    status = await pool.read("/status")
    unknown = dict.fromkeys(["budget_remaining", "efficiency", "fairness_gap"])
    assert status == status | unknown | {"spent": 0, "in_flight": 0}
    zeros = dict.fromkeys(["queue", "decisions", "in_flight", "time", "reward"], 0)
    unknown = dict.fromkeys(["time_share", "target_share", "reward_rate", "on_time"])
    assert status["groups"]["a"] == status["groups"]["a"] | zeros | unknown | {"deadline": 10}
    assert column(await pool.read("/plan"), "time_share") == [None, None]


async def test_status_matches_a_calculation_by_hand(pool):
    for _ in range(2):
        await pool.report(await pool.decide(), "cancelled")
    for decision in await pool.decide_batch(2):
        await pool.report(decision, duration={"a": 6, "b": 2}[decision["group"]], reward=6)
    status = await pool.read("/status")
    assert column(status, "reward_rate") == [1, 3]
    assert column(status, "time_share") == [0.75, 0.25]
    assert column(status, "target_share") == [0.5, 0.5]
    assert column(status, "queue") == pytest.approx([-2, 2])
    assert status["fairness_gap"] == pytest.approx(0.25, abs=0.01)
    assert status["efficiency"] == pytest.approx(math.sqrt(0.75 * 0.25) / 0.5)
    assert list((await pool.read("/status?limit=1"))["groups"]) == ["b"]


@pytest.mark.parametrize(("alpha", "share"), [(0, 0), (0.5, 1 / 5), (1, 1 / 2), (2, 2 / 3), ("inf", 4 / 5)])
async def test_the_what_if_is_the_closed_form_and_changes_nothing(pool, dump, alpha, share):
    await pool.observe("a", {"duration": 1, "reward": 1})
    await pool.observe("b", {"duration": 2, "reward": 8})
    before = dump()
    plan = await pool.read(f"/plan?alpha={alpha}")
    assert plan["alpha"] == alpha
    assert (column(plan, "deadline"), column(plan, "reward_rate")) == ([10, 10], [1, 4])
    assert column(plan, "time_share") == pytest.approx([share, 1 - share])
    assert column(plan, "probability")[0] == pytest.approx(share / (share + (1 - share) / 2))
    assert plan["price_of_fairness"] == pytest.approx(share * 3 / 4)
    assert dump() == before


@pytest.mark.parametrize("policy", ["auto", "paper"])
@pytest.mark.parametrize("duration", [0, 5e-324])
async def test_an_instant_task_yields_a_finite_rate(pool, policy, duration):
    await pool.configure(policy=policy)
    await pool.run("a", duration=duration, reward=1e15)
    await pool.run("b", duration=1)
    for path in ("/status", "/plan"):
        assert all(0 < rate < math.inf for rate in column(await pool.read(path), "reward_rate"))


@pytest.mark.parametrize(
    "settings",
    [
        {"alpha": 1e308},
        {"alpha": 5e-324},
        {"deadlines": [1e-9, 1e15], "half_life": 1e-9},
        {"groups": {"a": {"weight": 5e-324}, "b": {"weight": 1e15}}},
        {"groups": {"a": {"min_share": 1}, "b": {"max_share": 0}}},
        {"groups": {"a": {"paused": True}, "b": {"paused": True}}},
        {"policy": "paper", "alpha": 1e308, "v": 1e15},
        {"policy": "paper", "groups": {"a": {"utility": {"kind": "exp", "scale": 1e-30}}, "b": {}}},
        {"groups": {"a": {"max_share": 0}, "b": {"paused": True}}},
    ],
)
async def test_extreme_settings_can_be_looked_into(pool, api, settings):
    await pool.run("a", duration=1)
    await pool.run("b", duration=2)
    await pool.configure(**settings)
    for path in ("/status", "/plan", "/plan?alpha=inf", "/groups/a"):
        ok(await pool.send("GET", path))
    assert "olum_store_up 1" in (await api.get("/metrics")).text
