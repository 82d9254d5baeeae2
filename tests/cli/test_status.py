import json
import os

import pytest
from click.testing import CliRunner

from olum.cli import main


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
    assert [line.split() for line in output.strip().splitlines()[-2:]] == [
        ["b", "25.0%", "50.0%", "25.0%", "50.0%", "10s", "60s", "0.3", "100.0%"],
        ["a", "75.0%", "50.0%", "75.0%", "50.0%", "-10s", "60s", "0.1", "100.0%"],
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
    assert ("deadline" in titles, "size held" in titles, row.split()[-3:-1]) == (False, True, ["1,200", "8"])

    pool.update(deadlines=[2])
    pool.report(pool.decide(["acme"]), "completed", 32)
    assert '30s ran past deadlines and was not charged; if tasks cannot be stopped, set overrun to "charge"' in (
        status().output
    )
