"""A log in its true order."""

from itertools import islice

import numpy as np
import pytest

from olum.lab.simulate.compare import compare
from olum.lab.simulate.scenario import Scenario
from olum.lab.simulate.streams import first_streams
from olum.lab.simulate.workload import NEVER, log_workload
from olum.lab.tasklog import TaskLog
from tests.lab.simulate.test_command import simulate, strict_json


def in_order(rows, **settings):
    """Rows are (group, duration, reward), with None for the reward of a task that was cut off."""
    groups, durations, rewards = zip(*rows, strict=True)
    names, group = np.unique(groups, return_inverse=True)
    reward = np.array(rewards, float)
    log = TaskLog(names.tolist(), group, np.array(durations, float), np.nan_to_num(reward), np.isnan(reward))
    return Scenario(log_workload("log", log, [10.0]), **{"order": "true", "trials": 1} | settings)


def tasks(scenario, trial=0, group=0, blocks=4):
    return np.hstack([*islice(first_streams(scenario, trial)[group], blocks)])


def test_each_group_follows_its_own_rows_and_starts_over():
    scenario = in_order([("b", 9, 1), ("a", 3, 30), ("a", 1, 10), ("b", 4, 0), ("a", 2, 20)])
    durations, rewards = tasks(scenario)
    assert durations.tolist() == np.resize([3, 1, 2], len(durations)).tolist()
    assert (rewards == 10 * durations).all()
    assert tasks(scenario, group=1)[0, :3].tolist() == [9, 4, 9]


def test_later_trials_start_at_other_rows_which_follow_the_seed():
    def starts(seed):
        scenario = in_order([("a", row, 1) for row in range(1000)], seed=seed)
        trials = np.array([tasks(scenario, trial)[0] for trial in range(5)])
        assert (np.diff(trials) % 1000 == 1).all()
        return trials[:, 0].tolist()

    assert starts(1) == starts(1) != starts(2)
    assert starts(1)[0] == 0 and len(set(starts(1))) == 5


def test_a_cut_off_row_keeps_its_place_and_ends_as_a_longer_task():
    scenario = in_order([("a", 5, 7), ("a", 2, None), ("a", 1, 1), ("a", 9, None), ("a", 2, 1)])
    durations, rewards = tasks(scenario, blocks=40).reshape(2, -1, 5)
    assert [set(place) for place in durations.T] == [{5}, {5, NEVER}, {1}, {NEVER}, {2}]
    assert (durations[:, 1] == 5).mean() == pytest.approx(0.5, abs=0.04)
    assert (rewards[:, 1] == 7 * (durations[:, 1] == 5)).all()


def test_a_group_that_was_always_cut_off_never_ends():
    assert set(tasks(in_order([("a", 1, None), ("a", 2, None)]))[0]) == {NEVER}


@pytest.mark.parametrize(("count", "efficiency"), [(50, 1.5), (100, 1), (150, 7 / 6)])
def test_efficiency_counts_what_the_rows_paid_against_the_whole_log(count, efficiency):
    scenario = in_order([("a", 1, 3)] * 50 + [("a", 1, 1)] * 50, tasks=count)
    for result in compare(scenario, ["auto", "optimal", "round-robin"]).policies.values():
        assert result.efficiency.mean == pytest.approx(efficiency)


@pytest.mark.parametrize(("flags", "order"), [([], "drawn"), (["--order", "true"], "true")])
def test_every_output_names_the_order(tmp_path, flags, order):
    log, page = tmp_path / "log.csv", tmp_path / "report.html"
    log.write_text("group,duration,reward\n" + "a,1,1\nb,2,1\n" * 20)
    assert f"Order: {order}." in simulate(log, *flags, "--html", page).stdout
    assert f"Order: {order}." in page.read_text("utf-8")
    assert strict_json(simulate(log, *flags, "--json"))["settings"]["order"] == order


def test_a_model_has_no_true_order():
    result = simulate("--model", "paper", "--order", "true")
    assert result.exit_code == 1 and "--order true follows the rows of a log" in result.stderr
