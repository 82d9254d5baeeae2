import math

import numpy as np
import pytest
from scipy import stats

from olum.errors import InvalidInput
from olum.lab import lua
from olum.lab.simulate import compare as comparing
from olum.lab.simulate.compare import compare
from olum.lab.simulate.estimates import Estimate
from olum.lab.simulate.models import PAPER_EXAMPLE, Model
from olum.lab.simulate.scenario import Scenario
from olum.lab.simulate.workload import replayed
from olum.model import estimate_curve

PAPER = PAPER_EXAMPLE.workload("paper")


def steady(deadlines=(10,), **seconds):
    groups = {name: {"duration": {"kind": "constant", "value": value}} for name, value in seconds.items()}
    return Model.model_validate({"groups": groups, "deadlines": list(deadlines)}).workload("steady")


def test_baselines_score_what_arithmetic_says():
    results = compare(Scenario(steady(a=1, b=4), tasks=2000, trials=2, slots=3)).policies
    # In turns, each group earns 1 in 5 seconds. The optimum earns 1/2 and 1/8, whose geometric mean is 1/4.
    turns = results["round-robin"]
    assert turns.efficiency.mean == pytest.approx(0.8)
    assert turns.regret.mean == pytest.approx(2 * math.log(1.25))
    assert (turns.reward_rate.mean, turns.share_gap.mean) == pytest.approx((0.4, 0.3))
    assert results["greedy"].groups["a"].time_share.mean == 1
    assert (results["greedy"].efficiency.mean, results["greedy"].regret.mean) == (0, math.inf)
    for name in ("equal-time", "optimal", "auto"):
        assert results[name].groups["b"].time_share.mean == pytest.approx(0.5, abs=0.02)


def test_a_timeout_cuts_tasks_off():
    [turns] = compare(Scenario(steady(a=1, b=4), timeout=3.0, tasks=100, trials=1), ["round-robin"]).policies.values()
    assert (turns.on_time.mean, turns.groups["b"].on_time.mean, turns.groups["b"].time_share.mean) == (0.5, 0, 0.75)


def test_a_trial_ends_with_the_task_that_passes_the_budget():
    assert compare(Scenario(steady(a=2), budget=101.0, slots=4), ["auto"]).policies["auto"].tasks.mean == 51


def test_a_budget_that_would_run_for_ever_is_refused(monkeypatch):
    monkeypatch.setattr(comparing, "MAX_TASKS", 100)
    with pytest.raises(InvalidInput, match="more than 100 tasks"):
        compare(Scenario(steady(a=1), budget=1e9), ["greedy"])


def test_results_follow_the_seed_and_not_the_other_policies():
    def auto(seed, policies):
        return compare(Scenario(PAPER, tasks=300, trials=2, seed=seed), policies).policies["auto"].efficiency

    assert auto(1, ["auto"]) == auto(1, ["paper", "auto"]) != auto(2, ["auto"])


def test_plain_lua_gives_what_luajit_gives(monkeypatch):
    def efficiencies():
        return [one.efficiency.mean for one in compare(Scenario(PAPER, tasks=300, trials=1)).policies.values()]

    usual, load = efficiencies(), lua.import_module
    monkeypatch.setattr(lua, "import_module", lambda name: load(name.replace("luajit21", "absent")))
    assert efficiencies() == pytest.approx(usual)


def test_groups_that_cannot_earn_are_left_out_and_named():
    comparison = compare(Scenario(steady(a=1, b=50), tasks=200, trials=1), ["equal-time"])
    assert comparison.policies["equal-time"].efficiency.mean == pytest.approx(1, abs=0.05)
    assert "earn nothing" in comparison.notes[0]
    with pytest.raises(InvalidInput, match="no task earns"):
        compare(Scenario(steady(a=50)))


def test_a_cut_off_task_is_replayed_as_a_longer_one():
    group = replayed(np.array([1.0, 2, 2, 5, 9]), np.array([1.0, 0, 1, 1, 0]), [0, 1, 0, 0, 1])
    duration, _ = group.draw(np.random.default_rng(0), 20_000)
    values, counts = np.unique(duration, return_counts=True)
    assert values[:3].tolist() == [1, 2, 5] and values[3] > 1e15
    assert counts / len(duration) == pytest.approx([0.2, 0.2, 0.3, 0.3], abs=0.01)


def test_the_replay_agrees_with_the_estimator_when_limits_are_deadlines():
    rng, deadlines = np.random.default_rng(1), [1.0, 2.0, 4.0]
    length, limit = rng.lognormal(0.5, 1, 500), rng.choice(deadlines, 500)
    duration, reward, cut_off = np.minimum(length, limit), rng.random(500) * (length <= limit), length > limit
    expected = estimate_curve(duration, reward, deadlines, cut_off).reward_rate
    assert replayed(duration, reward, cut_off).curve(deadlines).reward_rate == pytest.approx(expected)


@pytest.mark.parametrize("trials", [2, 3, 4, 5, 6, 10, 200])
def test_intervals_are_students(trials):
    sample = np.random.default_rng(trials).random(trials)
    low, high = stats.ttest_1samp(sample, 0).confidence_interval()
    assert Estimate.of(sample).margin == pytest.approx((high - low) / 2, rel=2e-3)
