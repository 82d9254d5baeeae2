"""Deadlines by kind of task, retries, and a task's own bounds."""

import random
from statistics import median

import pytest

from olum.api.views.status import group_detail
from olum.model.offers import Offer
from olum.store.engine.keys import pool_key
from tests.policy.driver import cut_off, done
from tests.policy.machine import DOUBLING, HANGS, Job, jobs, lost, work


@pytest.fixture
async def pool(pool):
    return await pool.configure(groups=[], new_groups={}, deadlines=DOUBLING)


async def detail(pool, group="a"):
    return group_detail(await pool.snapshot(), group, await pool.estimates(group))


async def deadline(pool, group="a", **offer):
    [decision] = await pool.decide(1, {group: Offer(**offer)})
    await pool.report([decision], [{"outcome": "cancelled"}])
    return decision["deadline"]


def history(kind, seconds, count=100):
    """Every twentieth task hangs."""
    return [(cut_off(1024) if i % 20 == 19 else done(seconds)) | {"kind": kind} for i in range(count)]


async def test_a_few_long_exports_finish_among_quick_mails_whose_hangs_are_caught(pool):
    mixed = [
        job for group in "abc" for job in jobs(group, 400, 1, 0.03, kind="mail") + jobs(group, 25, 90, kind="export")
    ]
    random.Random(0).shuffle(mixed)
    attempts = await work(await pool.configure(min_on_time=0.9), mixed, 6)
    assert lost(attempt for attempt in attempts if attempt.job.kind == "export") <= 2
    assert median(attempt.deadline for attempt in attempts if attempt.job.seconds == HANGS) <= 4


async def test_a_groups_rate_is_that_of_its_mix(pool):
    await work(
        pool, [Job("a", 100, kind="export") if i % 10 == 9 else Job("a", 1.5, kind="mail") for i in range(600)], 2
    )
    group = await detail(pool)
    assert {name: kind["reward_rate"] for name, kind in group["kinds"].items()} == pytest.approx(
        {"mail": 1 / 1.5, "export": 0.01}
    )
    assert group["reward_rate"] == pytest.approx(10 / (9 * 1.5 + 100), rel=0.1)


async def test_a_new_groups_kind_borrows_from_that_kind_in_other_groups(pool):
    for group in "abc":
        await pool.observe(group, history("mail", 1.5) + history("export", 100))
    assert [await deadline(pool, "new", kind=kind) for kind in ("mail", "export")] == [2, 128]


async def test_a_kind_changes_by_itself(pool):
    await pool.observe("a", history("mail", 1.5, 300) + history("export", 100))
    await work(pool, jobs("a", 30, 20, kind="mail"), 1)
    kinds = (await detail(pool))["kinds"]
    assert (kinds["mail"]["last_change"]["what"], kinds["export"]["last_change"]) == ("slower", None)
    assert kinds["export"]["estimates"][0]["samples"] == 100


@pytest.mark.server
async def test_the_rarest_kinds_share_an_estimate_and_memory_stays_bounded(pool):
    async def stored():
        return [await pool.store.connection.command("HLEN", pool_key("p", part)) for part in ("kinds", "sums")]

    await pool.observe("a", [done(20) | {"kind": f"once{i}"} for i in range(500)])
    before = await stored()
    await pool.observe("a", [done(20) | {"kind": f"again{i}"} for i in range(500)] + history("common", 1.5))
    group = await detail(pool)
    assert await stored() == before
    assert (len(group["kinds"]), sum(not kind["rare"] for kind in group["kinds"].values())) == (48, 32)
    assert (group["kinds"]["common"]["deadline"], await deadline(pool, kind="common")) == (2, 2)
    assert await deadline(pool, kind="never seen") == group["rare_kinds"]["deadline"] >= 32


@pytest.mark.server
async def test_a_removed_group_leaves_no_kinds_behind(pool):
    await pool.observe("gone", history("mail", 1.5))
    decisions = await pool.decide(1, {"gone": Offer(kind="mail")})
    await pool.delete_group("gone")
    assert await pool.report(decisions, [done(1)]) == [{"status": "applied"}]
    for part in ("kinds", "sums"):
        assert not [key for key in await pool.store.connection.command("HKEYS", pool_key("p", part)) if b"gone" in key]


async def test_kinds_keep_their_estimates_under_new_deadlines(pool):
    await pool.observe("a", history("mail", 1.5) + history("export", 100))
    await pool.configure(deadlines=[2, 128, 512])
    assert [await deadline(pool, kind=kind) for kind in ("mail", "export")] == [2, 128]


async def test_jobs_that_are_retried_all_finish_with_little_waste(pool):
    rng = random.Random(1)
    mixed = [Job("a", rng.uniform(0.5, 1.5) * (40 if rng.random() < 0.08 else 1)) for _ in range(700)]
    attempts = await work(pool, mixed, 4, retry=True)
    assert sum(attempt.finished for attempt in attempts) == len(mixed) < len(attempts)
    assert sum(min(a.job.seconds, a.deadline) for a in attempts) < 1.15 * sum(job.seconds for job in mixed)
    # Each job counts once, however many attempts it took.
    by_deadline = {point["deadline"]: point for point in (await detail(pool))["estimates"]}
    assert by_deadline[2]["on_time"] == pytest.approx(sum(job.seconds <= 2 for job in mixed) / len(mixed))
    assert by_deadline[1024]["mean_time"] == pytest.approx(sum(job.seconds for job in mixed) / len(mixed), rel=0.02)


@pytest.mark.parametrize(("outlasted", "expected"), [(0, 2), (2, 64), (3, 64), (64, 1024), (1024, 1024), (5000, 1024)])
async def test_a_retry_gets_the_best_deadline_for_what_it_has_outlasted(pool, outlasted, expected):
    await pool.observe("a", [done(1.5)] * 800 + [done(50)] * 100 + [cut_off(1024)] * 100)
    assert await deadline(pool, outlasted=outlasted) == expected


@pytest.mark.parametrize(
    ("offer", "expected"),
    [
        ({"min_deadline": 1}, 2),
        ({"min_deadline": 7.5}, 7.5),
        ({"min_deadline": 5000}, 5000),
        ({"max_deadline": 0.25}, 0.25),
        ({"max_deadline": 30, "outlasted": 30}, 30),
    ],
)
async def test_a_tasks_own_bounds_win(pool, offer, expected):
    await pool.observe("a", history(None, 1.5, 1000))
    assert await deadline(pool, **offer) == expected
    assert await deadline(await pool.configure(deadlines=None), **offer) is None
