"""What the page says of waits, priorities, rate limits and a fleet that has scaled down."""

import pytest
from playwright.sync_api import expect

from tests.dashboard.browser import Pool

pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=alert(1)>"


def test_waits_are_shown_and_each_rule_is_named_as_the_cause(tab, service):
    groups = {"urgent": {"priority": 1}, "heavy": {"weight": 9}, "nested": {"parent": "team"}}
    groups |= {"metered": {"parent": MARKUP}, "wide": {"max_in_flight": 1}}
    parents = {"team": {}, MARKUP: {"rate_limits": [{"tasks": 1, "per": "1000d"}]}}
    pool = Pool(service, groups=groups, parents=parents, deadlines=None, oversize="refuse", capacity=20)
    pool.complete(pool.decide(1, eligible=["metered"]))
    page = tab.open()
    expect(tab.cell("urgent", "whyTarget")).to_contain_text("Priority 1: it goes before lower ones.")
    expect(page.locator("#wait-p95")).to_have_text("known once tickets or reports tell")

    offers = {name: {"waiting": 50, "size": 2} for name in groups}
    for _ in range(10):
        ending = {"outcome": "completed", "duration": 2, "waited": 30}
        pool.post(
            "/reports/batch", reports=[{"decision_id": made["id"]} | ending for made in pool.decide(5, eligible=offers)]
        )
    for shown in (page.locator("#wait-mean"), tab.cell("urgent", "wait")):
        expect(shown).to_have_text("30s")
    expect(tab.cell("urgent", "p95")).to_have_text("95%: 30s")
    expect(tab.cell("heavy", "whyTarget")).to_contain_text("Priority 0: it gets what higher ones leave.")
    expect(tab.cell("nested", "why")).to_have_text("Work of a higher priority goes before “team”.")
    expect(tab.cell("metered", "why")).to_contain_text(f"waits for the rate limit of “{MARKUP}”")
    standings = {"heavy": "Lower priority", "nested": "Lower priority", "metered": "Rate limited", "wide": "Oversize"}
    for name, standing in standings.items():
        expect(tab.cell(name, "standing")).to_have_text(standing)

    service.http.patch(pool.path, json={"capacity": 0, "headroom": 2}).raise_for_status()
    expect(page.locator("#capacity")).to_have_text("capacity is 0, so nothing starts")
    expect(tab.cell("urgent", "why")).to_contain_text("The pool's capacity is 0")
