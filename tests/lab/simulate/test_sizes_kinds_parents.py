import json

import pytest
from click.testing import CliRunner

from olum.cli import main


@pytest.fixture
def run(tmp_path):
    def run(header, rows, *flags):
        (tmp_path / "log.csv").write_text("\n".join([header, *rows]) + "\n")
        arguments = ["simulate", tmp_path / "log.csv", "--tasks", 2000, "--trials", 1, *flags]
        return CliRunner().invoke(main, [*map(str, arguments)], catch_exceptions=False)

    return run


def shares(answer, policy):
    return [group["time_share"]["mean"] for group in answer["policies"][policy]["groups"].values()]


@pytest.mark.parametrize("flags", [[], ["--order", "true"], ["--feedback", "full", "--slots", 4]])
def test_shares_count_size_times_seconds(run, flags):
    answer = json.loads(run("group,duration,size", ["a,10,1", "b,10,9"], "--json", *flags).stdout)
    assert shares(answer, "round-robin") == pytest.approx([0.1, 0.9])
    assert shares(answer, "auto") == pytest.approx([0.5, 0.5], abs=0.01)
    assert shares(answer, "equal-time") == pytest.approx([0.5, 0.5], abs=0.01)
    assert answer["optimum"]["groups"]["b"]["rate"] == pytest.approx(1 / 90)
    assert any("paper takes no sizes" in note for note in answer["notes"])


@pytest.mark.parametrize("order", ["drawn", "true"])
def test_each_kind_gets_its_own_deadline(run, order):
    rows = ["a,1,mail,completed"] * 16 + ["a,100,mail,timed_out"] * 2 + ["a,50,export,completed"] * 2
    flags = "--deadlines", "2,60", "--min-on-time", 0.7, "--order", order, "--json"
    answer = json.loads(run("group,duration,kind,status", rows, *flags).stdout)
    assert answer["optimum"]["reward_rate"] == pytest.approx(18 / 120)
    for policy in ("auto", "optimal"):
        assert answer["policies"][policy]["on_time"]["mean"] == pytest.approx(0.9, abs=0.02)
        assert answer["policies"][policy]["efficiency"]["mean"] == pytest.approx(1, abs=0.15)
    assert answer["policies"]["equal-time"]["efficiency"]["mean"] < 0.6


@pytest.mark.parametrize(("flags", "expected"), [([], [1 / 3] * 3), (["--nest"], [0.25, 0.5, 0.25])])
def test_parents_share_first_only_with_nest(run, flags, expected):
    answer = json.loads(run("group,duration,parent", ["a,1,x", "b,1,y", "c,1,x"], "--json", *flags).stdout)
    assert shares(answer, "auto") == pytest.approx(expected, abs=0.01)
    assert answer["policies"]["auto"]["efficiency"]["mean"] == pytest.approx(1, abs=0.001)
    assert (answer["policies"]["round-robin"]["efficiency"]["mean"] < 0.95) == bool(flags)


def test_a_group_whose_tasks_took_no_time_is_left_out(run):
    answer = json.loads(run("group,duration", ["a,10", "b,0"], "--json").stdout)
    assert answer["policies"]["greedy"]["reward_rate"]["mean"] == pytest.approx(0.1)
    assert any("all took 0 s" in note for note in answer["notes"])
    assert "every task took 0 s" in run("group,duration", ["b,0"]).stderr


def test_a_long_table_keeps_the_largest_shares_and_sums_up_the_rest(run):
    rows = [f"g{number:02},{number}" for number in range(1, 41)]
    lines = run("group,duration", rows, "--policy", "round-robin").stdout.splitlines()
    assert any(line.startswith("g40") for line in lines)
    assert next(line for line in lines if line.startswith("10 more")).split()[2] == "25.0%"


@pytest.mark.parametrize(("size", "warned"), [(10, False), (1000, True)])
def test_a_trial_too_short_for_a_wide_group_says_so(run, size, warned):
    output = run("group,duration,size", ["a,1,1", f"b,1,{size}"], "--policy", "optimal").stdout
    assert ("due under 10 tasks in a trial: 1." in output) == warned
