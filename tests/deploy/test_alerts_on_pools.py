"""The rules on the scrapes of real pools, each scrape taken as four minutes. Group a changes after an hour."""

import random
from collections import defaultdict

import pytest

from tests.api.calls import Calls, ok
from tests.deploy.files import assert_firing

pytestmark = pytest.mark.slow

SCRAPES, CHANGE_AT = 61, 15


def quick(_):
    return "completed", 1


def slow(_):
    return "completed", 20


def mostly_hung(rng):
    return "completed", 1000 if rng.random() < 0.8 else 1


def failing(_):
    return "failed", 0.01


# The pool's settings, the eligible groups, the tasks of group a before and after, and the alerts at the end.
CASES = {
    "slower than the only deadline": ({}, None, quick, slow, {"OlumTasksStopped": 1}),
    "slower, with a deadline to move to": ({"deadlines": [2, 10, 50]}, None, quick, slow, {}),
    "mostly stopped all along": ({}, None, mostly_hung, mostly_hung, {}),
    "held back": ({"min_success": 0.5}, None, quick, failing, {"OlumGroupHeldBack": 1}),
    "held back with a backlog": ({"min_success": 0.5}, {"a": 900, "b": 900}, quick, failing, {"OlumGroupHeldBack": 1}),
    "recovered": ({"min_success": 0.5}, None, failing, quick, {}),
}


def report(decision, outcome, duration):
    ending = {"outcome": "timed_out"} if duration > decision["deadline"] else {"outcome": outcome, "duration": duration}
    return {"decision_id": decision["id"]} | ending


@pytest.mark.parametrize("case", CASES)
async def test_exactly_the_expected_alerts_fire(case, api, tmp_path):
    settings, eligible, before, after, firing = CASES[case]
    pool, rng, values = Calls(api, "p"), random.Random(0), defaultdict(lambda: ["_"] * SCRAPES)
    await pool.configure(**settings)
    for scrape in range(SCRAPES):
        tasks = {"a": before if scrape < CHANGE_AT else after, "b": quick}
        for _ in range(4):
            reports = [report(made, *tasks[made["group"]](rng)) for made in await pool.decide_batch(12, eligible)]
            ok(await pool.post("/reports/batch", {"reports": reports}))
        await record(api, values, scrape)
    assert_firing_on(values, firing, tmp_path)


IN_TEAM = {"a": {"parent": "team"}, "c": {"parent": "team"}, "b": {}}
# The pool's settings, and what is changed after an hour.
LIMITS = {
    "its own limit": ({"groups": {"a": {"max_in_flight": 1}, "b": {}, "c": {}}}, {}),
    "a full parent": ({"groups": IN_TEAM, "parents": {"team": {"max_in_flight": 1}}}, {}),
    "a paused parent": ({"groups": IN_TEAM, "parents": {"team": {}}}, {"parents": {"team": {"paused": True}}}),
    "a full pool": ({"groups": ["a", "b", "c"], "capacity": 12, "headroom": 2}, {}),
}


@pytest.mark.parametrize("eligible", [None, dict.fromkeys("abc", 900)], ids=["all", "backlogs"])
@pytest.mark.parametrize("lingers", [False, True], ids=["quick", "lingering"])
@pytest.mark.parametrize("case", LIMITS)
async def test_waiting_for_a_limit_or_a_pause_raises_nothing(case, lingers, eligible, api, tmp_path):
    """Lingering tasks of group a keep their places for five scrapes, while the others' come and go."""
    (settings, change), running = LIMITS[case], []
    pool, values = Calls(api, "p"), defaultdict(lambda: ["_"] * SCRAPES)
    await pool.configure(**settings)
    for scrape in range(SCRAPES):
        if scrape == CHANGE_AT:
            ok(await pool.send("PATCH", "", change))
        for _ in range(3):
            running += await pool.decide_batch(24, eligible)
            staying = [made for made in running if lingers and scrape % 5 and made["group"] == "a"]
            reports, running = [report(made, "completed", 1) for made in running if made not in staying], staying
            ok(await pool.post("/reports/batch", {"reports": reports}))
        await record(api, values, scrape)
    if case != "a full pool":
        assert (await pool.read("/groups/a"))["recent_share"] < 0.1
    assert_firing_on(values, {}, tmp_path)


RATIONED = {"rate_limits": [{"tasks": 1, "per": "1000d"}]}
# What is changed after an hour, the groups that have work, and how many are then said to wait long.
RULES = {
    "no rule": ({}, "abc", 1),
    "a low priority": ({"groups": {"a": {"priority": -1}}}, "abc", 0),
    "a low priority with nobody above it at work": ({"groups": {"b": {"priority": 1}}}, "ac", 1),
    "a rate limit": ({"groups": {"a": RATIONED}}, "abc", 0),
    "a rate limit in a full pool": ({"groups": {"a": RATIONED}, "capacity": 24}, "abc", 0),
    "a rate limit of the pool": (RATIONED, "abc", 0),
    "a capacity of 0": ({"capacity": 0, "headroom": 2}, "abc", 3),
}


@pytest.mark.parametrize("case", RULES)
async def test_only_waits_that_no_rule_asks_for_raise_an_alert(case, api, tmp_path):
    """Tasks of group a wait for an hour. No other alert may take a rule for unfairness."""
    (change, busy, long_waiters), running, last_served = RULES[case], [], {}
    pool, values = Calls(api, "p"), defaultdict(lambda: ["_"] * SCRAPES)
    await pool.configure(groups=["a", "b", "c"])
    for scrape in range(SCRAPES):
        if scrape == CHANGE_AT:
            ok(await pool.send("PATCH", "", change))
        reports = [report(made, "completed", 1) | {"waited": 3600 if made["group"] == "a" else 1} for made in running]
        if reports:
            ok(await pool.post("/reports/batch", {"reports": reports}))
        answer = await pool.post("/decisions/batch", {"count": 60, "eligible": dict.fromkeys(busy, 900)})
        running = [] if answer.status_code == 429 else ok(answer, 201)["decisions"]
        last_served |= {made["group"]: scrape for made in running}
        await record(api, values, scrape)
        # The server's clock cannot be set, so these are put on that of the scrapes.
        unserved = {group: 240 * (scrape - last) for group, last in last_served.items()}
        for group, seconds in unserved.items():
            series = f'olum_group_unserved_seconds{{group="{group}",pool="p"}}'
            assert values[series][scrape] != "_"
            values[series][scrape] = str(seconds)
        values['olum_longest_unserved_seconds{pool="p"}'][scrape] = str(max(unserved.values()))
    assert_firing_on(values, {"OlumWaitsLong": long_waiters} if long_waiters else {}, tmp_path)


async def record(api, values, scrape):
    for line in (await api.get("/metrics")).text.splitlines():
        if 'pool="p"' in line:
            name, value = line.rsplit(" ", 1)
            values[name][scrape] = f"{float(value):f}"


def assert_firing_on(values, firing, tmp_path):
    series = [{"series": name, "values": " ".join(scraped)} for name, scraped in values.items()]
    assert_firing(firing, series, tmp_path, interval="4m", selector='pool="p"')
