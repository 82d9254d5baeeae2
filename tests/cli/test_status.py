import json
import os
import re

import pytest
from click.testing import CliRunner

from olum.cli import main
from olum.client import Pool
from olum.errors import InvalidInput


@pytest.fixture
def status(url):
    return lambda *arguments: CliRunner().invoke(main, ["status", "--url", url, *arguments])


@pytest.fixture
def pool(client):
    """Group a has had 30 s and b 10 s."""
    pool = client.pool("p")
    pool.configure(["a", "b"], [60], budget=100)
    first, second = pool.decide_batch(2)
    for decision in first, second:
        pool.report(decision, "completed", {"a": 30, "b": 10}[decision.group], reward=3)
    return pool


def test_the_table_shows_the_figures_with_the_worst_served_first(status, pool):
    output = status().output
    assert "fairness gap 25.0 points" in output
    assert "40s spent, 60s of 100s budget left" in output
    assert [line.split() for line in output.split("\n\n")[1].splitlines()[-2:]] == [
        ["b", "25.0%", "50.0%", "25.0%", "50.0%", "10s", "60s", "0.3", "100.0%", "behind", "[1]"],
        ["a", "75.0%", "50.0%", "75.0%", "50.0%", "-10s", "60s", "0.1", "100.0%", "ahead", "[2]"],
    ]
    assert output.split("\n\n")[2].splitlines() == [
        "  [1] It is behind, and owed 10s, which moves it up the line.",
        "  [2] It is ahead of its share, and gives back 10s.",
    ]


@pytest.mark.parametrize(("arguments", "names"), [([], "pq"), (["p"], "p"), (["--pool", "q"], "q")])
def test_json_is_the_status_of_the_chosen_pools(status, client, pool, arguments, names):
    client.pool("q").configure(["c"], [1])
    assert json.loads(status("--json", *arguments).output) == {"pools": {n: client.pool(n).status() for n in names}}


def test_names_are_text(status, client):
    client.pool("p").configure(["[red]x[/red] :smile:", "a\u202eb"], [1], policy="paper")
    output = status().output
    assert "[red]x[/red] :smile:" in output
    assert "a\\u202eb" in output
    assert "queue" in output


def test_a_large_pool_shows_its_worst_served_groups(status, client):
    client.pool("p").configure([f"g{number}" for number in range(10_000)], [1])
    output = status().output
    assert "the 20 worst-served of 10,000 groups" in output
    assert len(output.splitlines()) < 32
    assert len(json.loads(status("--json").output)["pools"]["p"]["groups"]) == 10_000


def test_no_pools(status):
    assert "no pools yet" in status().output


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing"], "missing"),
        (["--api-key", "wrong"], "Pass --api-key"),
        (["--url", "nonsense"], "should look like"),
        (["--all", "--limit", "3"], "not both"),
    ],
)
def test_errors_name_their_cause(status, arguments, cause):
    result = status(*arguments)
    assert result.exit_code != 0
    assert cause in result.stderr


def test_watch_follows_changes_until_ctrl_c(processes, url, pool):
    arguments = ["--url", url, "--watch", "--json", "--interval", "50ms"]
    watch = processes.start("olum", "status", *arguments, env={"OLUM_API_KEY": os.environ["OLUM_API_KEY"]})
    watch.wait_for_output('"budget": 100')
    pool.configure(["a", "b"], [60], budget=777)
    watch.wait_for_output('"budget": 777')
    assert watch.press_ctrl_c() == 0


@pytest.mark.slow
def test_watch_carries_on_through_an_outage(processes, redis_url):
    service = processes.serve("--redis-url", redis_url)
    watch = processes.start("olum", "status", "--url", service.url, "--watch", "--interval", "50ms")
    watch.wait_for_output("no pools yet")
    service.stop()
    watch.wait_for_output("still trying")
    restarted = processes.serve("--redis-url", redis_url, "--port", service.http.base_url.port)
    restarted.http.put("/v1/pools/back", json={"groups": ["a"], "deadlines": [1]}).raise_for_status()
    watch.wait_for_output("back\n")


def test_columns_follow_what_the_pool_uses(status, client):
    pool = client.pool("p")
    pool.configure(new_groups={})
    assert "0 decisions" in status().output
    pool.decide({"acme": {"waiting": 1201, "size": 8}})
    titles, *_, row = status().output.strip().split("\n\n")[1].splitlines()
    assert ("deadline" in titles, "size held" in titles, "unserved" in titles) == (False, True, True)
    assert row.split()[-6:-3:2] == ["1,200", "8"]

    pool.update(deadlines=[2])
    pool.report(pool.decide(["acme"]), "completed", 32)
    assert '30s ran past deadlines and was not charged; if tasks cannot be stopped, set overrun to "charge"' in (
        status().output
    )


def run(pool, group, count, outcome, duration):
    for _ in range(count):
        pool.report(pool.decide([group]), outcome, duration)


def cells(output, group):
    titles, _, *rows = (re.split(r"\s{2,}", line.strip()) for line in output.strip().split("\n\n")[1].splitlines())
    return next(dict(zip(titles, row, strict=True)) for row in rows if row[0] == group)


def test_a_new_pool_that_may_stop_many_tasks_says_so_until_it_is_mended(status, client):
    pool = client.pool("p")
    pool.configure(deadlines=[1, 60], new_groups={})
    (warning,) = pool.status()["warnings"]
    assert f"  Warning: {warning['message']}\n    {warning['remedy']}\n" in status().output
    pool.update(min_on_time=0.9)
    assert "Warning" not in status().output


def test_a_held_back_group_is_marked_with_its_success_and_the_floor(status, client):
    pool, name = client.pool("p"), "a\u202eb"
    pool.configure([name, "fine"], [60], min_success=0.9)
    run(pool, name, 30, "completed", 1)
    run(pool, name, 20, "failed", 1)
    output = status().output
    assert cells(output, "a\\u202eb (held back)")["success"] == f"{(15 / 16) ** 20:.1%}"
    assert cells(output, "fine")["success"] == "-"
    assert re.search(r"Warning: .*min_success.*90%", output)
    assert "\u202e" not in output


def test_stopped_tasks_stand_beside_the_forecast(status, pool):
    pool.update(budget=None)
    run(pool, "a", 3, "timed_out", 60)
    assert list(cells(status().output, "a").items())[-3:-1] == [("on time", "25.0%"), ("stopped", "75.0%")]


def test_the_latest_changes_are_listed_and_old_ones_are_not(status, client, monkeypatch):
    pool, names = client.pool("p"), "abcdefg"
    pool.configure(list(names), [60])
    for name in names:
        for outcome in ("completed", "failed"):
            pool.observe([{"group": name, "outcome": outcome, "duration": 1, "charge": True}] * 60)
    output = status().output
    assert re.findall(r"Changed at [\d: -]+: (\w) \(fails more\)", output) == list("gfedc")
    assert "and 2 more in the last day" in output

    aged = pool.status()
    for name in names[1:]:
        aged["groups"][name]["last_change"]["at"] = "2001-02-03T04:05:06Z"
    monkeypatch.setattr(Pool, "status", lambda *_, **__: aged)
    assert re.findall(r"Changed at .*: (\w)", status().output) == ["a"]


def test_a_service_of_an_earlier_release_is_still_read(status, pool, monkeypatch):
    earlier = pool.status()

    def answer(pool, limit, explain=False):
        if explain:
            raise InvalidInput("explain: unknown query parameter", "explain")
        return earlier

    monkeypatch.setattr(Pool, "status", answer)
    expected = status().output
    assert (cells(expected, "a")["share"], "standing" in expected) == ("75.0%", False)
    for field in ("warnings", "size_in_flight", "capacity", "headroom", "lease", "parents", "parent_count"):
        del earlier[field]
    for group in earlier["groups"].values():
        for field in ("recent_stopped", "recent_success", "held_back", "borrows", "changes", "last_change"):
            del group[field]
        for field in ("parent", "max_in_flight", "limited_by", "limiting_parent", "reserved_for"):
            del group[field]
    assert status().output == expected


def test_a_standing_offer_shows_how_long_it_has_gone_unserved(status, client):
    pool = client.pool("p")
    pool.configure(new_groups={})
    pool.decide(["acme"])
    assert "unserved" not in status().output
    pool.offer({"acme": 3})
    assert "unserved" in status().output
