"""Nested groups: siblings share their parent's part."""

import random

import numpy as np
import pytest
from scipy.optimize import minimize

from olum.api.views.plan import plan
from olum.api.views.status import status
from olum.model.offers import Offer
from tests.policy.driver import done, only, time_shares

PARENTS = {"large": {}, "team": {"parent": "large", "weight": 2}, "small": {"weight": 3}}
GROUPS = {
    "a": {"parent": "team"},
    "b": {"parent": "team", "weight": 3},
    "c": {"parent": "large"},
    "solo": {"parent": "small"},
    "top": {},
}
SECONDS = {"a": 1, "b": 4, "c": 2, "solo": 3, "top": 1.5}
ASKING = pytest.mark.parametrize("eligible", [None, only(*GROUPS)], ids=["unnamed", "named"])


@pytest.fixture
async def pool(pool):
    return await pool.configure(groups=GROUPS, parents=PARENTS, deadlines=None)


def steady(group):
    return done(SECONDS.get(group, 1))


def near(expected, tolerance=0.015):
    return pytest.approx(expected, abs=tolerance)


@ASKING
@pytest.mark.parametrize("count", [1, 25])
async def test_time_follows_weights_at_every_level(pool, eligible, count):
    expected = {"a": 1 / 30, "b": 1 / 10, "c": 1 / 15, "solo": 3 / 5, "top": 1 / 5}
    assert time_shares(await pool.run(steady, 1000 // count, count, eligible)) == near(expected)
    shown = status(await pool.snapshot())
    for share in ("target_share", "entitled_share", "recent_share"):
        assert {name: group[share] for name, group in shown["groups"].items()} == near(expected)
    assert {name: parent["time_share"] for name, parent in shown["parents"].items()} == near(
        {"large": 1 / 5, "team": 2 / 15, "small": 3 / 5}
    )


def best_split(parent, alpha):
    """By a numerical search: the shares of the groups under a parent, of that parent's time."""
    members = [(name, settings, False) for name, settings in GROUPS.items() if settings.get("parent") == parent]
    members += [(name, settings, True) for name, settings in PARENTS.items() if settings.get("parent") == parent]
    inner = [best_split(name, alpha) if is_parent else {name: 1} for name, _, is_parent in members]
    rates = np.array([sum(share / SECONDS[group] for group, share in split.items()) for split in inner])
    weights = np.array([settings.get("weight", 1) for _, settings, _ in members])

    def shares(logs):
        return np.exp(logs) / np.exp(logs).sum()

    found = minimize(lambda logs: -weights @ (shares(logs) * rates) ** (1 - alpha) / (1 - alpha), 0 * rates, tol=1e-10)
    return {
        group: outer * share
        for outer, split in zip(shares(found.x), inner, strict=True)
        for group, share in split.items()
    }


@ASKING
@pytest.mark.parametrize("alpha", [0.7, 3])
async def test_each_level_maximises_alpha_fair_utility(pool, eligible, alpha):
    expected = best_split(None, alpha)
    for group in GROUPS:
        await pool.observe(group, [steady(group)] * 1000)
    what_if = plan(await pool.snapshot(), alpha)
    assert {name: group["time_share"] for name, group in what_if["groups"].items()} == near(expected, 1e-5)
    assert what_if["parents"]["team"]["time_share"] == near(expected["a"] + expected["b"], 1e-5)
    await pool.configure(alpha=alpha)
    await pool.run(steady, 10, 20, eligible)
    assert time_shares(await pool.run(steady, 80, 20, eligible)) == near(expected)
    assert status(await pool.snapshot())["efficiency"] == near(1, 0.03)


@pytest.mark.parametrize("absence", ["idle", "paused"])
async def test_an_absent_groups_part_stays_within_its_parent(pool, absence):
    await pool.put_group("b", parent="team", paused=absence == "paused")
    log = await pool.run(steady, 50, 20, only("a", "c", "solo", "top") if absence == "idle" else None)
    assert time_shares(log) == near({"a": 2 / 15, "c": 1 / 15, "solo": 3 / 5, "top": 1 / 5})
    assert status(await pool.snapshot())["fairness_gap"] < 0.015


@ASKING
async def test_floors_caps_and_pauses_work_on_parents(pool, eligible):
    await pool.configure(parents=PARENTS | {"team": {"parent": "large", "min_share": 0.8}, "small": {"max_share": 0.1}})
    log = await pool.run(steady, 50, 20, eligible)
    assert time_shares(log) == near({"a": 0.09, "b": 0.27, "c": 0.09, "solo": 0.1, "top": 0.45})
    await pool.configure(parents=PARENTS | {"large": {"paused": True}})
    assert time_shares(await pool.run(steady, 30, 20, eligible)) == near({"solo": 0.75, "top": 0.25}, 0.03)
    a = status(await pool.snapshot())["groups"]["a"]
    assert (a["limited_by"], a["limiting_parent"], a["paused"], a["target_share"]) == ("paused", "large", False, 0)


async def test_a_parent_whose_groups_are_all_paused_gains_no_credit(pool):
    await pool.put_group("solo", parent="small", paused=True)
    await pool.run(steady, 30, 20)
    await pool.put_group("solo", parent="small")
    assert time_shares(await pool.run(steady, 200))["solo"] == near(0.6, 0.04)


async def test_held_back_groups_under_a_paused_parent_keep_no_other_from_its_trials(pool):
    await pool.configure(min_success=0.5)
    for group in GROUPS:
        await pool.run(lambda _: {"outcome": "failed", "duration": 1}, 16, 1, only(group))
    await pool.configure(parents={name: settings | {"paused": True} for name, settings in PARENTS.items()})
    assert [made["group"] for made in await pool.decide()] == ["top"]


@pytest.mark.parametrize("alpha", [1, 0.5, 2])
async def test_new_names_gain_a_parent_nothing(pool, alpha):
    shares = []
    for name in ("same", "new{}"):
        pool.name, log = name[:3], []
        await pool.configure(groups=[], parents=None, new_groups={}, alpha=alpha)
        for index in range(400):
            offers = {"steady": Offer(parent="honest"), name.format(index): Offer(waiting=1, parent="crafty")}
            log += await pool.run(lambda group: done(1 if group == "steady" else 4), 1, 1, offers)
        shares.append(time_shares(log)["steady"])
    assert shares[1] == near(shares[0], 0.02)


async def test_a_broken_group_is_held_back_and_its_part_stays_within_its_parent(pool):
    await pool.configure(min_success=0.5)
    failed = {"outcome": "failed", "duration": 0.01}
    log = await pool.run(lambda group: failed if group == "b" else steady(group), 200, 10)
    assert 0 < sum(group == "b" for group, _, _ in log[1000:]) < 30
    assert time_shares(log[1000:])["a"] == near(2 / 15)


async def test_a_group_that_moves_keeps_its_accounts_and_takes_its_tasks_in_flight_along(pool):
    rng = random.Random(0)
    await pool.run(lambda _: done(rng.random()), 20, 10)
    running = await pool.decide(3, {"a": Offer(size=2)})
    before = status(await pool.snapshot())
    await pool.put_group("a", parent="small")
    after = status(await pool.snapshot())
    for field in ("time", "reward", "decisions", "samples", "reward_rate", "size_in_flight"):
        assert after["groups"]["a"][field] == before["groups"]["a"][field]
    assert {name: parent["size_in_flight"] for name, parent in after["parents"].items()} == {
        "large": 0,
        "team": 0,
        "small": 6,
    }
    await pool.report(running, [done(1)] * 3)
    assert status(await pool.snapshot())["parents"]["small"]["time"] == near(
        after["parents"]["small"]["time"] + 6, 1e-9
    )
    assert time_shares(await pool.run(steady, 40, 20))["a"] == near(0.3, 0.02)


@pytest.mark.server
async def test_a_tree_too_large_to_read_at_once_gives_the_same_status(pool):
    groups = {f"g{index}": {"parent": f"p{index % 30}"} for index in range(900)}
    await pool.configure(groups=groups, parents={f"p{index}": {"weight": 1 + index} for index in range(30)})
    await pool.run(steady, 5, 300)
    whole, paged = [status(await pool.store.pools.snapshot("p", at_once=at_once), 10) for at_once in (True, False)]
    assert repr(whole) == repr(paged)
    assert {group["parent"] for group in paged["groups"].values()} <= set(paged["parents"])
