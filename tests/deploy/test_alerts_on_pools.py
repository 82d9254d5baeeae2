"""The rules on the scrapes of real pools, each scrape taken as four minutes. Group a changes after an hour."""

import random
from collections import defaultdict

import pytest

from tests.api.calls import Calls, ok
from tests.deploy.files import assert_firing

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
        for line in (await api.get("/metrics")).text.splitlines():
            if 'pool="p"' in line:
                name, value = line.rsplit(" ", 1)
                values[name][scrape] = f"{float(value):f}"
    series = [{"series": name, "values": " ".join(scraped)} for name, scraped in values.items()]
    assert_firing(firing, series, tmp_path, interval="4m", selector='pool="p"')
