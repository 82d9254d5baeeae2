import numpy as np
import pytest
from numpy.testing import assert_allclose

from olum.model import Curve, IntervalSums, best_deadline, curve_from_sums, estimate_curve, interval_sums

DEADLINES = np.array([1.0, 2, 4, 8, 16])


def columns(curve):
    return np.array([curve.mean_time, curve.mean_reward, curve.on_time, curve.samples])


def random_tasks(seed, count):
    rng = np.random.default_rng(seed)
    # Rounded, so that some land on 0 and on the deadlines.
    durations = np.round(rng.lognormal(1, 1.2, count) * 2) / 2
    return rng, durations, rng.random(count) * durations


def plain_averages(durations, rewards):
    met = durations[:, None] <= DEADLINES
    time = np.minimum(durations[:, None], DEADLINES)
    return np.array([time.mean(0), (met * rewards[:, None]).mean(0), met.mean(0), np.full(5, len(durations))])


@pytest.mark.parametrize("count", [1, 3, 10, 1000])
def test_uncut_tasks_give_plain_averages(count):
    _, durations, rewards = random_tasks(count, count)
    assert_allclose(columns(estimate_curve(durations, rewards, DEADLINES)), plain_averages(durations, rewards))


def test_tasks_cut_off_at_random_deadlines_recover_the_uncut_curve():
    rng, durations, rewards = random_tasks(0, 200_000)
    limits = rng.choice(DEADLINES, len(durations))
    curve = estimate_curve(np.minimum(durations, limits), rewards, DEADLINES, durations > limits)
    assert_allclose(columns(curve)[:3], plain_averages(durations, rewards)[:3], rtol=0.02)
    assert_allclose(curve.samples, (limits[:, None] >= DEADLINES).sum(0), rtol=0.02)


@pytest.mark.parametrize("limit", [2, 3.9])
def test_a_cut_off_task_informs_deadlines_up_to_its_limit_only(limit):
    curve = estimate_curve([1, limit], [6, 99], [1, 2, 4], cut_off=[False, True])
    assert_allclose(columns(curve).T, [[1, 3, 0.5, 2], [1.5, 3, 0.5, 2], [np.nan, np.nan, np.nan, 0]])


def test_once_no_task_survives_longer_deadlines_are_known():
    curve = estimate_curve([0.5, 1, 2], [1, 0, 4], [1, 2, 4], cut_off=[0, 1, 0])
    assert_allclose(columns(curve).T[1:], [[1.5, 3, 1, 1.5]] * 2)


def test_no_tasks_say_nothing_and_choose_the_longest_deadline():
    curve = estimate_curve([], [], DEADLINES)
    assert np.isnan(curve.reward_rate).all()
    assert not curve.samples.any()
    assert best_deadline(curve) == 4


def test_instant_tasks_have_a_finite_rate():
    assert_allclose(estimate_curve([0, 0], [1, 1], [2, 4]).reward_rate, [500, 500])


def test_a_weight_counts_as_repeats():
    rng, durations, rewards = random_tasks(1, 60)
    cut_off, repeats = rng.random(60) < 0.3, rng.integers(0, 4, 60)
    repeated = estimate_curve(durations.repeat(repeats), rewards.repeat(repeats), DEADLINES, cut_off.repeat(repeats))
    assert_allclose(columns(estimate_curve(durations, rewards, DEADLINES, cut_off, repeats)), columns(repeated))


def test_sums_of_two_logs_add():
    _, durations, rewards = random_tasks(2, 100)
    a, b = (interval_sums(durations[part], rewards[part], DEADLINES) for part in (slice(30), slice(30, None)))
    both = IntervalSums(DEADLINES, a.entered + b.entered, a.ended + b.ended, a.time + b.time, a.reward + b.reward)
    assert_allclose(columns(curve_from_sums(both)), plain_averages(durations, rewards))


@pytest.mark.parametrize(("min_on_time", "index"), [(0, 0), (0.1, 0), (0.2, 2), (0.8, 2), (0.9, 3), (1, 3)])
def test_best_deadline_is_the_longer_on_a_tie_among_those_met_often_enough(min_on_time, index):
    curve = Curve([1, 2, 3, 4], [1, 2, 3, 4], [5, 4, 6, 6], [0.1, 0.5, 0.8, 0.85], [9] * 4)
    assert best_deadline(curve, min_on_time) == index


def test_best_deadline_takes_an_unmeasured_one_only_for_want_of_another():
    curve = estimate_curve([1, 2], [1, 0], [1, 2, 4], cut_off=[False, True])
    assert (best_deadline(curve), best_deadline(curve, 0.9)) == (0, 2)
    with pytest.raises(ValueError, match="min_on_time"):
        best_deadline(curve, 90)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("durations", [1, -1]),
        ("durations", [1, np.nan]),
        ("durations", [[1, 2]]),
        ("rewards", [1]),
        ("rewards", ["many", 1]),
        ("deadlines", []),
        ("deadlines", [2, 2]),
        ("deadlines", [0, 1]),
        ("cut_off", [0, 30]),
        ("weights", [1, np.inf]),
    ],
)
def test_bad_input_is_named(field, value):
    with pytest.raises(ValueError, match=field):
        estimate_curve(**{"durations": [1, 2], "rewards": [1, 1], "deadlines": [1, 2], field: value})
