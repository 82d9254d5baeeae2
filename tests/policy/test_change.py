"""Estimates follow a change in the tasks with no `half_life`, and stay put when there is none."""

import random
from dataclasses import replace
from statistics import fmean

import pytest

from olum.api.views.decisions import decision_detail
from olum.api.views.status import status
from olum.model.offers import Offer
from tests.policy.driver import done
from tests.policy.machine import DOUBLING, HANGS, Job, jobs, lost, work


@pytest.fixture
async def pool(pool):
    return await pool.configure(groups=[], new_groups={}, deadlines=DOUBLING)


async def shown(pool, group="a"):
    return status(await pool.snapshot())["groups"][group]


@pytest.mark.parametrize("floor", [0, 0.9])
async def test_a_slowdown_costs_about_one_round_of_tasks(pool, floor):
    await pool.configure(min_on_time=floor)
    after = (await work(pool, jobs("a", 800, 2, hangs=0.03) + jobs("a", 200, 50, hangs=0.03), 6))[800:]
    assert lost(after) <= 20
    group = await shown(pool)
    assert (group["changes"], group["last_change"]["what"]) == (1, "slower")
    assert group["deadline"] in (128, 256)
    reason = decision_detail(await pool.decision({"id": after[30].decision}))["reason"]
    assert reason["change"] == "slower"
    assert "became slower" in reason["summary"]
    assert decision_detail(await pool.decision({"id": after[-1].decision}))["reason"]["change"] is None


async def test_a_burst_long_ago_does_not_hide_a_slowdown(pool):
    await work(pool, jobs("a", 600, 2, hangs=0.03), 600)
    assert lost((await work(pool, jobs("a", 100, 2, hangs=0.03) + jobs("a", 200, 50), 6))[100:]) <= 20


@pytest.mark.parametrize(
    "run", [jobs("a", 30, 50), jobs("a", 40, 0.1), jobs("a", 30, 2, reward=0)], ids=["slow", "quick", "failing"]
)
@pytest.mark.parametrize("half_life", [None, 1e6])
async def test_history_comes_back_whole_after_a_passing_run(pool, run, half_life):
    await pool.configure(half_life=half_life)
    await work(pool, jobs("a", 600, 2, hangs=0.03) + run, 1)
    during = await shown(pool)
    assert during["last_change"] is not None
    assert during["samples"] < 50

    assert lost(await work(pool, jobs("a", 40, 2), 1)) <= 4
    after = await shown(pool)
    assert (after["changes"], after["last_change"]) == (1, None)
    assert (await pool.curve())[0]["samples"] == pytest.approx(640 + len(run), rel=0.01)


async def test_history_is_dropped_once_a_change_has_lasted(pool):
    await work(pool, jobs("a", 300, 2) + jobs("a", 520, 50) + jobs("a", 60, 2), 1)
    group = await shown(pool)
    assert (group["changes"], group["last_change"]["what"]) == (2, "faster")
    assert group["samples"] < 70


async def test_a_group_with_many_runs_raises_few_alarms_and_still_notices_a_slowdown(pool):
    runs = [job for _ in range(15) for job in jobs("a", 150, 2) + jobs("a", 8, 500)]
    await work(pool, runs + jobs("a", 100, 2), 1)
    assert 1 <= (await shown(pool))["changes"] <= 4
    assert lost(await work(pool, jobs("a", 200, 50), 1)) <= 40


async def test_a_long_run_of_stopped_tasks_is_no_change_where_most_are_stopped_anyway(pool):
    await pool.configure(groups=["a"], deadlines=[2, 1000])
    await pool.observe("a", ([done(1)] + [done(600)] * 9) * 100)
    await pool.run(lambda _: done(600), 300)
    assert ((await shown(pool))["changes"], (await shown(pool))["deadline"]) == (0, 2)


async def test_tasks_that_used_to_hang_are_found_to_pay(pool):
    rng = random.Random(5)
    await pool.configure(groups=["a"], deadlines=DOUBLING[:6])
    await pool.run(lambda _: done(1) if rng.random() < 0.7 else done(HANGS), 300, 10)
    log = await pool.run(lambda _: done(1) if rng.random() < 0.7 else done(6, 50), 600, 10)
    assert fmean(deadline >= 8 for _, deadline, _ in log[-500:]) > 0.9


async def test_a_group_that_begins_to_fail_at_once_is_not_called_faster(pool):
    await work(pool, jobs("a", 200, 3) + jobs("a", 40, 0.01, reward=0), 1)
    assert (await shown(pool))["last_change"]["what"] == "fails_more"


async def test_tasks_with_a_bound_of_their_own_are_no_change(pool):
    await pool.configure(groups=["a"], deadlines=[5, 60, 600], min_on_time=0.9)
    rng = random.Random(6)
    for offer in [Offer(), Offer(max_deadline=10)] * 4:
        await pool.run(lambda _: done(10 * rng.lognormvariate(0, 0.6)), 50, 5, {"a": offer})
    assert (await shown(pool))["changes"] == 0


async def test_kinds_that_only_reports_name_are_no_change(pool):
    await pool.configure(groups=["a"], deadlines=[1024])
    for wave in range(5):
        times = sorted(job.seconds for job in jobs(wave, 300, 3, spread=1))
        await pool.report(await pool.decide(300), [done(time) | {"kind": "k"} for time in times])
    assert (await shown(pool))["changes"] == 0


async def test_every_group_may_slow_down_at_once(pool):
    before = [job for group in "abcdef" for job in jobs(group, 150, 2)]
    await pool.configure(deadlines=DOUBLING[:9])
    await work(pool, [replace(job, seconds=HANGS) if i % 30 == 29 else job for i, job in enumerate(before)], 6)
    after = await work(pool, [job for group in "abcdef" for job in jobs(group, 60, 40)], 6)
    assert lost(after) <= 6 * 6
    assert (await pool.snapshot())["changes"].tolist() == [1] * 6


async def test_tasks_that_hang_are_caught_sooner_once_the_others_are_faster(pool):
    attempts = await work(pool, jobs("a", 500, 50, hangs=0.03) + jobs("a", 300, 2, hangs=0.03), 4)
    assert attempts[499].deadline >= 64
    assert max(attempt.deadline for attempt in attempts[-100:]) <= 16
    assert (await shown(pool))["last_change"]["what"] == "faster"


@pytest.mark.parametrize(
    ("before", "after", "what"),
    [
        ((2, 0.9, 10), (2, 0.4, 10), "fails_more"),
        ((2, 0.4, 10), (2, 0.9, 10), "fails_less"),
        ((2, 0.9, 10), (2, 0.9, 3), "pays_less"),
        ((2, 0.9, 10), (2, 0.9, 30), "pays_more"),
        ((2, 0.9, 10), (5, 0.9, 10), "slower"),
    ],
)
@pytest.mark.parametrize("deadlines", [None, [100]])
async def test_the_rate_follows_a_change_that_stops_no_task(pool, deadlines, before, after, what):
    await pool.configure(groups=["a"], deadlines=deadlines)
    rng = random.Random(0)

    def tasks(seconds, success, reward):
        return lambda _: done(
            seconds * rng.uniform(0.5, 1.5), (rng.random() < success) * reward * rng.uniform(0.5, 1.5)
        )

    await pool.run(tasks(*before), 400, 5)
    assert (await shown(pool))["changes"] == 0
    await pool.run(tasks(*after), 80, 5)
    group, (seconds, success, reward) = await shown(pool), after
    assert group["last_change"]["what"] == what
    assert group["reward_rate"] == pytest.approx(success * reward / seconds, rel=0.15)


async def test_min_on_time_holds_throughout_a_gradual_slowdown(pool):
    await pool.configure(min_on_time=0.9)
    steady = jobs("a", 3000, 2, hangs=0.02, spread=0.6)
    drifting = [replace(job, seconds=job.seconds * 10 ** (max(0, i - 1000) / 2000)) for i, job in enumerate(steady)]
    met = [attempt.finished for attempt in await work(pool, drifting, 4)]
    assert min(fmean(met[start : start + 200]) for start in range(0, 2800, 20)) >= 0.87


async def test_min_on_time_holds_when_tasks_slip_too_little_to_count_as_a_change(pool):
    await pool.configure(groups=["a"], deadlines=[1, 100], min_on_time=0.9)
    await pool.observe("a", [done(50)] * 80 + [done(0.5)] * 920)
    await pool.observe("a", [done(50)] * 80 + [done(0.5)] * 920)
    slipped = [Job("a", 50)] * 100 + [Job("a", 0.5)] * 700
    random.Random(0).shuffle(slipped)
    attempts = await work(pool, slipped, 1)
    assert fmean(attempt.finished for attempt in attempts) >= 0.89
    assert {attempt.deadline for attempt in attempts} == {1, 100}
    assert (await shown(pool))["changes"] == 0


@pytest.mark.parametrize(("burst", "slots"), [(300, 300), (300, 16), (3000, 8)])
async def test_reports_that_come_shortest_first_are_no_change(pool, burst, slots):
    await pool.configure(deadlines=[512, 1024])
    steady = jobs("a", 3000, 3, hangs=0.05, spread=1.5)
    await work(pool, [replace(job, at=i // burst * 1e6) for i, job in enumerate(steady)], slots)
    assert (await shown(pool))["changes"] == 0


@pytest.mark.parametrize(
    ("rules", "charge", "noticed"), [({}, False, 0), ({}, True, 1), ({"feedback": "full"}, False, 1)]
)
async def test_history_is_learned_whole_but_live_observations_are_watched(pool, rules, charge, noticed):
    await pool.configure(**rules)
    await pool.observe("a", [done(job.seconds) | {"charge": charge} for job in jobs("a", 500, 2) + jobs("a", 99, 50)])
    group = await shown(pool)
    assert group["changes"] == noticed
    assert (group["samples"] == pytest.approx(599)) == (not noticed)


async def test_paper_forgets_nothing(pool):
    await pool.configure(groups=["a"], new_groups=None, policy="paper", deadlines=[100])
    await pool.run(lambda _: done(1), 20, 5)
    await pool.run(lambda _: done(50), 20, 5)
    assert (await shown(pool))["reward_rate"] == pytest.approx(2 / 51)
