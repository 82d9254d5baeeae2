"""What the page says of tasks that are stopped, of groups that are held back, and of change."""

from datetime import datetime, timedelta

import pytest
from playwright.sync_api import expect

from tests.dashboard.browser import Pool
from tests.dashboard.figures import percent

pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=alert(1)>"


def test_a_new_pool_that_may_stop_many_tasks_says_so_until_it_is_mended(tab, service):
    (warning,) = Pool(service, groups=[], new_groups={}).read("/status")["warnings"]
    page = tab.open()
    expect(page.locator("#warnings li")).to_have_text([f"{warning['message']}What to do: {warning['remedy']}"])
    assert page.locator("#warnings").bounding_box()["y"] < page.locator(".tiles").bounding_box()["y"]
    Pool(service, groups=[], new_groups={}, min_on_time=0.9)
    expect(page.locator("#warnings")).to_be_hidden()


def test_a_held_back_group_is_explained_until_it_recovers(tab, service):
    pool = Pool(service, groups=[MARKUP, "b", "sudden"], deadlines=[10], min_success=0.6).work("b", 30, 2)
    pool.work(MARKUP, 5, 1, "failed").work("sudden", 15, 1).work("sudden", 4, 1, "failed")
    page = tab.open()
    expect(tab.cell(MARKUP, "standing")).to_have_text("Held back")
    expect(tab.cell(MARKUP, "why")).to_have_text(
        "Its tasks fell short of min_success, 60.0%; lately 0.0% succeeded. "
        "It gets only trial tasks while others have work."
    )
    expect(tab.cell("sudden", "why")).to_contain_text(f"lately {(15 / 16) ** 16:.1%} succeeded")
    expect(page.locator("#warnings")).to_contain_text(MARKUP)
    assert page.locator("main img").count() == 0
    page.get_by_label("Sort").select_option("held back first")
    expect(tab.names()).to_have_text([MARKUP, "sudden", "b"])

    pool.work(MARKUP, 5, 1).work("sudden", 5, 1)
    expect(page.locator("#warnings")).to_be_hidden()
    expect(page.locator("[data-standing='held_back']")).to_have_count(0)


def test_a_change_is_marked_for_a_day_beside_the_stopped_tasks(tab, service):
    pool = Pool(service, deadlines=[10]).work("a", 2, 2).work("b", 15, 2).work("b", 5, 40)
    group = pool.read("/groups/b")
    noticed = datetime.fromisoformat(group["last_change"]["at"])
    tab.page.clock.set_fixed_time(noticed + timedelta(minutes=5, seconds=20))
    page = tab.open("/#pool=p&group=b")
    expect(tab.cell("b", "change")).to_have_text("Became slower 5m ago")
    expect(tab.cell("a", "change")).to_be_hidden()
    expect(tab.cell("b", "stopped")).to_have_text(percent(group["recent_stopped"]))
    expect(page.locator("#group-note")).to_contain_text(f"{percent(group['on_time'])} of its tasks are on time")
    for order, first in [("most stopped", "b"), ("by name", "a"), ("latest change", "b")]:
        page.get_by_label("Sort").select_option(label=order)
        expect(tab.names().first).to_have_text(first)

    page.clock.set_fixed_time(noticed + timedelta(hours=25))
    expect(tab.cell("b", "change")).to_be_hidden()
    expect(page.locator("#group-note")).to_contain_text("Its tasks became slower on ")


def test_a_newcomer_is_marked_as_borrowing(tab, service):
    pool = Pool(service).work("a", 10, 2)
    page = tab.open("/#pool=p&group=b")
    expect(page.locator("#group-note")).to_contain_text(f"It borrows {pool.read('/groups/b')['deadline']:g}s")
