"""The page on pools whose groups are made on first use."""

import pytest
from playwright.sync_api import expect

from tests.dashboard.browser import Pool

pytestmark = pytest.mark.slow


def test_a_pool_that_only_shares_goes_from_no_groups_to_tenants_with_sizes_and_kinds(tab, service):
    pool = Pool(service, groups=[], deadlines=None, new_groups={})
    page = tab.open()
    expect(page.locator("#shown")).to_contain_text("No groups yet")

    offers = {"acme": {"waiting": 70, "size": 8, "kind": "<b>export</b>"}, "globex": 500}
    pool.run(eligible=offers).run(1, eligible={"light": 1} | offers).decide(1, eligible={"acme": offers["acme"]})
    for part, text in {"waiting": "69", "inFlight": "8", "tasks": "1 task"}.items():
        expect(tab.cell("acme", part)).to_have_text(text)
    expect(tab.cell("light", "standing")).to_have_text("Served")
    tab.select("acme")
    expect(page.locator("#group-note")).to_contain_text("Its tasks take 2s on average.")
    expect(page.locator("#group-kinds")).to_have_text("Recent durations by kind: <b>export</b> 2s.")
    expect(page.locator("#latest li").first).to_contain_text("<b>export</b> · size 8 · in flight")

    service.http.delete(f"{pool.path}/groups/acme").raise_for_status()
    expect(page.locator("#missing-group")).to_be_visible()
    tab.excuse_failed_requests()


def test_an_uncharged_overrun_is_named_with_its_remedy(tab, service):
    pool = Pool(service, deadlines=[2])
    for _ in range(5):
        for made in pool.decide(2):
            pool.complete([made], duration={"a": 20, "b": 2}[made["group"]])
    page = tab.open()
    expect(tab.row("a")).to_contain_text("90.0% of its time ran past deadlines uncharged")
    expect(tab.cell("b", "standing")).to_have_text("Behind")
    expect(page.locator("#budget")).to_contain_text("90s of overrun not charged")
