"""The deadline and curve of each kind of task."""

import pytest
from playwright.sync_api import expect

from tests.dashboard.browser import Pool

pytestmark = pytest.mark.slow

ODD_KINDS = ["<img src=x onerror=alert(1)>", "__proto__", "All tasks", "w" * 128]


def select(tab, kind):
    tab.row(kind, "kind-rows").last.get_by_role("button").click()
    expect(tab.page.locator("#kind-name")).to_have_text(kind)


def expect_curve(page, plan):
    page.wait_for_function(
        "rates => JSON.stringify(document.getElementById('curve-chart').data?.[0].y) === JSON.stringify(rates)",
        arg=[estimate.get("reward_rate") for estimate in plan["estimates"]],
    )
    expect(page.locator("#estimates")).to_contain_text(f"{plan['deadline']:g}s (")


def test_each_kind_has_its_deadline_and_curve(tab, service):
    pool = Pool(service, deadlines=[2, 10, 60], min_on_time=0.9).work("a", 15, 1, kind="mail")
    page = tab.open()
    expect(page.locator("#kind-rows [data-part=name]")).to_have_text(["All tasks", "mail"])
    group = pool.work("a", 15, 40, kind="export").work("b", 1, 1).read("/groups/a")
    expect(tab.cell("export", "deadline", "kind-rows")).to_have_text("60s")
    expect(tab.cell("mail", "usual", "kind-rows")).to_have_text("1s")
    for kind, rate in {"export": 0.025, "mail": 1}.items():
        select(tab, kind)
        expect_curve(page, group["kinds"][kind])
        expect(page.locator("#group-note")).to_contain_text(f"it earns {rate} a second")

    pool.work("a", 5, 100, kind="mail")
    expect(tab.cell("mail", "change", "kind-rows")).to_contain_text("Became slower")
    expect(tab.cell("export", "change", "kind-rows")).to_be_hidden()
    expect(page.locator("#kind-name")).to_have_text("mail")
    select(tab, "All tasks")
    expect_curve(page, pool.read("/groups/a"))
    tab.select("b")
    expect(tab.fact("Decisions")).to_have_text("4")
    expect(page.locator("#kinds")).to_be_hidden()


def test_forty_kinds_fit_a_phone_and_the_rare_ones_share_a_curve(tab, service):
    pool = Pool(service)
    for kind in ODD_KINDS + [f"k{number}" for number in range(4, 32)]:
        pool.work("a", 1, 2, kind=kind)
    for number in range(32, 40):
        pool.work("a", 1, 5, kind=f"k{number}")
    group = pool.read("/groups/a")
    tab.page.set_viewport_size({"width": 360, "height": 740})
    page = tab.open()
    expect(page.locator("#kind-rows tr")).to_have_count(42)
    expect(page.locator("#kind-rows").get_by_text("rare", exact=True)).to_have_count(8)
    for kind in ("Rare kinds", "k39"):
        select(tab, kind)
        expect_curve(page, group["rare_kinds"])
        expect(page.locator("#group-note")).to_contain_text("Rare kinds share one estimate")
    for kind in ODD_KINDS:
        select(tab, kind)
        expect_curve(page, group["kinds"][kind])
    assert page.locator("main img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.locator("#kinds").evaluate("box => box.scrollWidth === box.clientWidth && box.clientHeight < 300")


def test_a_kind_that_has_not_run_yet_has_no_curve(tab, service):
    Pool(service).work("a", 5, 2).decide(1, eligible={"a": {"kind": "new"}})
    page = tab.open()
    expect(page.locator("#curve-chart")).to_be_visible()
    select(tab, "new")
    expect(page.locator("#curve-chart")).to_be_hidden()
