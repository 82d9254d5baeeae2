import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from olum.lab.plan.bootstrap import Bootstrap
from olum.lab.plan.deadlines import parse_deadlines, propose_deadlines
from olum.lab.plan.estimate import Tasks, kaplan_meier
from olum.lab.plan.planner import PlanOptions, make_plan
from olum.lab.tasklog import TaskLog
from olum.model import best_deadline


def log_of(**groups):
    """Each group is (durations, rewards, limits)."""
    rows = [(i, *task) for i, name in enumerate(sorted(groups)) for task in np.broadcast(*groups[name])]
    group, duration, reward, limit = np.array(rows, dtype=float).T
    cut_off = duration > limit
    return TaskLog(sorted(groups), group.astype(np.int32), np.minimum(duration, limit), reward * ~cut_off, cut_off)


def tasks_of(durations, rewards, limits):
    log = log_of(a=(durations, rewards, limits))
    return Tasks(log.duration, log.reward, log.cut_off)


def test_a_plan_worked_by_hand():
    log = log_of(a=([1, 1, 1, 17], 1, math.inf), b=([4, 4], 4, math.inf))
    plan = make_plan(log, PlanOptions([2, 20], alpha=math.inf, min_on_time=0))
    a, b = plan.groups.values()
    assert (a.best.deadline, a.best.rate, a.best.on_time) == pytest.approx((2, 3 / 5, 3 / 4))
    assert (b.best.deadline, b.best.rate) == (20, 1)
    assert (a.best.share, b.best.share) == pytest.approx((5 / 8, 3 / 8))
    assert (a.today.reward_rate, a.today.time_share) == pytest.approx((4 / 20, 20 / 28))
    assert (plan.reward_rate, plan.reward_rate_today) == pytest.approx((3 / 4, 12 / 28))
    assert plan.reward_rate_at_todays_shares == pytest.approx(20 / 28)
    prices = {cost.alpha: cost.price_of_fairness for cost in plan.fairness_costs}
    assert (prices[0], prices[1], prices[math.inf]) == pytest.approx((0, 0.2, 0.25))
    costs = {cost.min_on_time: cost.cost for cost in plan.floor_costs}
    assert (costs[0.75], costs[0.9]) == pytest.approx((0, 1 - (1 / 3) / (3 / 4)))


def test_the_estimate_matches_scipys_kaplan_meier():
    random = np.random.default_rng(1)
    tasks = tasks_of(random.lognormal(2, 1, 500).round(), 1, random.integers(1, 60, 500))
    deadlines = np.array([3.0, 10, 30])
    survival = stats.ecdf(stats.CensoredData.right_censored(tasks.duration, tasks.cut_off)).sf
    curve = kaplan_meier(tasks, deadlines)
    assert curve.on_time == pytest.approx(1 - survival.evaluate(deadlines))
    assert curve.mean_time == pytest.approx([survival.evaluate(np.arange(t)).sum() for t in deadlines])


def test_a_limit_between_deadlines_does_not_pass_for_all_on_time():
    plan = make_plan(log_of(a=([1, 2, 15, 99, 99, 99], 1, 20)), PlanOptions([10, 60], min_on_time=0))
    assert plan.groups["a"].curve.on_time == pytest.approx([1 / 3, math.nan], nan_ok=True)
    assert "hidden_deadlines" in plan.groups["a"].cautions


@pytest.mark.parametrize(
    ("tasks", "expected"),
    [
        (([1] * 40, 1, 99), []),
        (([1] * 29, 1, 99), ["few_tasks"]),
        (([1] * 40, 0, 99), ["no_reward"]),
        (([1, 70] * 20, 1, 99), ["below_floor"]),
        (([1, 70] * 20, 1, 20), ["unknown_rate"]),
        (([1] * 39 + [70], 1, 20), ["hidden_deadlines"]),
        (([30] * 40, 1, [20, 99] * 20), ["cut_off_early"]),
    ],
)
def test_warnings_name_the_group_they_concern(tasks, expected):
    plan = make_plan(log_of(odd=tasks, sound=([1] * 40, 1, 99)), PlanOptions([10, 60]))
    assert plan.groups["odd"].cautions == expected
    assert [warning.rpartition(": ")[2] for warning in plan.warnings] == ["odd."] * len(expected)


@pytest.mark.parametrize("sizes", [np.ones(12), np.arange(1.0, 13)])
def test_a_resample_is_the_models_estimate_on_the_tasks_drawn(monkeypatch, sizes):
    random = np.random.default_rng(2)
    tasks = tasks_of(random.integers(0, 14, 12), random.random(12), random.integers(3, 15, 12))
    tasks = replace(tasks, size=sizes)
    deadlines = np.array([2.0, 4, 7, 11])
    counts = random.multinomial(12, np.full(12, 1 / 12), 100)
    bootstrap = Bootstrap(100, 0)
    monkeypatch.setattr(bootstrap, "_draws", lambda _: np.vstack([np.ones(12), counts]))
    monkeypatch.setattr(bootstrap, "_random", type("InOrder", (), {"permutation": staticmethod(np.arange)}))
    resampled = bootstrap.resample(tasks, kaplan_meier(tasks, deadlines))
    curves = [
        kaplan_meier(Tasks(*(np.repeat(column, row) for column in vars(tasks).values())), deadlines) for row in counts
    ]
    assert 0 < np.isnan(resampled.rate).mean() < 0.5
    np.testing.assert_allclose(resampled.rate, [curve.reward_rate for curve in curves], atol=1e-12)
    np.testing.assert_allclose(resampled.on_time, [curve.on_time for curve in curves], atol=1e-12)
    assert list(resampled.best_deadlines(deadlines, 0.5)) == [deadlines[best_deadline(c, 0.5)] for c in curves]


@pytest.mark.slow
@pytest.mark.parametrize(("size", "limited"), [(80, False), (600, False), (600, True)])
def test_intervals_cover_the_truth_about_95_times_in_100(size, limited):
    random, deadline, trials = np.random.default_rng(3), 20, 200
    laws = {"a": stats.lognorm(1, scale=5), "b": stats.lognorm(1, scale=12)}
    on_time = {name: law.cdf(deadline) for name, law in laws.items()}
    rate = {name: on_time[name] / integrate.quad(law.sf, 0, deadline)[0] for name, law in laws.items()}
    truth = np.array([rate["a"], on_time["a"], rate["a"] ** -0.5 / (rate["a"] ** -0.5 + rate["b"] ** -0.5)])
    covered = np.zeros(3)
    for seed in range(trials):
        duration = random.lognormal(np.log([[5], [12]]), 1, (2, size)).ravel()
        limit = random.uniform(1, 60, 2 * size) if limited else math.inf
        reward, cut_off = random.exponential(1, 2 * size), duration > limit
        group = np.repeat(np.int32([0, 1]), size)
        log = TaskLog(["a", "b"], group, np.minimum(duration, limit), reward * ~cut_off, cut_off)
        found = make_plan(log, PlanOptions([deadline], alpha=2, resamples=119, seed=seed)).groups["a"].intervals
        low, high = np.array([found.reward_rate, found.on_time, found.time_share]).T
        covered += (low <= truth) & (truth <= high)
    print("coverage of rate, on time and share:", covered / trials)
    assert covered / trials == pytest.approx([0.94] * 3, abs=0.046)


def test_a_group_that_is_always_on_time_still_gets_an_interval():
    plan = make_plan(log_of(a=([1] * 10, 1, 99), alone=([1], 1, 99)), PlanOptions([5]))
    assert plan.groups["a"].intervals.on_time == pytest.approx(stats.binomtest(10, 10).proportion_ci())
    assert np.isnan(plan.groups["alone"].intervals.reward_rate).all()


@pytest.mark.parametrize("scale", [1e-3, 1, 3600])
def test_proposed_deadlines_span_the_log(scale):
    durations = scale * np.random.default_rng(4).lognormal(2, 1.5, 2000)
    deadlines = propose_deadlines(log_of(a=(durations, 1, math.inf)))
    assert 10 <= len(deadlines) <= 12
    assert deadlines == sorted(set(deadlines))
    assert deadlines[0] <= np.quantile(durations, 0.2)
    assert deadlines[-1] >= durations.max()


@pytest.mark.parametrize(("limit", "last"), [(47, 47), (3612, 3600)])
def test_proposed_deadlines_stop_at_the_logs_own_limit(limit, last):
    assert propose_deadlines(log_of(a=([1, 5, 20, 9999], 1, limit)))[-1] == last


def test_deadlines_are_read_with_units_and_sorted():
    assert parse_deadlines("10m, 10,PT1M,60") == [10, 60, 600]
