"""A real Prometheus scrapes two real replicas, all started by the compose file's own command lines."""

import math
import random
import re

import pytest

from tests.deploy.files import DASHBOARD, RULES, SECRETS, promtool
from tests.deploy.stack import Stack
from tests.support.processes import wait_until

POOL = "/v1/pools/shop"
BUSY = ["juniors", 'the "night" \\ shift é']
QUERIES = [
    pytest.param(target["expr"], id=f"{panel['title']} {target['refId']}")
    for panel in DASHBOARD["panels"]
    for target in panel["targets"]
]


def work(replica, rng):
    answer = replica.http.post(f"{POOL}/decisions/batch", json={"count": 50, "eligible": dict.fromkeys(BUSY, 900)})
    reports = [
        {"decision_id": decision["id"], "outcome": "completed", "duration": rng.uniform(1, 9), "waited": 2}
        for decision in answer.raise_for_status().json()["decisions"]
    ]
    assert len(reports) == 50, "the budget ran out"
    replica.http.post(f"{POOL}/reports/batch", json={"reports": reports}).raise_for_status()


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    """After 1,200 tasks, half before Prometheus first looked and half after, so that rates are above 0."""
    rng = random.Random(0)
    with Stack(tmp_path_factory.mktemp("stack")) as stack:
        groups = {name: {"parent": "staff", "max_in_flight": 100} for name in BUSY} | {"idle": {}}
        limits = {"parents": {"staff": {"max_in_flight": 100}}, "capacity": 200, "grant": "on_request"}
        settings = {"groups": groups, "deadlines": [10], "budget": 6500} | limits
        settings |= {"keep": "1d", "notify": {"url": stack.notify_origin}}
        stack.up().replicas[0].http.put(POOL, json=settings).raise_for_status()
        ticket = stack.replicas[0].http.post(f"{POOL}/tickets", json={"group": "idle"}).raise_for_status().json()
        stack.replicas[0].http.delete(f"{POOL}/tickets/{ticket['id']}").raise_for_status()
        for total in (600, 1200):
            for replica in stack.replicas * 6:
                work(replica, rng)
            settled = f"olum_decisions_total == {total} and olum_in_flight == 0"
            wait_until(lambda settled=settled: len(stack.query(settled)) == 2, "a scrape of both replicas")
        wait_until(lambda: stack.query("olum_worker_heartbeat_timestamp_seconds > 0"), "the worker")
        yield stack


def filled_in(query):
    return query.replace("$pool", "shop").replace("$__rate_interval", "5m")


@pytest.mark.parametrize("query", QUERIES)
def test_every_dashboard_query_returns_data(stack, query):
    values = [float(series["value"][1]) for series in stack.query(filled_in(query))]
    assert any(map(math.isfinite, values))


def test_the_dashboard_lists_the_pools(stack):
    (variable,) = (variable for variable in DASHBOARD["templating"]["list"] if variable["name"] == "pool")
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", variable["query"]).groups()
    assert {series["metric"][label] for series in stack.query(metric)} == {"shop"}


def test_two_replicas_do_not_double_the_dashboards_shares(stack):
    (panel,) = (panel for panel in DASHBOARD["panels"] if panel["title"].startswith("Recent share"))
    result = stack.query(filled_in(panel["targets"][0]["expr"]))
    shares = {series["metric"]["group"]: float(series["value"][1]) for series in result}
    assert shares.keys() == {*BUSY, "idle"}
    assert sum(shares.values()) == pytest.approx(1)


def test_the_rules_name_only_metrics_that_exist(stack):
    named = {name for rule in RULES for name in re.findall(r"(?<![:\w])olum_\w+", rule["expr"])}
    assert named
    assert [name for name in named if not stack.query(name)] == []


def test_a_low_budget_is_noticed_and_an_idle_group_is_not(stack):
    def pool_alerts():
        return {series["metric"]["alertname"] for series in stack.query('ALERTS{pool="shop"}')}

    wait_until(lambda: "OlumBudgetNearlySpent" in pool_alerts(), "the budget alert")
    assert pool_alerts() == {"OlumBudgetNearlySpent"}
    groups = stack.prometheus.get("/api/v1/rules").json()["data"]["groups"]
    assert [rule["lastError"] for group in groups for rule in group["rules"] if rule.get("lastError")] == []


def test_the_scrape_key_is_needed_and_only_reads(stack):
    http, key = stack.replicas[0].http, {"Authorization": f"Bearer {SECRETS['OLUM_READ_KEY']}"}
    assert http.get("/metrics", headers={"Authorization": ""}).status_code == 401
    assert http.get("/metrics", headers=key).status_code == 200
    assert http.delete(POOL, headers=key).status_code == 403


def test_promtool_accepts_the_metrics_and_the_configuration(stack):
    promtool("check", "metrics", input=stack.replicas[0].http.get("/metrics").raise_for_status().text)
    promtool("check", "config", stack.prometheus_config)


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("appendonly", "yes"),
        ("appendfsync", "always"),
        ("aof-load-truncated", "no"),
        ("maxmemory-policy", "noeviction"),
    ],
)
def test_redis_keeps_what_it_acknowledges(stack, setting, value):
    assert stack.redis_cli("config", "get", setting) == [setting, value]
