"""Links and searches show what was asked for, or say that there is none."""

import pytest
from playwright.sync_api import expect

from tests.dashboard.browser import Pool

pytestmark = pytest.mark.slow


@pytest.fixture
def crowd(service):
    """Tenants that were made on first use, so that the pool's settings name none."""
    return Pool(service, groups=[], new_groups={}, deadlines=None).offer(**{f"t{n}": n + 1 for n in range(1200)})


def test_a_link_to_a_tenant_shows_its_row(tab, crowd):
    page = tab.open("/#pool=p&group=t1")
    expect(tab.names().first).to_have_text("t1")
    expect(tab.row("t1").get_by_role("button", pressed=True)).to_be_in_viewport()
    expect(page.locator("#group-name")).to_have_text("t1")
    page.get_by_label("Find a group").fill("")
    expect(tab.names().first).to_have_text("t1199")


def test_a_link_to_what_is_missing_says_so_until_it_is_there(tab, service):
    Pool(service)
    page = tab.open("/#pool=<b>gone</b>")
    expect(page.locator("#missing")).to_contain_text("There is no pool named “<b>gone</b>”.")
    expect(page.locator("#board")).to_be_hidden()
    page.get_by_role("link", name="Show what there is").click()
    expect(tab.names()).to_have_text(["a", "b"])
    tab.open("/#pool=p&group=c")
    expect(page.locator("#missing-group")).to_be_visible()
    expect(page.locator("#group-rows [aria-pressed=true]")).to_have_count(0)
    Pool(service, groups=["a", "b", "c"])
    expect(page.locator("#missing-group")).to_be_hidden()
    expect(tab.row("c").get_by_role("button", pressed=True)).to_be_visible()


def test_search_and_sorting_cover_every_tenant_and_invent_none(tab, crowd):
    page = tab.open()
    expect(page.locator("#shown")).to_have_text("1\N{EN DASH}10 of 1,200")
    page.get_by_label("Sort").select_option("name")
    page.get_by_role("button", name="Next").click()
    expect(tab.names()).to_have_text([f"t{number}" for number in range(10, 20)])
    page.get_by_label("Find a group").fill("T117")
    expect(tab.names()).to_have_text(["t117", *(f"t{number}" for number in range(1170, 1179))])
    page.get_by_label("Find a group").fill("nobody")
    expect(page.locator("#shown")).to_have_text("None: no group has that in its name.")
    expect(tab.names()).to_have_count(0)


def test_rows_hold_still_under_the_mouse_but_their_figures_do_not(tab, crowd):
    page = tab.open()
    tab.row("t1199").hover()
    crowd.offer(t1199=1)
    expect(tab.cell("t1199", "waiting")).to_have_text("1")
    expect(tab.names().first).to_have_text("t1199")
    page.mouse.move(0, 0)
    expect(tab.names().first).to_have_text("t1198")


def test_a_change_in_a_large_pool_is_in_the_very_next_answer(tab, crowd):
    page = tab.open()
    page.get_by_role("button", name="Change t1199", exact=True).click()
    page.get_by_label("Paused").check()
    with page.expect_response(lambda answer: "/status?" in answer.url and "cached=true" in answer.url) as next_status:
        page.get_by_role("button", name="Save").click()
    assert next_status.value.json()["groups"]["t1199"]["paused"]
    expect(tab.cell("t1199", "standing")).to_have_text("Paused")
