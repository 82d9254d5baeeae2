"""What a plan says that its owner would get."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from olum.cli import main
from olum.lab.plan import replayed

CASES = Path(__file__).with_name("cases")


def run(*arguments, command="plan"):
    return CliRunner().invoke(main, [command, *map(str, arguments)], catch_exceptions=False)


def plan(*arguments):
    return json.loads(run(*arguments, "--json").stdout, parse_constant=pytest.fail)


@pytest.fixture
def write(tmp_path):
    def write(header, rows):
        (tmp_path / "log.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")
        return tmp_path / "log.csv"

    return write


@pytest.fixture
def burst(write):
    """One group fills the queue, and two more bring two jobs each just after."""
    rows = [("heavy", 10, 0)] * 20 + [(name, 10, 1) for name in "aabb"]
    return write("group,duration,submit", rows)


def test_todays_shares_count_cores():
    groups = plan(CASES / "cores-a.txt")["groups"]
    assert [groups[name]["today"]["time_share"] for name in ("ada", "bo")] == pytest.approx([0.1, 0.9])


def test_a_group_whose_tasks_took_no_time_has_no_known_rate():
    answer = plan(CASES / "zero-a.csv")
    assert answer["reward_rate"] <= 0.034
    assert answer["groups"]["bob"]["reward_rate"] is None
    assert "no_time" in answer["groups"]["bob"]["warnings"]
    assert max(row["reward_rate"] for row in answer["fairness_costs"] + answer["floor_costs"]) <= 0.034


def test_a_resample_of_only_instant_tasks_does_not_widen_the_interval_without_bound(write):
    group = plan(write("group,duration", [("a", 0), ("a", 0), ("a", 10)]))["groups"]["a"]
    assert group["intervals"]["reward_rate"] == pytest.approx([0.1, 0.3])


def test_a_ceiling_below_today_names_the_group_that_gains_time():
    text = run(CASES / "worse-than-today-a.csv").stdout
    assert "earns the same reward in the same time as today" in text.split("\n\n")[0]
    assert "below today's rate" in text
    assert "guest goes from 20.0% of the time to 50.0%" in text


def test_a_ceiling_below_today_blames_deadlines_when_they_are_the_cause(write):
    text = plan(write("group,duration", [("a", 10), ("a", 12)] * 20), "--deadlines", 11)["summary"]["ceiling"]
    assert "Its deadlines earn less" in text
    assert "Fair shares" not in text


@pytest.mark.parametrize("flags", [[], ["--min-on-time", 0], ["--min-on-time", 0.5, "--alpha", 2]])
def test_the_floor_table_has_one_basis(flags):
    answer = plan(CASES / "floor-table-a.csv", *flags)
    rows = {row["min_on_time"]: row for row in answer["floor_costs"]}
    assert rows[0.99]["groups_unknown"] == 1
    assert rows[answer["min_on_time"]]["reward_rate"] == pytest.approx(answer["reward_rate"])
    for row in rows.values():
        assert row["cost"] == pytest.approx(1 - row["reward_rate"] / rows[0]["reward_rate"])


def test_without_submit_times_each_task_counts_once():
    answer = plan(CASES / "floor-table-a.csv")
    assert answer["replay"] is None
    assert answer["own_tasks"] == {
        "tasks": 20,
        "stopped": 1,
        "stopped_paying": 1,
        "reward": 18,
        "reward_today": 19,
        "time": 700,
        "time_today": 1090,
    }
    assert "less reward than today, because its deadlines stop 1 task" in answer["summary"]["outcome"]


def test_one_quick_task_does_not_move_the_headline(write):
    rows = [("a", 100)] * 49 + [("a", 5000)]
    without, with_it = (
        run(write("group,duration", rows + extra), "--deadlines", "1,100,2h").stdout.splitlines()[1]
        for extra in ([], [("once", 0.01)])
    )
    assert "keeps 98.0% of the reward and saves 49.5% of the time" in without
    assert with_it == without.replace("50 tasks", "51 tasks")


def test_with_submit_times_the_headline_is_a_replay_of_the_settings(burst, tmp_path):
    answer = plan(burst, "--capacity", 1, "--settings", tmp_path / "pool.json")
    again = json.loads(run(burst, "--settings", tmp_path / "pool.json", "--json", command="replay").stdout)["policies"]
    mine, fifo = answer["replay"]["plan"], answer["replay"]["fifo"]
    assert mine["mean_wait"] == again["olum"]["overall"]["mean_wait"]
    assert mine["tenant_wait"] == again["olum"]["overall"]["tenant_wait"]
    assert (fifo["typical_wait"], mine["reward"]) == (204, 24)
    assert mine["typical_wait"] < 50
    assert run(burst, "--capacity", 1).stdout.splitlines()[1].startswith("In a replay of the log's own 24 jobs")


def test_groups_with_one_job_do_not_set_the_typical_wait(write):
    rows = [("a", 10, 0)] * 3 + [(f"once{i}", 10, 1000 * i) for i in range(1, 6)]
    assert plan(write("group,duration,submit", rows), "--capacity", 1)["replay"]["fifo"]["typical_wait"] == 10


def test_a_replay_that_loses_reward_says_why_and_what_sharing_alone_brings(write):
    answer = plan(write("group,duration,submit", [("a", 5, 0), ("a", 50, 1)] * 3), "--deadlines", 10)
    assert [answer["replay"][run]["reward"] for run in ("plan", "sharing", "log")] == [3, 6, 6]
    assert "stops 3 of them, keeps 50.0% of the reward" in answer["summary"]["outcome"]
    assert "less reward than today" in answer["summary"]["outcome"]


def test_longer_waits_than_in_the_order_of_arrival_are_explained(write):
    rows = [(name, 1, 0) for name in "aaaaabbbbb"] + [("long", 100, 0.5)] * 2
    outcome = plan(write("group,duration,submit", rows), "--capacity", 1)["summary"]["outcome"]
    assert "That wait is longer" in outcome
    assert "fall for 1 group, and rise for 2" in outcome


def test_a_huge_log_is_replayed_in_part_and_says_so(burst, monkeypatch):
    monkeypatch.setattr(replayed, "MOST_JOBS", 21)
    answer = plan(burst)
    assert {answer["replay"][run]["jobs"] for run in ("plan", "sharing", "fifo", "log")} == {21}
    assert "the first 21 of the log's 24 jobs" in answer["summary"]["outcome"]
    assert "estimated as" in answer["summary"]["outcome"]
    assert plan(burst, "--replay-jobs", 99)["replay"]["jobs"] == 24
    assert plan(burst, "--replay-jobs", 0)["replay"] is None


def test_a_capacity_that_no_job_fits_is_refused(burst):
    assert "never fits a capacity of 0.5" in run(burst, "--capacity", 0.5).stderr


def test_a_long_table_sums_up_the_rest(write):
    log = write("group,duration", [("big", 70), ("mid", 20), ("x", 4), ("x", 4), ("y", 2)])
    [rest] = [line.split() for line in run(log, "--top", 2).stdout.splitlines() if line.startswith("2 more")]
    assert (rest[2], *rest[-2:]) == ("3", "50.0%", "10.0%")


def test_a_group_that_the_plan_favours_is_shown_however_little_it_uses_today(write):
    log = write("group,duration", [("big", 70), ("mid", 20), ("quick", 1)])
    assert "\nquick " in run(log, "--top", 1, "--alpha", 0).stdout


def test_parents_reach_the_settings_only_with_nest(write, tmp_path):
    log, pool = write("group,duration,parent", [("a", 1, "x"), ("b", 1, "x"), ("c", 1, "y")]), tmp_path / "pool.json"
    assert "do not affect the shares" in run(log, "--settings", pool).stdout
    assert "parents" not in json.loads(pool.read_text())
    assert "equal weights" in run(log, "--settings", pool, "--nest", "--weight", "a=2").stdout
    settings = json.loads(pool.read_text())
    assert settings["parents"] == {"x": {}, "y": {}}
    assert settings["groups"] == {"a": {"weight": 2, "parent": "x"}, "b": {"parent": "x"}, "c": {"parent": "y"}}


def test_nest_needs_parents(burst):
    assert "--nest needs parents" in run(burst, "--nest").stderr
