"""Figures that the service has not confirmed are marked as stale."""

import signal
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from tests.dashboard.browser import Pool

pytestmark = pytest.mark.slow


@contextmanager
def stalled(service):
    service.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        service.process.send_signal(signal.SIGCONT)


def test_what_a_stalled_service_has_not_answered_is_marked(tab, service):
    Pool(service).run(3, rewards={"a": 4})
    page = tab.open()
    expect(page.locator("#alpha-meaning")).to_have_text("Groups get the same time.")
    expect(page.locator("#curve-chart .annotation")).to_be_visible()
    outdated = [page.locator("#what-if-figures"), page.locator("#groups")]
    with stalled(service):
        page.get_by_role("slider").press("Home")
        expect(page.locator("#alpha-meaning")).to_contain_text("stale: they are for alpha 1")
        page.get_by_label("Find a group").fill("b")
        for figures in outdated:
            expect(figures).to_have_css("opacity", "0.35")
        expect(page.locator("#error")).to_contain_text("Olum is slow to answer. These figures are from ")
    expect(page.locator("#price")).to_have_text("0.0%")
    expect(tab.names()).to_have_text(["b"])
    expect(page.locator("#error")).to_be_hidden()
    for figures in outdated:
        expect(figures).to_have_css("opacity", "1")
