"""The page on pools whose groups are made on first use."""

import re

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
    expect(tab.row("acme")).to_contain_text(
        re.compile(r"69 waiting\. Unserved for \S+\. 1 in flight, of size 8 in all\.")
    )
    expect(tab.cell("light", "standing")).to_have_text("Served")
    tab.row("acme").get_by_role("button").click()
    expect(page.locator("#group-note")).to_contain_text("this pool only shares. Its tasks take 2s on average.")
    expect(page.locator("#group-kinds")).to_have_text("Recent durations by kind: <b>export</b> 2s.")
    expect(page.locator("#latest li").first).to_contain_text("<b>export</b> · size 8 · in flight")

    service.http.delete(f"{pool.path}/groups/acme").raise_for_status()
    expect(page.locator("#group-name")).to_have_text("globex")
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


def test_a_tenant_that_is_not_listed_is_found_by_its_full_name(tab, service):
    pool = Pool(service, groups=[], new_groups={})
    pool.decide(1, eligible=[f"t{index:04}" for index in range(1100)])
    unlisted = min({f"t{index:04}" for index in range(1100)} - pool.read("/status?limit=1000")["groups"].keys())
    page = tab.open()
    page.get_by_label("Find a group").fill(unlisted)
    tab.row(unlisted).get_by_role("button").click()
    expect(page.locator("#group-note")).to_contain_text("Nothing is measured yet")
    expect(page.locator("#group-name")).to_have_text(unlisted)


def test_a_standing_offer_shows_what_waits_and_for_how_long(tab, service):
    pool = Pool(service, groups=[], deadlines=None, new_groups={})
    service.http.post(f"{pool.path}/offers", json={"offers": {"acme": 12}}).raise_for_status()
    tab.open()
    expect(tab.row("acme")).to_contain_text("12 waiting. Unserved for ")
