"""A new group or pool starts well, by borrowing from others for as long as it seems like them."""

import random
from dataclasses import replace
from statistics import median

import pytest

from olum.api.views.decisions import decision_detail
from olum.api.views.status import status
from tests.policy.driver import done, only
from tests.policy.machine import DOUBLING, HANGS, Job, jobs, lost, work


@pytest.fixture
async def pool(pool):
    return await pool.configure(groups=[], new_groups={}, deadlines=DOUBLING)


def passing_tenants(seconds, each, hangs=0.0):
    """A tenant for each of these typical durations, one after the other."""
    own = (jobs(f"t{index}", each, typical, hangs) for index, typical in enumerate(seconds))
    return [replace(job, at=20 * i) for i, job in enumerate(job for tenant in own for job in tenant)]


async def test_tenants_with_two_jobs_each_lose_few_and_their_hung_jobs_are_caught(pool):
    attempts = await work(pool, passing_tenants([10] * 300, 2, hangs=0.04), 64)
    assert lost(attempts) <= 0.05 * len(attempts)
    hung = [attempt.deadline for attempt in attempts[100:] if attempt.job.seconds == HANGS]
    assert median(hung) <= 32


async def test_passing_tenants_that_are_unlike_still_finish(pool):
    assert lost(await work(pool, passing_tenants([1, 300, 5, 70, 20] * 30, 3), 64)) <= 0.1 * 450


@pytest.mark.parametrize("slots", [1, 5, 50])
async def test_a_small_pool_of_long_contracts_stops_next_to_none(pool, slots):
    await pool.configure(deadlines=["30m", "2h", "8h"])
    assert lost(await work(pool, jobs("a", 25, 5400, spread=0.15) + jobs("b", 25, 5400, spread=0.15), slots)) <= 2


async def test_a_burst_with_nothing_known_is_spread_over_the_deadlines(pool):
    await pool.configure(groups=["a"], deadlines=[1, 10, 100])
    assert [decision["deadline"] for decision in await pool.decide(5)] == [1, 10, 100, 100, 100]


async def settle_down(pool, groups=12):
    for index in range(groups):
        await pool.observe(f"old{index}", [done(job.seconds) for job in jobs(f"old{index}", 60, 11, 0.04, 0.1)])


@pytest.mark.parametrize("floor", [0, 0.9])
async def test_a_newcomer_starts_with_the_deadline_of_the_others(pool, floor):
    await settle_down(await pool.configure(min_on_time=floor))
    [decision] = await pool.decide(1, only("new"))
    reason = decision_detail(await pool.decision(decision))["reason"]
    assert (decision["deadline"], reason["deadline_from"]) == (16, "borrowed")
    group = status(await pool.snapshot())["groups"]["new"]
    assert (group["deadline"], group["borrows"], group["samples"]) == (16, True, 0)


async def test_under_a_floor_two_groups_are_too_few_to_borrow_from(pool):
    await settle_down(await pool.configure(min_on_time=0.9), groups=2)
    assert (await pool.decide(1, only("new")))[0]["deadline"] == 1024


@pytest.mark.parametrize(("floor", "slots"), [(0, 1), (0, 8), (0.9, 1), (0.9, 8)])
async def test_a_newcomer_that_is_different_soon_goes_its_own_way(pool, floor, slots):
    await settle_down(await pool.configure(min_on_time=floor))
    attempts = await work(pool, jobs("new", 150, 180, spread=0.1), slots)
    assert attempts[0].deadline == 16
    assert lost(attempts) <= 6


async def test_deadlines_that_are_switched_on_later_start_with_caution(pool):
    await work(await pool.configure(deadlines=None), jobs("a", 100, 40), 4)
    assert lost(await work(await pool.configure(deadlines=DOUBLING), jobs("a", 30, 40, spread=0.1), 4)) == 0


async def quick_ones_are_rare(pool, **settings):
    """In twelve groups a tenth of the tasks take a second, and the others ten minutes."""
    await pool.configure(deadlines=[2, 1000], **settings)
    for index in range(12):
        await pool.observe(f"old{index}", ([done(1)] + [done(600)] * 9) * 7)
    await pool.observe("late", [done(600)] * 30)


async def test_a_group_that_began_with_a_run_of_long_tasks_finds_the_short_deadline_that_pays_far_more(pool):
    await quick_ones_are_rare(pool)
    [decision] = await pool.decide(1, only("late"))
    reason = decision_detail(await pool.decision(decision))["reason"]
    assert (decision["deadline"], decision["exploring"], reason["deadline_from"]) == (2, True, "borrowed")
    assert "shorter" in reason["summary"]

    rng = random.Random(0)
    log = await pool.run(lambda _: done(1 if rng.random() < 0.03 else 600), 200, 1, only("late"))
    assert sum(time for _, _, time in log) < 2000
    assert status(await pool.snapshot())["groups"]["late"]["deadline"] == 2


async def test_a_search_takes_no_longer_than_one_of_the_groups_own_successes(pool):
    await quick_ones_are_rare(pool)
    attempts = await work(pool, [Job("late", 600)] * 400, 1)
    assert 0 < lost(attempts) * 2 <= 600
    assert all(attempt.finished for attempt in attempts[300:])


@pytest.mark.parametrize(("settings", "waiting"), [({"min_on_time": 0.05}, 100), ({}, 64)], ids=["floor", "few"])
async def test_nothing_is_searched_under_a_floor_or_among_few_tasks(pool, settings, waiting):
    await quick_ones_are_rare(pool, **settings)
    assert lost(await work(pool, [Job("late", 600)] * waiting, 1)) == 0


async def test_a_slow_group_loses_few_tasks_to_a_deadline_that_nearly_all_others_meet(pool):
    await settle_down(pool, groups=14)
    attempts = await work(pool, jobs("new", 150, 600, spread=0.1), 1)
    assert sum(attempt.deadline <= 16 for attempt in attempts) <= 5  # 4% of the others' tasks hang
