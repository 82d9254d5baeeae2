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
    """Each row of the table, by its first cell with its indent."""
    lines = output.strip().split("─\n")[1].splitlines()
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
    assert rows["    web"].endswith("eng (full)")
    assert re.search(r" 1 +1 +- +its limit$", rows["solo"])
    assert "[red]x\\u202e (parent, paused)" in rows
    assert rows["  old"].endswith("[red]x\\u202e (paused)")
    assert rows["free"].endswith("-")


@pytest.mark.parametrize(("headroom", "cause"), [(0, "capacity"), (1, "headroom")])
def test_a_full_pool_is_named(status, client, headroom, cause):
    client.pool("p").configure(["a"], capacity=3, headroom=headroom)
    client.pool("p").decide_batch(9, {"a": 9})
    assert rows_of(status())["a"].endswith(cause)


@pytest.mark.parametrize(("keeper", "cause"), [("parent", "team (full)"), ("pool", "capacity")])
def test_room_that_is_reserved_is_named_until_that_lapses(status, client, redis_url, keeper, cause):
    pool = client.pool("p")
    pool.configure(**KEEPERS[keeper])
    older = pool.decide_batch(2, {"narrow": 9})
    pool.decide_batch(9, BOTH)
    for decision in older:
        pool.report(decision, "completed", 1)
    rows = {name.strip(): row for name, row in rows_of(status()).items()}
    assert rows["narrow"].endswith("wide (reserved)")
    assert rows["wide"].endswith(cause)
    let_lapse(redis_url)
    assert "reserved" not in status()


def test_an_ancestor_that_is_ahead_is_named(status, client):
    pool = client.pool("p")
    pool.configure({"a": {"parent": "eng"}, "b": {"parent": "ops"}}, parents={"eng": {}, "ops": {}})
    for decision in pool.decide_batch(20):
        pool.report(decision, "completed", {"a": 30, "b": 1}[decision.group])
    rows = rows_of(status())
    assert list(rows) == ["ops (parent)", "  b", "eng (parent)", "  a"]
    assert rows["  a"].endswith("eng (ahead)")
    assert "ahead" not in rows["  b"]
    cut = status("--limit", "1")
    assert "1 of 2 parents" in cut
    assert list(rows_of(cut)) == ["ops (parent)", "  b"]
