"""`olum status` on pools with parents and limits."""

import re

import pytest
from click.testing import CliRunner

from olum.cli import main
from tests.support.reservations import BOTH, KEEPERS, let_lapse


@pytest.fixture
def status(url):
    return lambda *arguments: CliRunner().invoke(main, ["status", "--url", url, *arguments]).output


def rows_of(output):
    """Each row of the table, by its first cell with its indent, and with its note in place of that note's number."""
    table, notes = output.split("─\n")[1].split("\n\n")[:2]
    why = dict(note.strip().split(" ", 1) for note in notes.splitlines())
    lines = [re.sub(r" (\[\d+\]) *$", lambda mark: f": {why[mark[1]]}", line) for line in table.splitlines()]
    return {re.match(r" *\S+( \(.*?\))?", line)[0]: line.rstrip() for line in lines}


def test_members_stand_under_their_parents_with_what_holds_them_back(status, client):
    pool = client.pool("p")
    parents = {"eng": {"max_in_flight": 3}, "web": {"parent": "eng"}, "[red]x\u202e": {"paused": True}}
    groups = {"web": {"parent": "web"}, "old": {"parent": "[red]x\u202e"}, "solo": {"max_in_flight": 1}, "free": {}}
    pool.configure(groups, parents=parents, capacity=1024, headroom=2, lease="30s")
    pool.decide_batch(9, {"web": 9, "solo": 9})
    output = status()
    assert "size 4 in flight of capacity 1024, the last 2 kept as headroom" in output
    assert "given up after 30s" in output
    rows = rows_of(output)
    assert "|eng (parent)|  web (parent)|    web|" in f"|{'|'.join(rows)}|"
    assert rows["    web"].endswith("parent full: “eng” has no room for it: 3 of 3 in flight.")
    assert re.search(r" 1 +1 +- +at limit: Its own limit leaves no room: 1 of 1 in flight.$", rows["solo"])
    assert "[red]x\\u202e (parent, paused)" in rows
    assert rows["  old"].endswith("paused: It gets no new tasks until “\\u2068[red]x\\u202e\\u2069” is resumed.")
    assert rows["free"].endswith("idle: It has had no work lately.")


@pytest.mark.parametrize(("headroom", "cause"), [(0, "pool full: It waits for room"), (1, "headroom: Its next task")])
def test_a_full_pool_is_named(status, client, headroom, cause):
    client.pool("p").configure(["a"], capacity=3, headroom=headroom)
    client.pool("p").decide_batch(9, {"a": 9})
    assert cause in rows_of(status())["a"]


@pytest.mark.parametrize(("keeper", "cause"), [("parent", "parent full: “team”"), ("pool", "pool full")])
def test_room_that_is_reserved_is_named_until_that_lapses(status, client, redis_url, keeper, cause):
    pool = client.pool("p")
    pool.configure(**KEEPERS[keeper])
    older = pool.decide_batch(2, {"narrow": 9})
    pool.decide_batch(9, BOTH)
    for decision in older:
        pool.report(decision, "completed", 1)
    rows = {name.strip(): row for name, row in rows_of(status()).items()}
    assert rows["narrow"].endswith("is reserved for a task of “wide”.")
    assert cause in rows["wide"]
    let_lapse(redis_url)
    assert "reserved" not in status()


def test_an_ancestor_that_is_ahead_is_named(status, client):
    pool = client.pool("p")
    pool.configure({"a": {"parent": "eng"}, "b": {"parent": "ops"}}, parents={"eng": {}, "ops": {}})
    for decision in pool.decide_batch(20):
        pool.report(decision, "completed", {"a": 30, "b": 1}[decision.group])
    rows = rows_of(status())
    assert list(rows) == ["ops (parent)", "  b", "eng (parent)", "  a"]
    assert "“eng” is ahead of its share, and gives back" in rows["  a"]
    assert "ahead" not in rows["  b"]
    cut = status("--limit", "1")
    assert "1 of 2 parents" in cut
    assert list(rows_of(cut)) == ["ops (parent)", "  b"]


def test_rate_limits_oversize_and_priorities_are_named(status, client):
    pool, rationed = client.pool("p"), {"rate_limits": [{"tasks": 1, "per": "1000d"}]}
    groups = {"own": rationed | {"priority": 7}, "member": {"parent": "eng"}, "wide": {"max_in_flight": 1}}
    pool.configure(groups, parents={"eng": rationed}, oversize="refuse")
    pool.decide_batch(9, {name: {"waiting": 9, "size": 2} for name in groups})
    rows = rows_of(status())
    assert re.fullmatch(r"own +7 .* rate limited: It waits for its own rate limit.", rows["own"])
    assert rows["  member"].endswith("rate limited: It waits for the rate limit of “eng”.")
    assert "oversize: Its next task is larger than its own" in rows["wide"]


def test_waits_appear_once_known_and_a_capacity_of_0_is_named(status, client):
    pool = client.pool("p")
    pool.configure(["a"])
    decisions = pool.decide_batch(2, {"a": 9})
    assert not re.search("waited|p95|priority", status())
    ending = {"outcome": "completed", "duration": 1}
    pool.report_batch([{"decision_id": decisions[0].id, "waited": 10} | ending])
    pool.report_batch([{"decision_id": decisions[1].id, "waited": 50} | ending])
    pool.configure(["a"], capacity=0, headroom=2)
    output = status()
    assert "waited 30s on average, and 95% at most 50s" in output
    assert "capacity is 0, so nothing starts" in output
    assert re.search(r" 30s +50s .* no capacity: The pool's capacity is 0", rows_of(output)["a"])


def test_every_row_has_the_dashboards_words_and_each_note_is_printed_once(status, client):
    pool = client.pool("p")
    pool.configure(parents={"eng": {"max_in_flight": 1}}, new_groups={})
    pool.offer({f"g{number}": {"waiting": 2, "parent": "eng" if number % 2 else None} for number in range(1200)})
    pool.decide(["g1"])
    output = status("--all")
    rows = {name.strip(): row for name, row in rows_of(output).items()}
    assert len(rows) == 1201
    for name in ("g0", "g1", "g999"):
        explanation = pool.group(name)["explanation"]
        assert rows[name].endswith(f"{explanation['standing'].replace('_', ' ')}: {explanation['why']}")
        assert output.count(explanation["why"]) == 1
    assert pool.status(1, "", explain=True)["groups"]["g0"]["explanation"] == pool.group("g0")["explanation"]
