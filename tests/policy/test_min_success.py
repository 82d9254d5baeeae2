"""Groups whose tasks fail get only trials, and recover by themselves."""

import random
from collections import Counter

import pytest

from olum.api.views.status import status
from tests.policy.driver import done, only, time_shares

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


@EVERYONE
async def test_of_groups_that_are_all_held_back_the_better_one_gets_more(pool, eligible):
    rng = random.Random(2)
    await pool.configure(min_success=0.95)
    log = await pool.run(
        lambda group: done(1) if group != "c" and rng.random() < 0.7 else FAILS_AT_ONCE, 900, 1, eligible
    )
    assert await held_back(pool) == ["a", "b", "c"]
    assert part_of_c(log[300:]) < 0.2


@pytest.mark.parametrize("named", [False, True])
async def test_many_broken_workers_together_get_few_trials_whatever_their_weight(pool, named):
    broken = {f"c{index}": {"weight": 20} for index in range(30)}
    await pool.configure(groups={"a": {}, "b": {}} | broken)
    eligible = only("a", "b", *broken) if named else None
    log = await pool.run(lambda group: FAILS_AT_ONCE if group in broken else done(1), 400, 10, eligible)
    later = Counter(group for group, _, _ in log[2000:])
    assert set(later) == {"a", "b", *broken}
    assert later["a"] + later["b"] >= 0.94 * later.total()


async def test_long_trials_take_little_of_the_time(pool):
    slow_failure = {"outcome": "failed", "duration": 30}
    await pool.run(lambda _: slow_failure, 16, 1, only("c"))
    await pool.run(lambda _: done(1), 50, 10, only("a", "b"))
    log = await pool.run(lambda group: slow_failure if group == "c" else done(1), 500, 10)
    assert 0 < time_shares(log)["c"] < 0.1


@pytest.mark.parametrize(("slow_seconds", "expected"), [(50, []), (1e9, ["c"])], ids=["slow", "hung"])
async def test_tasks_that_were_stopped_early_get_more_time_before_they_count_as_failures(pool, slow_seconds, expected):
    rng = random.Random(3)
    await pool.configure(deadlines=[2, 100])
    await pool.observe("c", [done(1)] * 200 + [done(slow_seconds)] * 800)
    log = await pool.run(lambda _: done(1 if rng.random() < 0.2 else slow_seconds), 300, 1, only("c"))
    assert await held_back(pool) == expected
    assert {deadline for _, deadline, _ in log} == {2, 100}


async def test_a_few_reports_that_come_late_hold_nobody_back_and_wipe_nothing(pool):
    await pool.configure(deadlines=[60], min_success=0.9)
    await pool.run(lambda _: done(3), 50, 8, only("c"))
    decisions = await pool.decide(8, only("c"))
    await pool.expire()
    await pool.report(decisions, [done(3)] * 8)
    group = status(await pool.snapshot())["groups"]["c"]
    assert (group["held_back"], group["changes"], group["reward_rate"]) == (False, 0, pytest.approx(1 / 3))


async def test_a_new_floor_ends_every_hold(pool):
    await pool.run(c_is_broken, 30, 1, only("c"))
    assert await held_back(pool) == ["c"]
    assert await held_back(await pool.configure(min_success=0)) == []


@pytest.mark.parametrize(("floor", "failures", "successes"), [(0.5, 16, 7), (0.9, 6, 18)])
async def test_a_hold_begins_and_ends_as_the_manual_says(pool, floor, failures, successes):
    await pool.configure(min_success=floor)
    for ending, count, before, after in [(FAILS_AT_ONCE, failures, [], ["c"]), (done(1), successes, ["c"], [])]:
        await pool.run(lambda _, ending=ending: ending, count - 1, 1, only("c"))
        assert await held_back(pool) == before
        await pool.run(lambda _, ending=ending: ending, 1, 1, only("c"))
        assert await held_back(pool) == after
