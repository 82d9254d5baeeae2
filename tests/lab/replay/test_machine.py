import numpy as np
import pytest

from olum.errors import InvalidInput
from olum.lab.replay import POLICIES, Machine, as_logged, replay
from olum.lab.replay.machine import capacity_with_basis
from olum.model.settings import PoolSettings
from tests.lab.replay.logs import log_of, random_rows

DAY = 86400


def settings(**given):
    return PoolSettings.model_validate({"new_groups": {}} | given)


@pytest.mark.parametrize(
    ("policy", "waits"),
    [
        ("fifo", [0, 0, 10, 20, 29, 39]),
        ("round-robin", [0, 0, 20, 40, 9, 29]),
        ("fewest-running", [0, 0, 30, 40, 9, 19]),
        ("decayed-usage", [0, 0, 30, 40, 9, 19]),
    ],
)
def test_the_peers_keep_their_rules(policy, waits):
    rows = [(0, "a", 100, 1), *[(0, "a", 10, 1)] * 3, *[(1, "b", 10, 1)] * 2]
    assert replay(log_of(rows), policy, Machine(2)).waits.tolist() == waits


@pytest.mark.parametrize(("later", "first"), [(6 * DAY, "b"), (8 * DAY, "a")])
def test_usage_halves_in_a_week(later, first):
    rows = [(0, "a", 200, 1), (later, "b", 100, 1), (later + 200, "a", 1, 1), (later + 200, "b", 1, 1)]
    assert replay(log_of(rows), "decayed-usage", Machine(1)).waits[2:].tolist() == ([0, 1] if first == "a" else [1, 0])


@pytest.mark.parametrize(("backfill", "waits"), [(False, [0, 9, 18, 18, 18]), (True, [0, 9, 0, 18, 5])])
def test_backfill_never_delays_the_job_that_waits_for_room(backfill, waits):
    rows = [(0, "a", 10, 2), (1, "wide", 10, 4), (2, "short", 5, 2), (2, "long", 50, 1), (2, "then", 3, 1)]
    assert replay(log_of(rows), "fifo", Machine(4, backfill=backfill)).waits.tolist() == waits


@pytest.mark.parametrize("backfill", [False, True])
@pytest.mark.parametrize("policy", POLICIES)
def test_every_job_runs_once_within_the_capacity(policy, backfill):
    log, counted = log_of(random_rows(1, 5000, 60)), []
    result = replay(log, policy, Machine(14, backfill=backfill), advance=counted.append)
    start = log.submit + result.waits
    changes = sorted(zip([*start, *(start + log.duration)], [*log.size, *-log.size], strict=True))
    assert np.cumsum([size for _, size in changes]).max() == 14
    assert (result.waits.min(), result.overall.finished, sum(counted)) == (0, 5000, 5000)
    assert result.overall.utilisation == pytest.approx(
        log.cost.sum() / 14 / ((start + log.duration).max() - log.submit[0])
    )
    for name, rows in log.rows_by_group().items():
        figures, waits = result.by_group[name], result.waits[rows]
        expected = (waits.mean(), *np.quantile(waits, [0.5, 0.95, 1]), log.cost[rows].sum() / log.cost.sum())
        found = (figures.mean_wait, figures.median_wait, figures.p95_wait, figures.longest_wait, figures.share)
        assert found == pytest.approx(expected)


@pytest.mark.parametrize(
    ("retry", "seconds", "expected"), [(False, 50, (0, 1, 4)), (True, 50, (1, 1, 4)), (True, 500, (0, 2, 204))]
)
def test_a_stopped_job_is_retried_up_to_the_longest_deadline(retry, seconds, expected):
    history = [(200 * i, "a", 1 if i % 10 else 500, 2) for i in range(200)]
    before, after = (
        replay(log_of(rows), "olum", Machine(2, retry), settings(deadlines=[2, 100])).overall
        for rows in (history, [*history, (50_000, "a", seconds, 2)])
    )
    assert (after.finished - before.finished, after.stopped - before.stopped, after.wasted - before.wasted) == expected


def test_a_paused_groups_jobs_never_start():
    result = replay(
        log_of([(0, "a", 5, 1), (0, "b", 5, 1)]), "olum", Machine(1), settings(groups={"a": {"paused": True}})
    )
    assert (result.overall.never_started, result.overall.tenant_wait, result.by_group["b"].share) == (1, 0, 1)


def test_capacity_is_what_the_log_shows_or_else_a_load():
    rows = [(0, "a", 1000, 3), (0, "b", 1000, 4), (500, "c", 0.1, 5), (2000, "a", 1000, 1)]
    with_waits = log_of(rows, wait=np.zeros(4))
    assert capacity_with_basis(with_waits) == (7, "the most that the log shows running at once")
    assert capacity_with_basis(log_of(rows)) == (6, "1.25 times the rate at which work arrives, rounded up")
    assert as_logged(with_waits, 7).overall.utilisation == pytest.approx(8000.5 / 7 / 3000)
    with pytest.raises(InvalidInput, match="size 5, which never fits a capacity of 4"):
        replay(with_waits, "fifo", Machine(4))
