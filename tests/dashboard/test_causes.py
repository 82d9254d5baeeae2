"""The page leads with who waits and for what, in the service's own words."""

import pytest
from playwright.sync_api import expect

from tests.dashboard.browser import Pool

pytestmark = pytest.mark.slow


def test_a_standing_offer_that_gets_no_decision_is_waiting(tab, service):
    pool = Pool(service, deadlines=None).offer(b=25)
    page = tab.open()
    expect(tab.cell("b", "why")).to_have_text("No dispatcher has asked for a decision yet.")
    pool.run(5, eligible=["a"])
    expect(tab.cell("b", "why")).to_contain_text("left out its standing offer")
    expect(tab.cell("b", "standing")).to_have_text("Waiting")
    expect(tab.cell("b", "waiting")).to_have_text("25")
    expect(tab.cell("b", "unserved")).to_contain_text("unserved")
    expect(page.locator("#waiting")).to_have_text("25")
    expect(page.locator("#unserved-group")).to_have_text("b")


def test_a_spent_budget_is_the_cause_on_each_row_until_it_is_raised(tab, service):
    pool = Pool(service, deadlines=None, budget=39).run(2)
    page = tab.open()
    for name in "ab":
        expect(tab.cell(name, "standing")).to_have_text("Budget spent")
        expect(tab.cell(name, "why")).to_have_text("The pool's budget of 39s is spent, so nothing starts.")
    expect(page.locator("#causes")).to_contain_text("The pool's budget is spent")
    page.get_by_role("button", name="Change limits").click()
    page.get_by_label("Budget").fill("2h")
    page.get_by_role("button", name="Save").click()
    expect(tab.cell("a", "standing")).to_have_text("On target")
    assert pool.read("")["budget"] == 7200


@pytest.mark.parametrize("other", [{"max_share": 0.1}, {"paused": True}, {"priority": -1}], ids=str)
def test_a_weight_is_compared_with_those_that_share_by_weight(tab, service, other):
    groups = {"one": {"weight": 1}, "five": {"weight": 5}, "six": {"weight": 6}, "ten": {"weight": 10} | other}
    Pool(service, groups=groups).run(5)
    tab.open()
    expect(tab.cell("six", "whyTarget")).to_contain_text("Weight 6, the highest")
    expect(tab.cell("five", "whyTarget")).to_contain_text("Weight 5, where the highest is 6")


def test_a_full_parent_among_300_tenants_is_on_the_first_page(tab, service):
    groups = {f"t{number}": {"parent": f"team{number // 10}"} for number in range(300)}
    parents = {f"team{number}": {} for number in range(30)} | {"team21": {"max_in_flight": 2}}
    pool = Pool(service, groups=groups, parents=parents, deadlines=None).run(1, 300, eligible=dict.fromkeys(groups, 1))
    pool.offer(t210=2).decide(2, eligible="standing")
    pool.offer(**{f"t{number}": 60 for number in range(210, 220)})
    page = tab.open()
    expect(tab.names().first).to_have_text("team21")
    expect(tab.cell("team21", "waiting")).to_have_text("600")
    expect(tab.cell("t215", "standing")).to_have_text("Parent full")

    # Even behind a parent whose members fill the page, it is at the top, and one click away.
    pool.offer(t30=1000)
    expect(tab.names().first).to_have_text("team3")
    cause = page.locator("#causes li").filter(has_text="“team21” is at its limit, with 2 of 2 in flight")
    expect(cause).to_be_in_viewport()
    expect(cause.locator("[data-part=waiting]")).to_have_text("600")
    cause.get_by_role("button").click()
    expect(tab.names().first).to_have_text("team21")


def test_efficiency_and_deadlines_show_only_where_they_mean_something(tab, service):
    Pool(service, "timed").run(5)
    Pool(service, "sharing", deadlines=None).run(5)
    Pool(service, "ranked", groups={"a": {"priority": 1}, "b": {}}).run(5)
    Pool(service, "metered", rate_limits=[{"tasks": 999, "per": "1m"}]).run(5)
    Pool(service, "half-idle").run(1).run(10, eligible={"a": 99, "b": 0})
    page = tab.open()
    for name in ("timed", "sharing", "ranked", "metered", "half-idle"):
        page.get_by_label("Pool", exact=False).first.select_option(name)
        expect(page).to_have_title(f"{name} · Olum")
        expect(tab.cell("a", "recent")).to_be_visible()
        expect(page.locator("#efficiency")).to_be_visible(visible=name == "timed")
        for of_deadlines in (tab.cell("a", "stopped"), page.locator("#curve-chart")):
            expect(of_deadlines).to_be_visible(visible=name != "sharing")


def test_the_demo_is_healthy_has_waits_and_explains_the_price_of_most_reward(tab, processes):
    tab.url = processes.start("olum", "demo", "--port", 0).wait_for_output(r"dashboard is at (\S+)/\n")[1]
    page = tab.open()
    expect(page.locator("#causes")).to_contain_text("nightly")
    expect(page.locator("#wait-p95")).to_contain_text("95% at most")
    expect(page.locator("#warnings")).to_be_hidden()
    page.get_by_role("slider").press("Home")
    expect(page.locator("#alpha-meaning")).to_contain_text(
        "“releases” earns most per second, but gets 0.0% because of weights"
    )
