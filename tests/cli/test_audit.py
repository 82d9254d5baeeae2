import json
import time
from datetime import UTC, datetime, timedelta

import pytest

from tests.cli.commands import runner


@pytest.fixture
def olum(url):
    return runner(url)


@pytest.fixture
def pool(client):
    pool = client.pool("p")
    pool.configure(["a", "b"], [20], keep="30d", alpha=1)
    return pool


@pytest.fixture
def audit(olum):
    return lambda *flags: json.loads(olum("audit", "p", "--json", *flags).stdout)


def words(result):
    return " ".join(result.output.split())


def test_shares_are_plain_though_each_got_all_that_it_asked_for(olum, audit, pool):
    for group in "aaaaaaaaab":
        pool.report(pool.decide([group]), "completed", 2)
    a = audit()["groups"]["a"]
    assert a["time_share"] == pytest.approx({"value": 0.9, "low": 0.5958, "high": 0.9821}, abs=1e-4)
    assert (a["target_share"], a["contested"], a["target_when_contested"]) == (0.5, 0, None)
    assert "a 90.0% (59.6-98.2) 50.0% 18s" in words(olum("audit", "p"))


async def test_the_figures_are_those_of_each_decisions_last_event(audit, pool, store):
    pool.update(accept_within=5, groups={"idle": {}})
    pool.decide(["a"])
    await store.upkeep.expire("p", 9, now=time.time() + 10)
    pool.update(accept_within=None, deadlines=[50])
    pool.report(pool.decide(["a"]), "declined")
    pool.report(pool.decide(["a"]), "timed_out", waited=10)
    extended = pool.decide(["a"])
    pool.extend(extended, 90)
    pool.report(extended, "completed", 70, 8, waited=30)
    pool.amend(extended, reward=3)
    pool.decide(["a"])
    pool.report(pool.decide(["b"]), "completed", 5, 1)
    pool.delete_group("b", erase=True)
    groups, status = audit()["groups"], pool.status()["groups"]["a"]
    a = groups["a"]
    assert {name: group["offers"] for name, group in groups.items()} == {"a": 5, "(erased 1)": 1, "idle": 0}
    assert (a["tasks"], a["time"], a["reward"], a["extended"]) == (2, status["time"], status["reward"], 1)
    assert (a["stopped"]["value"], a["declined"]["value"], a["outcomes"]["in_flight"]) == (0.5, 0.4, 1)
    assert a["deadlines"] == [{"deadline": 20, "offers": 1}, {"deadline": 50, "offers": 4}]
    assert a["waits"] == {"count": 2, "mean": 20, "median": 20, "p95": 30, "longest": 30}
    assert (a["reward_share"]["value"], groups["(erased 1)"]["target_share"]) == (0.75, None)


def test_changes_of_settings_are_listed_with_their_keys(olum, audit, pool):
    pool.update_group("a", weight=3)
    pool.decide()
    time.sleep(0.003)  # events are timed to the millisecond
    pool.update(alpha=2)
    *_, weighed, _, last = pool.events()
    found = audit("--to", last["at"])
    assert found["settings_changes"][1:] == [{"at": weighed["at"], "key": weighed["key"], **weighed["changes"]}]
    assert "after the period: 1" in found["warnings"][0]
    assert found["groups"]["a"]["target_when_contested"] == 0.75
    assert f"by the key {last['key']}: alpha = 2" in words(olum("audit", "p"))


def test_names_are_text_in_the_terminal_and_the_page(olum, pool, tmp_path):
    names = ["<script>x</script>", "[red]x[/red]", "$a^$", "a\u202eb"]
    pool.configure(names, [20], keep="1d")
    for decision in pool.decide_batch(4):
        pool.report(decision, "completed", 1, cost=7)
    output = olum("audit", "p", "--html", tmp_path / "audit.html").stdout
    page = (tmp_path / "audit.html").read_text()
    assert all(text in output for text in [*names[:3], "a\\u202eb", "share of cost"])
    assert (page.count("<svg"), "&lt;script&gt;x" in page, "<script" in page) == (3, True, False)
    assert "\u202e" not in output + page


def test_an_empty_period_is_said_to_be_so(olum, pool, tmp_path):
    output = words(olum("audit", "p", "--top", 1, "--html", tmp_path / "audit.html"))
    assert "No decision was made" in output
    assert "Of the others, 1 got none" in output


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("2020-01-31", "2020-01-31T00:00:00+00:00"),
        ("2020-01-31 09:30", "2020-01-31T09:30:00+00:00"),
        ("2020-01-31T09:30:00+01:00", "2020-01-31T08:30:00+00:00"),
        ("9999999d", "1970-01-01"),
    ],
)
def test_times_are_in_utc_unless_they_say_otherwise(audit, pool, given, meant):
    found = audit("--from", given)
    assert found["from"].startswith(meant)
    assert "keeps events for 30d" in found["warnings"][0]


def test_a_time_ago_counts_back_from_now(audit, pool):
    before, since, after = datetime.now(UTC), audit("--from", "30d")["from"], datetime.now(UTC)
    assert before <= datetime.fromisoformat(since) + timedelta(days=30) <= after


@pytest.mark.parametrize("command", ["audit", "export"])
@pytest.mark.parametrize(
    ("flags", "code", "cause"),
    [
        (["--from", "2020"], 2, "should be a date"),
        (["--to", "yesterday"], 2, "should be a date"),
        (["--from", "1d", "--to", "2d"], 2, "should be before --to"),
        (["--from", "2999-01-01"], 2, "in the future"),
        (["--to", "40d"], 1, "keeps events for 30d"),
        (["--api-key", "wrong"], 1, "wants a valid key"),
    ],
)
def test_a_refusal_names_its_cause(olum, pool, command, flags, code, cause):
    result = olum(command, "p", *flags, code=code)
    assert (cause in result.stderr, result.stdout) == (True, "")


@pytest.mark.parametrize("command", ["audit", "export"])
def test_a_pool_needs_keep(olum, client, pool, command):
    client.pool("q").configure(["a"], [1])
    assert "has no `keep`" in olum(command, "q", code=1).stderr
    pool.update(keep=None)
    assert "no longer has `keep`" in words(olum(command, "p"))
