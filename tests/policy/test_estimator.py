import numpy as np
import pytest

from olum.model import estimate_curve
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


@pytest.mark.parametrize("limits", [[1, 2, 4, 8, 16], [0.5, 3, 4, 100], [1, 4, 7], [1, 4]])
async def test_cut_off_tasks_give_the_models_curve(pool, limits):
    times, rewards = log(1)
    times = np.round(times, 1)  # some end exactly at a deadline, and some at once
    limit = np.random.default_rng(2).choice(limits, len(times))
    cut, times = times > limit, np.minimum(times, limit)
    await pool.configure(deadlines=LADDER)
    await pool.observe("a", [cut_off(t) if c else done(t, r) for t, r, c in zip(times, rewards, cut, strict=True)])
    curve = estimate_curve(times, rewards, LADDER, cut)
    expected = {d: pytest.approx([getattr(curve, c)[i] for c in COLUMNS]) for i, d in enumerate(LADDER)}
    assert await table(pool) == {deadline: expected[deadline] for deadline in curve.deadlines[curve.samples > 0]}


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
        accounts = [snapshot[field] for field in ("time", "reward", "rate", "rung", "successes")]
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
