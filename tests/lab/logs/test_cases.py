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
        ("failed-no-duration.jsonl", {}, 3, 2, 2, 40),
        ("fixed-width.txt", {}, 4, 2, 1, 92400),
        ("foreign.log", {}, 2, 2, 1, 5400),
        ("no-users.swf", {}, 3, 1, 2, 600),
        ("pipe.txt", {}, 3, 2, 2, 3600),
        ("short-rows.csv", {}, 4, 2, 0.3, 200),
        ("sparse-group.csv", {}, 4, 3, 4, 15300),
        ("split-date.csv", {}, 2, 2, 2, 10800),
        ("status-words.csv", {"group": "Participant id"}, 4, 4, 2, 2520),
        ("steps.txt", {}, 2, 2, 1, 10800),
        ("stray-byte.csv", {}, 3, 2, 3, 60),
        ("unit-in-name.csv", {"duration": "HoursLogged"}, 4, 2, 4, 28800),
        ("wrapped-json.json", {}, 3, 2, 1, 4320),
        ("wrong-column.csv", {}, 4, 2, 4, 300),
    ],
)
def test_totals(read, name, columns, tasks, groups, reward, seconds):
    log = read((CASES / name).read_bytes(), columns=columns)
    assert (len(log), len(log.names), log.reward.sum(), log.duration.sum()) == pytest.approx(
        (tasks, groups, reward, seconds)
    )


def test_cores_weigh_the_time(read):
    log = read((CASES / "cores.txt").read_bytes())
    assert dict(zip(log.names, log.cost / log.cost.sum(), strict=True)) == pytest.approx({"ada": 0.1, "bo": 0.9})
