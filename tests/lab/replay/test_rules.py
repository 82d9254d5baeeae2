"""Priorities, rate limits and oversize jobs, under each source of candidates."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from olum.errors import InvalidInput
from olum.lab.replay import Machine, replay
from olum.model.settings import PoolSettings
from tests.lab.replay.logs import log_of, random_rows

DAY = 86400
pytestmark = pytest.mark.parametrize("source", ["named", "standing", "all"])


def run(rows, source, machine=None, **settings):
    machine = replace(machine or Machine(8), source=source)
    return replay(log_of(rows), "olum", machine, PoolSettings.model_validate({"new_groups": {}} | settings))


def about(waits):
    return pytest.approx(waits, abs=1e-3, nan_ok=True)


def held_by(holder, *limits):
    limited = {"rate_limits": list(limits)}
    return {
        "group": {"groups": {"a": limited}},
        "new_groups": {"new_groups": limited},
        "parent": {"groups": {"a": {"parent": "p"}}, "parents": {"p": limited}},
        "pool": limited,
    }[holder]


def test_a_higher_priority_goes_first(source):
    rows = [(0, "a", 10, 1)] * 2 + [(5, "b", 10, 1)] * 3
    assert run(rows, source, Machine(1), groups={"b": {"priority": 1}}).waits.tolist() == [0, 40, 5, 15, 25]


@pytest.mark.parametrize("holder", ["group", "new_groups", "parent", "pool"])
def test_an_idle_machine_wakes_for_the_next_token(source, holder):
    result = run([(0, "a", 1, 1)] * 5, source, **held_by(holder, {"tasks": 2, "per": "1m"}))
    assert result.waits == about([0, 0, 30, 60, 90])


def test_a_limit_wakes_the_machine_while_a_wide_job_waits(source):
    rows = [(0, "b", 100, 4), (1, "c", 10, 8), (2, "a", 1, 1), (2, "a", 1, 1)]
    result = run(rows, source, Machine(8, backfill=True), **held_by("group", {"tasks": 1, "per": 20}))
    assert result.waits == about([0, 99, 0, 20])


def test_a_cost_is_put_right_when_its_job_ends(source):
    """The first job is expected to cost 1. It is found to cost 50 at its end, and a token comes each second."""
    result = run([(0, "a", 50, 1), (60, "a", 1, 1)], source, **held_by("group", {"cost": 50, "per": 50}))
    assert result.waits == about([0, 39])


@pytest.mark.parametrize(("period", "days"), [("day", [1, 2]), ("week", [6, 13]), ("month", [3, 34])])
def test_periods_follow_the_dates_of_the_log(source, period, days):
    tuesday = datetime.fromisoformat("2024-02-27T06:00Z").timestamp()
    result = run([(tuesday, "a", 1, 1)] * 3, source, **held_by("group", {"tasks": 1, "per": period}))
    assert result.waits == about([0, *(DAY * (count - 0.25) for count in days)])


@pytest.mark.parametrize(("period", "days"), [("day", 1), ("week", 7), ("month", 31)])
def test_without_dates_every_period_begins_with_the_first_job(source, period, days):
    result = run([(500, "a", 1, 1)] * 2, source, **held_by("pool", {"tasks": 1, "per": period}))
    assert result.waits == about([0, DAY * days])


def test_centuries_of_waiting_take_few_steps(source):
    """What is left of each month's cost is too little for a job, which the service checks every few seconds."""
    rows = [(at, "a", 6, 1) for at in range(0, 24_000, 10)] + [(at, "b", 1, 1) for at in (1e8, 2e8)]
    overall = run(sorted(rows), source, **held_by("parent", {"cost": 10, "per": "month"})).overall
    assert (overall.finished, round(overall.span / (365.25 * DAY))) == (len(rows), 200)


def test_limits_that_never_end_are_an_error(source):
    with pytest.raises(InvalidInput, match="over 1,000 years"):
        run([(0, "a", 1e6, 1), (2e6, "a", 1, 1)], source, **held_by("group", {"cost": 1, "per": "365d"}))


def test_an_oversize_job_is_left_out_where_sizes_are_known(source):
    rows = [(0, "a", 10, 4), (0, "a", 10, 1)]
    result = run(rows, source, oversize="refuse", groups={"a": {"max_in_flight": 2}})
    assert (result.waits, result.oversize) == ((about([0, 0]), 0) if source == "all" else (about([np.nan, 0]), 1))


def test_a_capacity_below_the_headroom_leaves_each_tenant_one_job(source):
    rows = [(0, "a", 10, 1), (0, "a", 10, 1), (0, "b", 10, 1)]
    assert run(rows, source, capacity=2, headroom=5).waits.tolist() == [0, 10, 0]


def test_under_many_rules_every_job_runs_and_no_limit_is_passed(source):
    rows = random_rows(3, 400, 40)
    groups = {f"g{number}": {"priority": number % 3, "parent": f"p{number % 2}"} for number in range(40)}
    parents = {"p0": {"rate_limits": [{"tasks": 5, "per": 100}]}, "p1": {"rate_limits": [{"cost": 2000, "per": "day"}]}}
    result = run(rows, source, Machine(10_000), groups=groups, parents=parents)
    assert result.overall.finished == len(rows)
    starts = np.sort(
        [row[0] + wait for row, wait in zip(rows, result.waits, strict=True) if groups[row[1]]["parent"] == "p0"]
    )
    tokens_ahead = np.arange(len(starts)) - starts / 20
    assert (tokens_ahead - np.minimum.accumulate(tokens_ahead)).max() == about(4)
