import csv
import io
import json
import time
from datetime import datetime

import numpy as np
import pytest

from olum.client import Pool, Unreachable
from olum.lab.logs import read_log
from tests.cli.commands import runner

ODD_NAMES = ["=1+1", "+x", "-x", "@x", "'=x", "'", " a", "a ", "a", 'q",;', "\uff1dx", "Zo\u00eb", "#a", "NA", "Total"]


@pytest.fixture
def olum(url):
    return runner(url)


@pytest.fixture
def pool(client):
    pool = client.pool("p")
    pool.configure({"a": {"parent": "team"}, "b": {}}, [20], parents={"team": {}}, keep="30d")
    return pool


def rows(result):
    return list(csv.DictReader(io.StringIO(result.stdout)))


@pytest.mark.parametrize("name", ["tasks.csv", "tasks.jsonl"])
def test_plan_and_replay_read_the_tasks_that_ran(olum, pool, tmp_path, name):
    first = pool.decide({"a": {"size": 200, "kind": "big"}})
    pool.report(first, "completed", 5, 9, waited=60)
    pool.report(pool.decide(["b"]), "declined")
    pool.report(pool.decide(["b"]), "failed", 20, waited=0)
    pool.report(pool.decide(["a"]), "timed_out")
    extended = pool.decide(["b"])
    pool.extend(extended, 30)
    pool.report(extended, "completed", 45, 7)
    pool.report(pool.decide(["b"]), "cancelled", 0)
    pool.report(pool.decide(["b"]), "cancelled", 2)
    pool.report(pool.decide(["b"]), "completed", 1e-5, 0)
    pool.decide(["a"])
    pool.amend(first, reward=4)
    olum("export", "p", "-o", path := tmp_path / name)

    log = read_log(path)
    assert [log.names[group] for group in log.group] == list("ababbb")
    assert log.duration.tolist() == [5, 20, 20, 30, 2, 1e-5]
    assert log.reward.tolist() == [4, 0, 0, 0, 0, 0]
    assert (np.flatnonzero(log.cut_off).tolist(), np.flatnonzero(log.failed).tolist()) == ([2, 3], [1, 4])
    assert (log.size.tolist(), log.kind.names, log.parents_of_groups()) == ([200, *[1] * 5], ["big"], {"a": "team"})
    np.testing.assert_array_equal(log.wait, [60, 0, *[np.nan] * 4])
    made = [datetime.fromisoformat(pool.decision(each.id)["made_at"]).timestamp() for each in (first, extended)]
    assert log.submit[3] - log.submit[0] == pytest.approx(made[1] - made[0] + 60, abs=1e-3)
    assert (log.skipped, log.warnings) == ({"never started": 2, "not finished": 1}, [])
    assert log.cost.sum() == pytest.approx(pool.status()["spent"])
    assert "an export of Olum" in olum("plan", path).output
    assert json.loads(olum("replay", path, "--json").stdout)


@pytest.mark.parametrize(
    ("rules", "outcome", "duration", "cut_off"),
    [
        ({"accept_within": 5}, "declined", "", []),
        ({}, "expired", "20", [20]),
        ({"lease": 5}, "expired", "", []),
    ],
)
async def test_a_silent_task_has_no_made_up_duration(olum, pool, store, tmp_path, rules, outcome, duration, cut_off):
    pool.update(report_grace=1, **rules)
    pool.report(pool.decide(["b"]), "completed", 1)
    pool.decide(["a"])
    await store.upkeep.expire("p", 9, now=time.time() + 100)
    (_, row) = rows(olum("export", "p"))
    assert (row["outcome"], row["duration"]) == (outcome, duration)
    olum("export", "p", "-o", tmp_path / "tasks.csv")
    log = read_log(tmp_path / "tasks.csv")
    assert log.duration[log.cut_off].tolist() == cut_off


def test_an_overrun_that_is_charged_keeps_its_length(olum, pool):
    pool.update(overrun="charge")
    pool.report(pool.decide(["a"]), "completed", 45)
    (row,) = rows(olum("export", "p"))
    assert (row["outcome"], row["duration"], row["reported_outcome"]) == ("timed_out", "45", "completed")


@pytest.mark.parametrize("file_format", ["csv", "jsonl"])
def test_names_are_no_formulas_and_come_back_unchanged(olum, pool, tmp_path, file_format):
    pool.configure({name: {"parent": "=p"} for name in ODD_NAMES}, [20], parents={"=p": {}}, keep="1d")
    for name in ODD_NAMES:
        pool.report(pool.decide({name: {"kind": "@k"}}, ref=f"={name}"), "completed", 1)
    written = olum("export", "p", "--format", file_format)
    if file_format == "csv":
        assert not {cell[:1] for row in rows(written) for cell in row.values()} & set("=+-@ \uff1d")
    (path := tmp_path / "tasks").write_bytes(written.stdout_bytes)
    log = read_log(path)
    assert ([log.names[group] for group in log.group], log.kind.names, log.parent.names) == (ODD_NAMES, ["@k"], ["=p"])


def test_a_task_belongs_to_the_period_of_its_decision(olum, pool):
    made = [pool.decide([group], ref=str(number)) for number, group in enumerate("abab")]
    for decision in made:
        pool.report(decision, "completed", 3)
    _, second, _, fourth = (pool.decision(each.id)["made_at"] for each in made)
    found = rows(olum("export", "p", "--from", second, "--to", fourth))
    assert [(row["ref"], row["outcome"]) for row in found] == [("1", "completed"), ("2", "completed")]
    assert [row["ref"] for row in rows(olum("export", "p", "--group", "b"))] == ["1", "3"]
    assert "no tasks of the group c" in olum("export", "p", "--group", "c").stderr


def test_raw_events_are_those_of_the_api_from_every_page(olum, pool):
    pool.decide_batch(1000)
    lines = olum("export", "p", "--events").stdout.splitlines()
    assert (len(lines), list(map(json.loads, lines))) == (1001, list(pool.events()))
    assert "JSON Lines only" in olum("export", "p", "--events", "--format", "csv", code=2).stderr


def test_a_failure_leaves_the_earlier_file(olum, pool, tmp_path, monkeypatch):
    def cut_short(self, events=Pool.events, **query):
        yield from events(self, **query)
        raise Unreachable("the service went away")

    monkeypatch.setattr(Pool, "events", cut_short)
    (path := tmp_path / "events.jsonl").write_text("earlier")
    assert "went away" in olum("export", "p", "--events", "-o", path, code=1).stderr
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "earlier")
    assert "cannot write" in olum("export", "p", "-o", tmp_path / "no" / "tasks.csv", code=1).stderr


def test_blanks_after_commas_are_no_part_of_a_name(olum, pool, tmp_path):
    pool.report(pool.decide(["b"]), "completed", 1)
    (path := tmp_path / "tasks.csv").write_text(olum("export", "p").stdout.replace(",", ", "))
    log = read_log(path)
    assert (log.names, log.kind, log.parent) == (["b"], None, None)
