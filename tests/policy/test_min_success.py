"""Groups whose tasks fail get only trials, and recover by themselves."""

import random
from collections import Counter

import pytest

from olum.api.views.status import status
from tests.policy.driver import cut_off, done, only

FAILS_AT_ONCE = {"outcome": "failed", "duration": 0.01}
EVERYONE = pytest.mark.parametrize("eligible", [None, only("a", "b", "c")], ids=["unnamed", "named"])


@pytest.fixture
async def pool(pool):
    return await pool.configure(groups=["a", "b", "c"], deadlines=None, min_success=0.5)


def c_is_broken(group):
    return FAILS_AT_ONCE if group == "c" else done(1)


def part_of_c(log):
    return Counter(group for group, _, _ in log)["c"] / len(log)


async def held_back(pool):
    return [name for name, group in status(await pool.snapshot())["groups"].items() if group["held_back"]]


@EVERYONE
@pytest.mark.parametrize("count", [1, 10])
async def test_a_worker_that_fails_fast_gets_only_trials_until_it_is_mended(pool, eligible, count):
    await pool.run(lambda _: done(1), 60 // count, count, eligible)
    await pool.run(c_is_broken, 60 // count, count, eligible)
    assert 0.005 < part_of_c(await pool.run(c_is_broken, 600 // count, count, eligible)) < 0.04
    shown = status(await pool.snapshot())
    assert [caution["code"] for caution in shown["warnings"]] == ["held-back"]
    assert shown["groups"]["c"]["recent_success"] < 0.5
    assert shown["fairness_gap"] < 0.03

    await pool.run(lambda _: done(1), 200 // count, count, eligible)
    assert await held_back(pool) == []
    assert part_of_c(await pool.run(lambda _: done(1), 300 // count, count, eligible)) == pytest.approx(1 / 3, abs=0.05)


async def test_it_gets_what_nobody_else_has_work_for(pool):
    await pool.run(c_is_broken, 30, 1, only("c"))
    assert await held_back(pool) == ["c"]
    assert Counter(made["group"] for made in await pool.decide(20, {"a": 3, "c": 50})) == {"a": 3, "c": 17}
    assert status(await pool.snapshot())["groups"]["c"]["waiting"] == 33


async def test_it_does_not_beat_groups_that_have_work_only_now_and_then(pool):
    rng, contested = random.Random(0), []
    await pool.configure(groups=[], new_groups={})
    await pool.run(c_is_broken, 30, 1, only("c"))
    for _ in range(600):
        others = [f"g{index}" for index in range(40) if rng.random() < 0.03]
        log = await pool.run(c_is_broken, 1, 1, only("c", *others))
        contested += log if others else []
    assert part_of_c(contested) < 0.03


@EVERYONE
async def test_when_all_fail_all_still_get_work(pool, eligible):
    await pool.run(lambda _: FAILS_AT_ONCE, 100, 1, eligible)
    assert await held_back(pool) == ["a", "b", "c"]
    assert part_of_c(await pool.run(lambda _: FAILS_AT_ONCE, 30, 10, eligible)) == pytest.approx(1 / 3, abs=0.05)


@pytest.mark.parametrize(("success", "least", "most"), [(0.65, 0.3, 0.37), (0.3, 0.005, 0.12)])
async def test_luck_holds_back_no_group_that_is_above_the_floor(pool, success, least, most):
    rng = random.Random(1)
    failed = {"outcome": "failed", "duration": 1}
    log = await pool.run(lambda group: failed if group == "c" and rng.random() > success else done(1), 500, 6)
    assert least < part_of_c(log) < most


@pytest.mark.parametrize(("deadlines", "expected"), [([2], ["c"]), ([2, 1e6], [])])
async def test_a_timeout_is_a_failure_only_at_the_longest_deadline(pool, deadlines, expected):
    await pool.configure(deadlines=deadlines)
    await pool.observe("c", [done(1)] * 100 + [cut_off(1e6)] * 900)
    await pool.run(lambda _: cut_off(2), 25, 1, only("c"))
    assert await held_back(pool) == expected


async def test_a_new_floor_ends_every_hold(pool):
    await pool.run(c_is_broken, 30, 1, only("c"))
    assert await held_back(pool) == ["c"]
    assert await held_back(await pool.configure(min_success=0)) == []
