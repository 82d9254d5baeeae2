"""`auto` on small workloads, each with an answer that round robin misses."""

import math
import random
from collections import Counter

import pytest

from olum.api.views.status import status
from tests.policy.driver import done, only, time_shares

SECONDS = {"a": 1, "b": 4, "c": 2}
THREE = list(SECONDS)


def steady(group):
    return done(SECONDS[group])


def near(expected, tolerance=0.02):
    total = sum(expected.values())
    return pytest.approx({group: part / total for group, part in expected.items()}, abs=tolerance)


async def test_time_follows_weights(pool):
    await pool.configure(groups={"a": {"weight": 3}, "b": {}, "c": {"weight": 2}})
    rng = random.Random(0)
    log = await pool.run(lambda group: done(SECONDS[group] * rng.uniform(0.5, 1.5)), 100, 5)
    assert time_shares(log) == near({"a": 3, "b": 1, "c": 2})


@pytest.mark.parametrize("alpha", [0.5, 2, "inf"])
async def test_time_follows_the_closed_form(pool, alpha):
    await pool.configure(groups={"a": {"weight": 2}, "b": {}}, alpha=alpha)
    await pool.run(steady, 10, 20)
    power = 1 / float(alpha)
    assert time_shares(await pool.run(steady, 30, 40)) == near({"a": 2**power, "b": 0.25 ** (power - 1)}, 0.04)


async def test_alpha_zero_gives_nearly_all_to_the_best_group(pool):
    await pool.configure(alpha=0)
    assert time_shares(await pool.run(steady, 50, 100))["a"] > 0.8


async def test_floors_and_caps_bind_only_while_others_have_work(pool):
    await pool.configure(groups={"a": {"min_share": 0.6}, "b": {"max_share": 0.1}, "c": {}})
    assert len(await pool.run(steady, 20, 5, only("b"))) == 100
    assert time_shares(await pool.run(steady, 30, 20)) == near({"a": 0.6, "b": 0.1, "c": 0.3})


async def test_groups_that_are_all_capped_at_zero_share_equally(pool):
    await pool.configure(groups={"a": {"max_share": 0}, "b": {"max_share": 0}})
    assert time_shares(await pool.run(steady, 20, 20)) == near({"a": 1, "b": 1})
    assert status(await pool.snapshot())["groups"]["a"]["target_share"] == pytest.approx(0.5)


async def test_a_burst_is_shared_before_any_report(pool):
    await pool.configure()
    for group in "ab":
        await pool.observe(group, [steady(group)])
    assert Counter(made["group"] for made in await pool.decide(500)) == {"a": 400, "b": 100}


@pytest.mark.parametrize("absence", ["idle", "paused", "new"])
async def test_an_absent_group_gains_no_credit(pool, absence):
    await pool.configure(groups=["b", "c"] if absence == "new" else THREE)
    if absence == "paused":
        await pool.put_group("a", paused=True)
    await pool.run(steady, 500, 1, only("b", "c") if absence == "idle" else None)
    await pool.put_group("a")
    assert (await pool.queues())["a"] == 0
    assert time_shares(await pool.run(steady, 100)) == near(dict.fromkeys(THREE, 1), 0.04)


@pytest.mark.parametrize("paused", [False, True])
async def test_absence_erases_no_debt(pool, paused):
    await pool.configure(groups=THREE, deadlines=[1000])
    assert await pool.run(lambda _: done(300), 1) == [("a", 1000, 300)]
    await pool.put_group("a", paused=paused)
    await pool.run(lambda _: done(2), 100, 1, None if paused else only("b", "c"))
    await pool.put_group("a")
    # The others have had 100 s each.
    log = await pool.run(lambda _: done(2), 320)
    assert [group for group, _, _ in log].index("a") == pytest.approx(200, abs=2)


async def test_a_removed_groups_debt_goes_with_it(pool):
    await pool.configure(groups=THREE, deadlines=[1000])
    await pool.run(lambda _: done(900), 1)
    await pool.delete_group("a")
    assert await pool.queues() == pytest.approx({"b": 0, "c": 0}, abs=1e-9)
    assert time_shares(await pool.run(steady, 60)) == near({"b": 1, "c": 1})


async def test_a_refund_among_many_groups_does_not_land_on_an_outsider(pool):
    crowd = only(*(f"g{i}" for i in range(40)))
    await pool.configure(groups=[*crowd, "a"], deadlines=[1000])
    await pool.run(lambda _: done(1), 1, 200, crowd)
    await pool.run(steady, 1, waiting=only("a"))
    await pool.run(lambda _: done(1), 1, 40, crowd)
    assert await pool.queues() == pytest.approx(dict.fromkeys([*crowd, "a"], 0), abs=1e-6)


async def test_flickering_groups_go_first_while_another_has_had_more_than_its_share_alone(pool):
    rng, contested = random.Random(1), []
    await pool.configure(groups={"a": {"weight": 3}, "b": {}, "c": {"weight": 2}})
    for _ in range(500):
        eligible = [group for group in THREE if group == "b" or rng.random() < 0.6]
        log = await pool.run(steady, 1, waiting=only(*eligible))
        contested += log if len(eligible) > 1 else []
    assert Counter(group for group, _, _ in contested)["b"] < 0.02 * len(contested)
    assert time_shares(contested)["a"] > 0.5


@pytest.mark.parametrize("alpha", [1, 2, "inf"])
async def test_a_group_that_never_pays_gets_no_more_than_an_ordinary_share(pool, alpha):
    await pool.configure(groups=THREE, alpha=alpha)
    log = await pool.run(lambda group: done(8, 0) if group == "b" else steady(group), 40, 20)
    assert 0 < time_shares(log)["b"] < 1 / 3 + 0.02


@pytest.mark.parametrize("count", [1, 50])
@pytest.mark.parametrize("ending", [done(0), {"outcome": "cancelled", "duration": 0}])
async def test_a_group_that_takes_no_time_starves_nobody(pool, ending, count):
    await pool.configure(groups=THREE)
    log = await pool.run(lambda group: ending if group == "a" else steady(group), 200 if count == 1 else 60, count)
    later = log[len(log) // 2 :]
    assert sum(group != "a" for group, _, _ in later) > 0.4 * len(later)
    assert time_shares(later) == near({"a": 0, "b": 1, "c": 1}, 0.04)


@pytest.mark.parametrize(("floor", "expected"), [(0, 1), (0.8, 10), (0.99, 100)])
async def test_min_on_time_rules_out_deadlines_that_too_few_meet(pool, floor, expected):
    await pool.configure(groups=["a"], deadlines=[1, 10, 100], min_on_time=floor)
    rng = random.Random(2)
    log = await pool.run(lambda _: done(rng.choices([0.5, 9, 90], [5, 4, 1])[0]), 80, 10)
    assert Counter(deadline for _, deadline, _ in log[400:]).most_common(1)[0][0] == expected
    assert floor == 0 or log[0][1] == 100


async def test_with_a_half_life_shares_follow_a_change(pool):
    await pool.configure(alpha=2, half_life=200)
    await pool.run(steady, 20, 100)
    log = await pool.run(lambda group: done(SECONDS[group], 16 if group == "b" else 1), 120, 20)
    assert time_shares(log[1600:]) == near({"a": 1, "b": 1 / math.sqrt(4)}, 0.03)


@pytest.mark.parametrize("policy", ["auto", "paper"])
@pytest.mark.parametrize("eligible", [None, only("a", "b"), {"a": 4, "b": 90, "c": 11}])
async def test_a_batch_equals_as_many_single_calls(pool, policy, eligible):
    answers = []
    for count in (40, 1):
        pool.name, rng = f"by-{count}", random.Random(3)
        await pool.configure(groups=[*THREE, "d"], deadlines=[1, 3, 9], alpha=2, policy=policy)
        for group in "abcd":
            await pool.observe(group, [done(rng.expovariate(0.4), rng.random()) for _ in range(30)])
        waiting, made = eligible and dict(eligible), []
        while len(made) < 40:
            made += await pool.decide(count, waiting)
            if waiting and waiting[made[-1]["group"]]:
                waiting[made[-1]["group"]] -= 1
        answers.append(([(d["group"], d["deadline"], d["exploring"]) for d in made], await pool.queues()))
    assert answers[0][0] == answers[1][0]
    assert answers[0][1] == pytest.approx(answers[1][1])


@pytest.mark.parametrize("early_reward", [0, 1])
async def test_a_long_deadline_that_pays_late_is_discovered(pool, early_reward):
    await pool.configure(groups=["a"], deadlines=[1, 2, 4, 8, 16])
    rng = random.Random(4)
    log = await pool.run(lambda _: done(0.5, early_reward) if rng.random() < 0.5 else done(7, 100), 150, 8)
    assert sum(deadline >= 8 for _, deadline, _ in log[-200:]) > 180


async def test_a_rich_deadline_is_discovered_past_several_in_which_no_task_ends(pool):
    await pool.configure(groups=["a"], deadlines=[1, 2, 4, 8, 16, 32, 64])
    rng = random.Random(5)
    log = await pool.run(lambda _: done(1) if rng.random() < 0.7 else done(20, 100), 400, 10)
    assert sum(deadline >= 32 for _, deadline, _ in log[-200:]) > 180
