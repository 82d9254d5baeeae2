"""Small logs in the shapes that real ones have, each with its right totals."""

from pathlib import Path

import pytest

CASES = Path(__file__).with_name("cases")


@pytest.mark.parametrize(
    ("name", "columns", "tasks", "groups", "reward", "seconds"),
    [
        ("cancelled.txt", {}, 3, 2, 2, 25200),
        ("conclusion.jsonl", {}, 4, 2, 2, 2400),
        ("extra-fields.swf", {}, 3, 2, 2, 600),
        ("extra-headers.csv", {}, 2, 1, 2, 300),
        ("failed-no-duration.jsonl", {}, 3, 2, 2, 40),
        ("fixed-width.txt", {}, 4, 2, 1, 92400),
        ("foreign.log", {}, 2, 2, 1, 5400),
        ("grid-engine-json.jsonl", {}, 3, 2, 2, 300),
        ("host-as-group.json", {}, 4, 3, 4, 10),
        ("inner-list.json", {}, 3, 2, 3, 40),
        ("json-cell.csv", {}, 3, 2, 3, 100),
        ("kube-job.json", {}, 3, 2, 2, 100),
        ("never-started.csv", {}, 3, 2, 2, 360),
        ("no-users.swf", {}, 3, 1, 2, 600),
        ("open-timeout.csv", {}, 3, 3, 2, 1000),
        ("pipe.txt", {}, 3, 2, 2, 3600),
        ("short-rows.csv", {}, 4, 2, 0.3, 200),
        ("spaces.txt", {"duration": "RemoteWallClockTime"}, 3, 3, 2, 2000),
        ("sparse-group.csv", {}, 4, 3, 4, 15300),
        ("split-date.csv", {}, 2, 2, 2, 10800),
        ("start-word.jsonl", {}, 2, 2, 1, 10),
        ("status-words.csv", {"group": "Participant id"}, 4, 4, 2, 2520),
        ("steps.txt", {}, 2, 2, 1, 10800),
        ("stray-byte.csv", {}, 3, 2, 3, 60),
        ("submit-name.json", {}, 3, 2, 2, 100),
        ("two-units.csv", {"duration": "Handling time in seconds during working hours"}, 3, 2, 3, 200),
        ("unit-in-name.csv", {"duration": "HoursLogged"}, 4, 2, 4, 28800),
        ("usual-names.csv", {}, 3, 2, 3, 40),
        ("wrapped-json.json", {}, 3, 2, 1, 4320),
        ("wrong-column.csv", {}, 4, 2, 4, 300),
    ],
)
def test_totals(read, name, columns, tasks, groups, reward, seconds):
    log = read((CASES / name).read_bytes(), columns=columns)
    assert (len(log), len(log.names), log.reward.sum(), log.duration.sum()) == pytest.approx(
        (tasks, groups, reward, seconds)
    )


@pytest.mark.parametrize(
    ("name", "columns", "costs"),
    [
        ("cores.txt", {}, {"ada": 32400, "bo": 291600}),
        ("grid-engine-json.jsonl", {}, {"ada": 200, "ben": 200}),
        ("host-as-group.json", {}, {"shop.mail": 2, "shop.pdf": 6, "shop.sync": 2}),
        ("pool-slots.json", {"group": "dag_id"}, {"train": 160, "ping": 40}),
        ("wide-size.csv", {}, {"ada": 614400, "ben": 204800}),
    ],
)
def test_what_each_group_held(read, name, columns, costs):
    log = read((CASES / name).read_bytes(), columns=columns)
    assert {group: log.cost[rows].sum() for group, rows in log.rows_by_group().items()} == costs


def test_a_log_without_durations_is_refused_by_its_header(refusal):
    message = refusal((CASES / "wrong-header.tsv").read_bytes())
    assert "line 1: no column gives the duration among 'INPUT:item'" in message
    assert "the only time in it is 'ASSIGNMENT:started', so export the log again" in message
