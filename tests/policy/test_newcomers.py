"""A new group or pool starts well, and borrows only from others that are like it."""

from dataclasses import replace
from statistics import median

import pytest

from olum.api.views.decisions import decision_detail
from olum.api.views.status import status
from tests.policy.driver import done, only
from tests.policy.machine import DOUBLING, HANGS, jobs, lost, work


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
async def test_a_newcomer_starts_with_the_deadline_of_groups_that_have_proved_alike(pool, floor):
    await settle_down(await pool.configure(min_on_time=floor))
    [decision] = await pool.decide(1, only("new"))
    reason = decision_detail(await pool.decision(decision))["reason"]
    assert (decision["deadline"], reason["deadline_from"]) == (16, "borrowed")
    group = status(await pool.snapshot())["groups"]["new"]
    assert (group["deadline"], group["borrows"], group["samples"]) == (16, True, 0)


async def test_under_a_floor_two_alike_groups_prove_too_little(pool):
    await settle_down(await pool.configure(min_on_time=0.9), groups=2)
    assert (await pool.decide(1, only("new")))[0]["deadline"] == 1024


async def test_nothing_is_borrowed_where_groups_have_proved_unlike(pool):
    for index, seconds in enumerate([700, 0.7, 90, 6, 350, 24]):
        await pool.observe(f"old{index}", [done(seconds)] * 60)
    await pool.decide(1, only("new"))
    assert not status(await pool.snapshot())["groups"]["new"]["borrows"]


@pytest.mark.parametrize(("floor", "slots"), [(0, 1), (0, 8), (0.9, 1), (0.9, 8)])
async def test_a_newcomer_that_is_different_soon_goes_its_own_way(pool, floor, slots):
    await settle_down(await pool.configure(min_on_time=floor))
    attempts = await work(pool, jobs("new", 150, 180, spread=0.1), slots)
    assert attempts[0].deadline == 16
    assert lost(attempts) <= 6


async def test_deadlines_that_are_switched_on_later_start_with_caution(pool):
    await work(await pool.configure(deadlines=None), jobs("a", 100, 40), 4)
    assert lost(await work(await pool.configure(deadlines=DOUBLING), jobs("a", 30, 40, spread=0.1), 4)) == 0
