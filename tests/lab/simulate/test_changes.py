"""Models that change during a trial."""

import math

import numpy as np
import pytest

from olum.lab.simulate.compare import MARKS, compare, conditions
from olum.lab.simulate.engine import Engine
from olum.lab.simulate.models import Model
from olum.lab.simulate.scenario import Scenario
from olum.lab.simulate.streams import first_streams, later_streams
from tests.lab.simulate.test_command import EXAMPLE, model, simulate, strict_json

SLOWDOWN = EXAMPLE.with_name("slowdown.json")


def lasting(seconds, *changes, **fields):
    return {"duration": {"kind": "constant", "value": seconds}, **fields} | ({"changes": [*changes]} if changes else {})


def workload(deadlines=(10,), **groups):
    return Model.model_validate({"groups": groups, "deadlines": list(deadlines)}).workload("changing")


def result(policy, groups, **settings):
    return compare(Scenario(groups, **{"trials": 1, "tasks": 1000} | settings), [policy]).policies[policy]


def means(estimates):
    return [estimate.mean for estimate in estimates]


@pytest.mark.parametrize("slots", [1, 8])
def test_a_change_comes_at_its_fraction_of_the_tasks_or_of_the_budget(slots):
    groups = workload(a=lasting(1, lasting(5, at=0.3)))
    assert result("auto", groups, slots=slots).reward_rate.mean == pytest.approx(1000 / (300 + 5 * 700))
    assert result("auto", groups, slots=slots, budget=999.0).tasks.mean == 300 + 140


def test_each_phase_is_scored_against_its_own_optimum_and_counts_by_its_length():
    turns = result("round-robin", workload(a=lasting(1), b=lasting(1, lasting(4, at=0.25))), tasks=2000)
    # Turns are optimal while the groups are alike. Then each earns 1 in 5 seconds, against a geometric mean of 1/4.
    assert means(turns.efficiency_by_phase) == pytest.approx([1, 0.8])
    assert turns.efficiency.mean == pytest.approx(0.25 + 0.75 * 0.8)
    assert turns.regret.mean == pytest.approx(0.75 * 2 * math.log(1.25))
    assert turns.share_gap.mean == pytest.approx(0.75 * 0.3)
    assert turns.groups["b"].time_share.mean == pytest.approx(0.25 * 0.5 + 0.75 * 0.8)
    expected = [1 - 0.2 * max(0, mark - 0.25) / mark for mark in MARKS]
    assert means(turns.efficiency_so_far) == pytest.approx(expected, abs=0.002)


def test_optimal_and_greedy_know_each_phase():
    spread = {"kind": "exponential", "mean": 0.3}
    groups = workload((1, 10), a=lasting(2), b=lasting(0.1, {"at": 0.4, "duration": spread}, lasting(8, at=0.7)))
    assert means(result("optimal", groups, tasks=20_000).efficiency_by_phase) == pytest.approx([1, 1, 1], abs=0.01)
    greedy = result("greedy", groups, alpha=0.0)
    assert (greedy.efficiency.mean, greedy.groups["b"].time_share.mean) == pytest.approx((1, 0.7))


def test_optimal_moves_to_the_deadline_of_the_phase():
    tail = {"duration": {"kind": "pareto", "minimum": 1, "shape": 0.5}}
    scenario, deadlines = Scenario(workload((4, 100), a=tail | {"changes": [lasting(50, at=0.5)]}), tasks=10), []
    Engine(conditions(scenario), scenario.scheduler("optimal")).trial(
        first_streams(scenario, 0),
        np.random.default_rng(0),
        lambda _, deadline: deadlines.append(deadline),
        later_streams(scenario, 0),
    )
    assert deadlines == [4] * 5 + [100] * 5


def test_a_change_keeps_the_fields_that_it_leaves_out():
    changes = {"at": 0.2, "reward": 6}, {"at": 0.4, "success": 0.5}, {"at": 0.6, "reward_power": 1}, lasting(4, at=0.8)
    phases = Scenario(workload(a=lasting(2, *changes))).phases
    assert [phase.optimum.reward_rate for phase in phases] == pytest.approx([0.5, 3, 1.5, 3, 3])


def test_a_gradual_change_moves_times_by_equal_factors_and_chances_by_equal_amounts():
    change = lasting(1024, at=0.5, over=0.5)
    phases = Scenario(
        workload((2000,), a=lasting(1, change), b=lasting(1, {"at": 0.5, "over": 0.5, "success": 0}))
    ).phases
    assert [phase.start for phase in phases] == pytest.approx([0, *np.arange(10, 20) / 20])
    assert [phase.optimum.groups["a"].rate for phase in phases] == pytest.approx(0.5 ** np.arange(11))
    assert [phase.optimum.groups["b"].rate for phase in phases] == pytest.approx(np.linspace(1, 0, 11))


def test_a_duration_on_the_deadline_stays_on_time_while_the_reward_drifts():
    assert result("optimal", workload(a=lasting(10, {"at": 0.1, "over": 0.8, "reward": 2}))).on_time.mean == 1


def test_one_change_may_begin_where_another_ends():
    groups = workload(a=lasting(1, {"at": 0.1, "over": 0.2, "reward": 2}, {"at": 0.3, "reward": 5}))
    assert [phase.optimum.reward_rate for phase in Scenario(groups).phases[-2:]] == pytest.approx([2, 5])


@pytest.mark.parametrize("alpha", [0.0, 1.0, math.inf])
def test_a_phase_in_which_nothing_can_be_earned_is_left_out(alpha):
    groups = workload(a=lasting(50, lasting(1, at=0.5)))
    comparison = compare(Scenario(groups, alpha=alpha, tasks=100, trials=1), ["optimal"])
    best = comparison.policies["optimal"]
    assert means([*best.efficiency_by_phase, best.efficiency]) == pytest.approx([math.nan, 1, 1], nan_ok=True)
    assert "while that lasts: 1" in comparison.notes[0]


def test_a_phase_in_which_no_task_starts_is_left_out():
    best = result("optimal", workload(a=lasting(1, lasting(2, at=0.51), lasting(4, at=0.52))), tasks=10)
    assert means([*best.efficiency_by_phase, best.efficiency]) == pytest.approx([1, math.nan, 1, 1], nan_ok=True)


def test_a_phase_too_short_for_every_group_is_pointed_out():
    def notes(tasks):
        groups = workload(a=lasting(1), b=lasting(1, {"at": 0.9, "reward": 2}))
        return compare(Scenario(groups, tasks=tasks, trials=3), ["round-robin", "greedy"]).notes

    assert "scores 0: round-robin 3." in notes(10)[0] and not notes(20)


def test_every_output_names_the_changes(tmp_path):
    page, told = tmp_path / "report.html", "At 50% of a trial, builds changes to duration lognormal (median 100s"
    for text in (simulate("--model", SLOWDOWN, "--html", page).stdout, page.read_text("utf-8")):
        assert told in text and "50% to 100%" in text
    document = strict_json(simulate("--model", SLOWDOWN, "--feedback", "full", "--json"))
    slower = {"duration": {"kind": "lognormal", "median": 100, "sigma": 0.5}}
    assert document["settings"]["changes"] == [{"group": "builds", "at": 0.5, "over": 0, "to": slower}]
    before, after = (phase["optimum"]["groups"]["builds"]["rate"] for phase in document["phases"])
    assert before / after == pytest.approx(20, rel=0.01)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"at": 0.5, "reward": 2}, ": should be a valid list"),
        ([{"reward": 2}], ".0.at: "),
        ([{"at": 50, "reward": 2}], ".0.at: should be a fraction of the trial"),
        ([{"at": 0, "reward": 2}], ".0.at: should be a fraction of the trial"),
        ([{"at": "50%", "reward": 2}], ".0.at: "),
        ([{"at": 0.5}], ".0: changes nothing"),
        ([{"at": 0.5, "over": 0.6, "reward": 2}], ".0.over: runs past the end"),
        ([{"at": 0.5, "sucess": 0.5}], '.0.sucess: unknown field; the nearest known one is "success"'),
        ([{"at": 0.5, "success": 2}], ".0.success: "),
        ([{"at": 0.5, "duration": {"kind": "exponential"}}], ".0.duration.mean: required"),
        ([{"at": 0.5, "reward": 2}, {"at": 0.5, "reward": 3}], ".1.at: should come after"),
        ([{"at": 0.2, "over": 0.4, "reward": 2}, {"at": 0.5, "reward": 3}], ".1.at: should come after"),
        ([{"at": n / 50, "over": 0.01, "reward": 2} for n in range(1, 22)], ": too many"),
    ],
)
def test_a_bad_change_is_refused_with_its_field(tmp_path, changes, cause):
    (tmp_path / "model.json").write_text(model(changes=changes))
    refusal = simulate("--model", tmp_path / "model.json")
    assert refusal.exit_code == 1 and f"groups.a.changes{cause}" in refusal.stderr
