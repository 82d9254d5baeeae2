"""Under `deadlines_by: "pool"`, the deadline of a task does not depend on its group."""

import random
from collections import Counter

import pytest

from olum.api.views.decisions import decision_detail
from olum.api.views.plan import plan
from olum.api.views.status import group_detail, status
from olum.model.contracts import Amendment
from olum.model.offers import Offer
from tests.policy.driver import cut_off, done, only
from tests.policy.machine import HANGS

DEADLINES = [2, 8, 32, 128]


@pytest.fixture
async def pool(pool):
    return await pool.configure(groups=["a", "b", "slow"], deadlines=DEADLINES, deadlines_by="pool")


def tasks(seed, hangs=0.0, **seconds):
    """Tasks take about 4 seconds, but for the groups that are named."""
    rng = random.Random(seed)
    return lambda group: done(HANGS if rng.random() < hangs else seconds.get(group, 4) * rng.uniform(0.7, 1.3))


def heavy_tail(seed):
    rng = random.Random(seed)
    return lambda _: done(rng.lognormvariate(1, 1))


async def teach(pool, count=40, **fields):
    """A tenth of the tasks of `a` and `b` are too slow to wait for, and `slow` needs 32 seconds for all of its."""
    for group in ("a", "b"):
        await pool.observe(group, [done(4 if i % 10 else 100) | fields for i in range(count)])
    await pool.observe("slow", [done(20, reward=0.01) | fields] * 12)


async def given(pool, **terms):
    """The one deadline that each group gets in turn, for a task that is then cancelled."""
    names = (await pool.snapshot()).names
    made = [(await pool.decide(1, {name: Offer(**terms)}))[0] for name in names]
    await pool.report(made, [{"outcome": "cancelled", "duration": 0}] * len(made))
    [deadline] = {each["deadline"] for each in made}
    return deadline


def disparity(log):
    """The fraction of one group's tasks whose deadline would have to change, for it to have the other's terms."""
    a, b = (Counter(deadline for group, deadline, _ in log if group == name) for name in "ab")
    return sum(abs(a[deadline] / a.total() - b[deadline] / b.total()) for deadline in a | b) / 2


def reward_rate(log):
    return sum(time < deadline for _, deadline, time in log) / sum(time for *_, time in log)


@pytest.mark.slow
async def test_two_groups_with_the_same_tasks_get_the_same_terms_and_earn_as_much(pool):
    logs = {"group": [], "pool": []}
    for by, seed in [(by, seed) for by in logs for seed in range(4)]:
        pool.name = f"{by}{seed}"
        await pool.configure(groups=["a", "b"], deadlines=[2, 8, 32], deadlines_by=by)
        logs[by].append(await pool.run(heavy_tail(seed), 200))
    assert max(map(disparity, logs["group"])) > 0.4
    assert max(map(disparity, logs["pool"])) < 0.15
    assert sum(map(reward_rate, logs["pool"])) > 0.95 * sum(map(reward_rate, logs["group"]))


@pytest.mark.slow
@pytest.mark.parametrize("turns", ["ab", "aaab"])
async def test_probes_fall_on_groups_in_proportion_whatever_the_rhythm(pool, turns):
    await pool.configure(groups=["a", "b"], deadlines=[2, 3, 4, 6])
    task, probes = heavy_tail(1), Counter()
    for name in turns * (600 // len(turns)):
        [made] = await pool.decide(1, only(name))
        await pool.report([made], [task(name)])
        probes[name] += made["exploring"]
    assert probes.total() >= 20
    assert probes["b"] / probes.total() == pytest.approx(1 / len(turns), abs=0.08)


async def test_a_batch_has_one_deadline_for_a_kind_and_the_status_foretells_it(pool):
    await pool.configure(groups=["a"], new_groups={}, deadlines=[2, 3, 4, 6], min_success=0.2)
    task, rng, seen = heavy_tail(1), random.Random(2), set()
    for step in range(80):
        offers = {name: Offer(waiting=rng.choice([3, 500])) for name in ("a", "b", f"new{step // 10}")}
        snapshot = await pool.snapshot()
        shown = [*status(snapshot)["groups"].values(), *plan(snapshot, 1)["groups"].values()]
        made = await pool.decide(rng.randint(1, 9), offers)
        assert len({each["deadline"] for each in made + shown}) == 1
        seen |= {(each["deadline"], each["exploring"]) for each in made}
        await pool.report(made, [task(each["group"]) for each in made])
    assert len(seen) > 2
    assert any(exploring for _, exploring in seen)


async def test_it_starts_from_the_longest_and_so_does_a_new_kind(pool):
    assert await given(pool) == 128
    await teach(pool, kind="label")
    assert await given(pool, kind="label") == 8
    assert await given(pool, kind="essay") == 128


async def test_bounds_and_retries_are_the_same_for_all(pool):
    await teach(pool)
    assert await given(pool, min_deadline=11) == 11
    assert await given(pool, max_deadline=3) == 3
    assert await given(pool, outlasted=8) > 8


@pytest.mark.parametrize("kind", [None, "label"])
async def test_the_slowest_group_sets_the_deadline_until_it_is_removed(pool, kind):
    await pool.configure(min_on_time=0.7)
    await teach(pool, 100, kind=kind)
    [made] = await pool.decide(1, {"a": Offer(kind=kind)})
    reason = decision_detail(await pool.decision(made))["reason"]
    assert (made["deadline"], reason["deadline_from"]) == (32, "slowest_group")
    assert "The 32s deadline is the same for every group" in reason["summary"]
    detail = group_detail(await pool.snapshot(), "a", await pool.estimates("a"))
    shown = detail["kinds"][kind] if kind else detail
    assert (shown["deadline"], shown["borrows"]) == (32, False)

    await pool.delete_group("slow")
    await pool.run(lambda _: done(4), 1, 12, {"a": Offer(kind=kind)})  # the rest of the round
    assert await given(pool, kind=kind) == 8


@pytest.mark.slow
async def test_min_on_time_holds_for_a_slow_group_that_has_few_of_the_tasks(pool):
    await pool.configure(groups=[*"abcd", "slow"], min_on_time=0.9)
    log = await pool.run(tasks(3, hangs=0.02, slow=20), 250, 4)
    met = [time < deadline for group, deadline, time in log if group == "slow"]
    assert len(met) < 0.1 * len(log)
    assert sum(met) >= 0.9 * len(met)
    assert Counter(deadline for _, deadline, _ in log).most_common(1)[0][0] == 32


async def test_a_slow_newcomer_loses_two_tasks_and_then_all_get_longer(pool):
    await pool.configure(min_on_time=0.8)
    await pool.observe("a", [done(4 if i % 10 else HANGS) for i in range(200)])
    log = await pool.run(tasks(4, slow=20), 30, waiting=only("slow"))
    assert [deadline for _, deadline, time in log if time == deadline] == [8, 8]
    assert await given(pool) >= 32


async def test_a_group_is_held_back_only_under_the_longest_and_then_has_no_say(pool):
    await pool.configure(min_success=0.9)
    await teach(pool, 200)
    deadlines = []
    while not (await pool.snapshot()).held_back.any():
        deadlines += [deadline for _, deadline, _ in await pool.run(lambda _: done(HANGS), 1, waiting=only("slow"))]
        assert len(deadlines) < 20
    assert (deadlines[0], deadlines[-1]) == (8, 128)
    await pool.run(tasks(5, hangs=0.05), 20, 5, only("a", "b"))
    assert await given(pool) < 128


async def test_under_full_feedback_only_observations_teach(pool):
    await pool.configure(feedback="full", min_on_time=0.7)
    assert {deadline for _, deadline, _ in await pool.run(tasks(6), 3, 12)} == {128}
    await teach(pool)
    assert await given(pool) == 32


async def test_late_reports_take_back_what_their_silence_taught(pool):
    await pool.configure(min_on_time=0.8)
    await pool.observe("a", [done(4 if i % 10 else HANGS) for i in range(200)])
    made = await pool.decide(3, only("b"))
    await pool.expire()
    assert await given(pool) == 128
    await pool.report(made, [done(4)] * 3)
    await pool.run(lambda _: done(4), 1, 12, only("a"))
    [after] = await pool.decide(1)
    assert after["deadline"] == 8
    assert (await pool.decision(after))["on_time"] == pytest.approx(195 / 215)


@pytest.mark.server
async def test_an_amendment_replaces_what_its_report_taught(pool):
    made = await pool.decide(20, only("a"))
    await pool.report(made, [done(4)] * 10 + [done(20, reward=100)] * 10)
    assert await given(pool) >= 32
    for each in made[10:]:
        await pool.store.contracts.amend(pool.name, Amendment(reward=0), each["id"])
    await pool.run(lambda _: done(4), 1, 12)
    [after] = await pool.decide(1)
    assert after["deadline"] == 8
    assert (await pool.decision(after))["on_time"] == pytest.approx(22 / 32)


async def test_a_change_of_deadlines_keeps_what_the_slowest_needs(pool):
    await pool.configure(min_on_time=0.7)
    await teach(pool, 100)
    running = await pool.decide(3)
    await pool.configure(deadlines=[1, 2, 4, 8, 32, 128])
    assert await given(pool) == 32
    await pool.report(running, [cut_off(32), done(4), done(4)])
    await pool.configure(deadlines=[8])
    assert await given(pool) == 8


async def test_it_can_be_switched_on_and_off_in_a_pool_with_data(pool):
    await pool.configure(deadlines_by="group", min_on_time=0.7)
    await teach(pool, 60)
    for by, deadlines in [("pool", [32, 32, 32]), ("group", [8, 8, 128]), ("pool", [32, 32, 32])]:
        silent = await pool.decide(1, only("a"))
        await pool.expire()
        running = await pool.decide(1, only("b"))
        await pool.configure(deadlines_by=by)
        await pool.report(silent + running, [done(4)] * 2)
        assert list((await pool.snapshot()).deadline) == deadlines
    assert await given(pool) == 32


@pytest.mark.server
async def test_all_get_the_longest_until_new_rules_have_reached_every_group(pool):
    await pool.configure(groups=["a", "b", "slow", *(f"g{i}" for i in range(600))], min_on_time=0.7)
    await teach(pool, 100)
    await pool.configure(min_on_time=0.75)
    made = await pool.decide(3, only("a", "b", "slow"))
    assert {each["deadline"] for each in made} == {128}
    await pool.run(lambda _: done(4), 2, 64, only("a"))
    assert [each["deadline"] for each in await pool.decide(1)] == [32]


async def test_where_no_task_is_stopped_there_is_nothing_to_choose(pool):
    await teach(pool)
    await pool.configure(overrun="charge")
    assert await given(pool) == (await pool.snapshot()).deadline[0] == 128
    await pool.configure(overrun="cut", deadlines=None)
    assert await given(pool) is None
