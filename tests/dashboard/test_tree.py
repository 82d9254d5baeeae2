"""The page on pools with parents and limits."""

import pytest
from playwright.sync_api import expect

from tests.dashboard.browser import Pool
from tests.support.reservations import BOTH, KEEPERS, hold, let_lapse

pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=alert(1)>"


def named(name):
    return f"“{name}”"


def company(service, **settings):
    """There is a parent called web, and a group in it too."""
    parents = {"eng": {"weight": 3}, "web": {"parent": "eng"}, "sales": {}}
    groups = {
        "web": {"parent": "web"},
        "api": {"parent": "eng", "max_share": 0.2},
        "emea": {"parent": "sales", "weight": 50},
        "apac": {"parent": "sales", "weight": 50},
        "solo": {},
    }
    return Pool(service, groups=groups, parents=parents, **settings)


def parent_row(tab, name, table="group-rows"):
    return tab.row(name, table).and_(tab.page.locator(".parent"))


EVERYONE = ["eng", "api", "web", "web", "sales", "apac", "emea", "solo"]


def test_members_are_indented_and_fold_in_both_tables(tab, service):
    company(service).run(10)
    page = tab.open()
    planned = page.locator("#plan-rows [data-part=name]")
    expect(tab.names()).to_have_text(EVERYONE)
    expect(planned).to_have_text(EVERYONE)
    eng, api, web_parent, web, *_, solo = (name.bounding_box()["x"] for name in tab.names().all())
    assert eng == solo < api == web_parent < web
    expect(parent_row(tab, "web", "plan-rows").locator("[data-part=then]")).to_have_text("48.0%")

    fold = parent_row(tab, "web").locator(".name")
    fold.press("Enter")
    expect(fold).to_have_attribute("aria-expanded", "false")
    expect(fold).to_be_focused()
    expect(page.locator("#group-name")).to_have_text("api")
    page.get_by_role("button", name="Members of sales").click()
    for names in tab.names(), planned:
        expect(names).to_have_text(["eng", "api", "web", "sales", "solo"])
    fold.click()
    expect(tab.row("web")).to_have_count(2)
    tab.select("web")
    expect(page.locator("#group-name")).to_have_text("web")


def test_search_keeps_ancestors_and_looks_into_folded_parents(tab, service):
    company(service)
    search = tab.open().get_by_label("Find a group")
    parent_row(tab, "eng").locator(".name").click()
    search.fill("API")
    expect(tab.names()).to_have_text(["eng", "api"])
    search.fill("sal")
    expect(tab.names()).to_have_text(["sales", "apac", "emea"])
    search.fill("")
    expect(tab.names()).to_have_text(["eng", *EVERYONE[4:]])


def test_every_page_repeats_its_parents(tab, service):
    groups = {f"g{number}": {"parent": "big"} for number in range(22)}
    Pool(service, groups=groups | {f"z{number}": {} for number in range(10)}, parents={"big": {}})
    page = tab.open()
    expect(tab.names()).to_have_count(11)
    page.get_by_role("button", name="Next").click()
    expect(tab.names()).to_have_text(["big", *list(groups)[10:20]])
    parent_row(tab, "big").locator(".name").click()
    expect(tab.names()).to_have_text(["big", *(f"z{number}" for number in range(9))])


def test_targets_are_explained_among_siblings(tab, service):
    company(service).run(10)
    tab.open()
    expect(tab.row("api")).to_contain_text(f"Capped at 20.0% in {named('eng')}.")
    expect(tab.row("emea")).to_contain_text(f"An equal share in {named('sales')}")
    expect(tab.row("solo")).to_contain_text("Weight 1, where the highest is 3.")
    expect(tab.row("eng")).to_contain_text("Weight 3, the highest.")
    expect(tab.row("web").last).to_contain_text("The only active member")


def test_a_waiting_group_is_told_which_limit_or_ancestor_holds_it(tab, service):
    parents = {MARKUP: {"max_in_flight": 3}, "team": {"parent": MARKUP}, "constructor": {"paused": True}, "empty": {}}
    groups = {"deep": {"parent": "team"}, "own": {"max_in_flight": 2}, "off": {"parent": "constructor"}}
    Pool(service, groups=groups, parents=parents, lease=600).run(3).decide(9, eligible={"deep": 9, "own": 9})
    page = tab.open()
    expect(tab.cell("deep", "standing")).to_have_text("Parent full")
    expect(tab.row("deep")).to_contain_text(f"{named(MARKUP)} has no room for it: 3 of 3 in flight.")
    expect(tab.cell(MARKUP, "inFlight")).to_have_text("3 of 3")
    expect(tab.cell("own", "standing")).to_have_text("At limit")
    expect(tab.cell("own", "inFlight")).to_be_visible()
    expect(tab.cell("own", "inFlight")).to_have_text("2 of 2")
    expect(tab.row("off")).to_contain_text(f"until {named('constructor')} is resumed")
    expect(tab.cell("empty", "standing")).to_have_text("Idle")
    expect(page.locator("#rules")).to_have_text("3 groups · 4 parents · alpha 1 · policy auto · lease 10m")
    page.set_viewport_size({"width": 360, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360")


@pytest.mark.parametrize(("headroom", "why"), [(0, "waits for room in the pool: 6 of 6"), (2, "needs headroom")])
def test_a_full_pool_is_named(tab, service, headroom, why):
    Pool(service, capacity=6, headroom=headroom).decide(9)
    page = tab.open()
    expect(tab.row("a")).to_contain_text(why)
    expect(page.locator("#size-in-flight")).to_have_text(str(6 - headroom))
    expect(page.locator("#capacity")).to_contain_text("of capacity 6")


@pytest.mark.parametrize(("keeper", "place"), [("parent", f" in {named('team')}"), ("pool", "")], ids=KEEPERS)
def test_room_that_is_reserved_is_named_until_that_lapses(tab, service, redis_url, keeper, place):
    pool = Pool(service, **KEEPERS[keeper])
    older = pool.decide(2, eligible={"narrow": 9})
    pool.decide(9, eligible=BOTH)
    pool.complete(older)
    hold(redis_url)
    tab.open()
    expect(tab.row("narrow")).to_contain_text(f"The room left{place} is reserved for a task of {named('wide')}.")
    expect(tab.row("wide")).to_contain_text(": 2 of 4 in flight.")
    let_lapse(redis_url)
    expect(tab.row("narrow")).not_to_contain_text("reserved")


def test_an_ancestor_that_is_ahead_or_owed_is_named(tab, service):
    pool = Pool(service, groups={"a": {"parent": "eng"}, "b": {"parent": "ops"}}, parents={"eng": {}, "ops": {}})
    for made in pool.decide(20):
        pool.complete([made], duration={"a": 9, "b": 1}[made["group"]])
    tab.open()
    expect(tab.row("a")).to_contain_text(f"{named('eng')} is ahead of its share, and gives back 40s.")
    expect(tab.row("b")).to_contain_text(f"{named('ops')} is owed 40s")
    expect(tab.row("b")).not_to_contain_text("gives back")
