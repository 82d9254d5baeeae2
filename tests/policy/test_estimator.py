import numpy as np
import pytest

from olum.lab.plan.estimate import Tasks, kaplan_meier
from olum.model.offers import Offer
from tests.policy.driver import cut_off, done, only

LADDER = [1, 2, 4, 8, 16]
COLUMNS = ("mean_time", "mean_reward", "on_time", "samples")


def log(seed, size=300):
    rng = np.random.default_rng(seed)
    return rng.lognormal(1, 1, size), rng.uniform(0, 5, size)


def averages(times, rewards, deadline):
    met = times <= deadline
    values = (np.minimum(times, deadline).mean(), (rewards * met).mean(), met.mean(), len(times))
    return pytest.approx(values, rel=1e-9)


async def table(pool):
    """By deadline, where the data reaches."""
    return {point["deadline"]: tuple(map(point.get, COLUMNS)) for point in await pool.curve() if "mean_time" in point}


async def teach(pool, times, rewards):
    await pool.observe("a", list(map(done, times, rewards)))


async def test_whole_tasks_give_plain_averages(pool):
    await teach(await pool.configure(deadlines=LADDER), *log(0))
    assert await table(pool) == {deadline: averages(*log(0), deadline) for deadline in LADDER}


def cut_log(limits, size=300):
    times, rewards = log(1, size)
    times = np.round(times, 1)  # some end exactly at a deadline, and some at once
    limit = np.random.default_rng(2).choice(limits, size)
    return Tasks(np.minimum(times, limit), rewards * (times <= limit), times > limit)


def as_endings(tasks):
    rows = zip(tasks.duration, tasks.reward, tasks.cut_off, strict=True)
    return [cut_off(time) if cut else done(time, reward) for time, reward, cut in rows]


def plans_table(tasks, columns=COLUMNS, **tolerance):
    curve = kaplan_meier(tasks, np.array(LADDER, float))
    rows = np.flatnonzero(curve.samples > 0)
    return {LADDER[i]: pytest.approx([getattr(curve, column)[i] for column in columns], **tolerance) for i in rows}


@pytest.mark.parametrize("limits", [[1, 2, 4, 8, 16], [0.5, 3, 4, 100], [1, 4, 7], [1, 4], [4.5, 5, 6.5, 7, 12, 100]])
async def test_cut_off_tasks_give_the_curve_that_plan_gives(pool, limits):
    await (await pool.configure(deadlines=LADDER)).observe("a", as_endings(cut_log(limits)))
    assert await table(pool) == plans_table(cut_log(limits))


@pytest.mark.parametrize("limits", [[3, 6, 7, 100], np.geomspace(0.3, 40, 500)], ids=["few limits", "endless limits"])
async def test_history_that_comes_a_little_at_a_time_gives_nearly_that_curve(pool, limits):
    tasks = cut_log(limits, 2000)
    await pool.configure(deadlines=LADDER)
    rows = as_endings(tasks)
    for start in range(0, len(rows), 5):
        await pool.observe("a", rows[start : start + 5])
    found = {deadline: row[:3] for deadline, row in (await table(pool)).items()}
    assert found == plans_table(tasks, COLUMNS[:3], rel=0.02)


async def test_a_timeout_between_deadlines_is_taken_back_by_a_late_report(pool):
    times, rewards = log(6)
    await teach(await pool.configure(deadlines=LADDER), times, rewards)
    decisions = await pool.decide(5, {"a": Offer(min_deadline=6, max_deadline=6)})
    await pool.expire()
    await pool.report(decisions, [done(5)] * 5)
    both = np.append(times, [5] * 5), np.append(rewards, [1] * 5)
    assert await table(pool) == {deadline: averages(*both, deadline) for deadline in LADDER}


async def test_a_task_that_paid_past_every_deadline_is_no_success(pool):
    await (await pool.configure()).observe("a", [done(11), done(10)])
    assert (await pool.snapshot())["successes"][0] == 1


async def test_an_outcome_counts_half_after_a_half_life_of_the_pools_time(pool):
    await pool.configure(half_life=8)
    await pool.run(lambda _: done(2, 10), 1, waiting=only("a"))
    await pool.run(lambda _: done(4), 1, waiting=only("b"))
    await pool.run(lambda _: done(4, 1), 1, waiting=only("a"))
    assert (await table(pool))[10] == pytest.approx([(1 + 4) / 1.5, (5 + 1) / 1.5, 1, 1.5])


@pytest.mark.parametrize("on_silence", ["timed_out", "ignore"])
@pytest.mark.parametrize("waiting", [None, {"a": 5, "b": 5}])
async def test_a_late_report_leaves_what_a_timely_one_would(pool, on_silence, waiting):
    endings = [done(3, 2), done(99), cut_off(16), {"outcome": "failed", "duration": 1}, {"outcome": "cancelled"}] * 2
    results = []
    for late in (False, True):
        pool.name = f"late-{late}"
        await pool.configure(groups=["a", "b", "c"], deadlines=LADDER, on_silence=on_silence, min_on_time=0.9)
        decisions = await pool.decide(10, waiting)
        if late:
            assert await pool.expire() == 10
        await pool.report(decisions, endings)
        snapshot = await pool.snapshot()
        accounts = [snapshot[field] for field in ("time", "reward", "rate", "bucket", "successes")]
        results.append(np.concatenate([snapshot.queue, *accounts, *(await table(pool)).values()]))
    assert results[1] == pytest.approx(results[0], nan_ok=True)


async def test_tasks_in_flight_remove_the_bias_towards_short_ones(pool):
    await pool.configure(groups=["a"], deadlines=[2, 100], min_on_time=0.99)
    decisions = await pool.decide(100)
    await pool.report(decisions[:50], [done(2)] * 50)
    mean_time, mean_reward, on_time, _ = (await table(pool))[2]
    assert (mean_time, mean_reward, on_time) == pytest.approx((2, 0.5, 0.5))


@pytest.mark.parametrize(
    ("ladders", "kept"),
    [
        ([[2, 8]], [2, 8]),
        ([[1, 3, 4, 16, 32]], [1, 4, 16]),
        ([[3, 5]], []),
        ([[0.5, 3, 8, 16]], [8, 16]),
        ([[1, 3, 4, 6, 16], LADDER], [1, 4, 16]),
        ([[3, 4, 12, 16], [2, 3, 4, 5, 16], [4, 8, 16], [3, 16]], [16]),
    ],
)
async def test_new_deadlines_keep_what_is_valid_and_invent_nothing(pool, ladders, kept):
    await teach(await pool.configure(deadlines=LADDER), *log(3))
    for ladder in ladders:
        await pool.configure(deadlines=ladder)
    assert await table(pool) == {deadline: averages(*log(3), deadline) for deadline in kept}


async def test_new_deadlines_are_known_where_no_task_ended(pool):
    times, rewards = np.array([0.5, 0.7, 5, 7]), np.arange(1.0, 5)
    await teach(await pool.configure(deadlines=LADDER), times, rewards)
    await pool.configure(deadlines=[3, 6, 12, 99])
    assert await table(pool) == {deadline: averages(times, rewards, deadline) for deadline in (3, 12, 99)}


async def test_tasks_from_before_and_after_a_change_add_up(pool):
    await teach(await pool.configure(deadlines=LADDER), *log(4))
    await teach(await pool.configure(deadlines=[3, 4, 16]), *log(5))
    both, found = np.concatenate([log(4), log(5)], axis=1), await table(pool)
    assert found == {3: averages(*log(5), 3), 4: averages(*both, 4), 16: averages(*both, 16)}
