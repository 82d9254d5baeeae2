"""Changing settings on the page, and what each key may do there."""

import os
import subprocess

import pytest
from playwright.sync_api import expect

from tests.dashboard.browser import Pool
from tests.support.tools import need

pytestmark = pytest.mark.slow

ADMIN_KEY = "an-admin's-$key-for-the-dashboard"


def change(page, name, **fields):
    page.get_by_role("button", name=f"Change {name}", exact=True).click()
    for field, value in fields.items():
        page.locator(f"#editor [name={field}]").fill(value)


def save(page):
    page.get_by_role("button", name="Save").click()
    expect(page.locator("#editor")).to_be_hidden()


def test_a_weight_priority_limit_and_pause_are_changed_and_nothing_else(tab, service):
    pool = Pool(service, groups={"..": {"min_share": 0.1}, "b": {}}, deadlines=None).run(1).offer(**{"..": 5})
    page = tab.open()
    change(page, "..", weight="3", priority="-1", max_in_flight="4")
    page.get_by_role("button", name="Add a rate limit").click()
    page.get_by_label("Amount").fill("100")
    service.http.patch(pool.path, json={"groups": {"..": {"paused": True}}}).raise_for_status()  # someone else
    save(page)
    expect(tab.cell("..", "standing")).to_have_text("Paused")
    changed = {"weight": 3, "priority": -1, "max_in_flight": 4, "rate_limits": [{"tasks": 100, "per": 60}]}
    assert pool.read("")["groups"][".."] == changed | {"min_share": 0.1, "max_share": 1, "paused": True}

    change(page, "..", priority="", max_in_flight="")
    expect(page.get_by_label("Period")).to_have_value("60s")
    page.get_by_role("button", name="Remove").click()
    page.get_by_label("Paused").uncheck()
    save(page)
    expect(tab.cell("..", "standing")).to_have_text("Waiting")
    assert pool.read("")["groups"][".."] == {"weight": 3, "min_share": 0.1, "max_share": 1, "paused": False}


def test_members_made_on_first_use_can_be_changed(tab, service):
    pool = Pool(service, groups=[], new_groups={"max_in_flight": 7}, deadlines=None)
    pool.offer(acme={"waiting": 5, "parent": "__proto__"})
    page = tab.open()
    change(page, "acme", weight="2")
    save(page)
    change(page, "__proto__", max_in_flight="1")
    save(page)
    pool.decide(3, eligible="standing")
    expect(tab.cell("acme", "standing")).to_have_text("Parent full")
    assert pool.read("/groups/acme")["settings"].items() >= {
        ("weight", 2),
        ("max_in_flight", 7),
        ("parent", "__proto__"),
    }


@pytest.mark.parametrize("weight", ["-1", "heavy"])
def test_a_refusal_is_shown_and_keeps_what_was_typed(tab, service, weight):
    pool = Pool(service)
    page = tab.open()
    change(page, "a", weight=weight)
    page.get_by_role("button", name="Save").click()
    expect(page.locator("#editor-problem")).to_contain_text("Not saved: weight: ")
    expect(page.locator("#editor [name=weight]")).to_have_value(weight)
    assert pool.read("")["groups"]["a"]["weight"] == 1
    tab.excuse_failed_requests()


@pytest.mark.parametrize("flags", [None, ("--role", "admin", "--pool", "mine"), ("--role", "read")], ids=str)
def test_the_first_command_works_as_copied_and_only_an_admin_may_change(tab, processes, redis_url, flags):
    need("curl")
    key, is_admin = ADMIN_KEY, flags is None or "admin" in flags
    if flags:
        made = processes.start("olum", "keys", "create", "viewer", *flags, "--redis-url", redis_url)
        key = made.wait_for_output(r"olum_[\w-]{40,}")[0]
    tab.url = processes.serve("--redis-url", redis_url, env={"OLUM_API_KEY": ADMIN_KEY}).url
    page = tab.open()
    page.get_by_label("API key").fill(key)
    page.keyboard.press("Enter")
    page.locator("#first-pool").select_text()
    environment = {"PATH": os.environ["PATH"]} | ({} if is_admin else {"OLUM_API_KEY": ADMIN_KEY})
    subprocess.run(page.evaluate("getSelection().toString()"), shell=True, env=environment, check=True, timeout=60)
    expect(page.locator("#shown")).to_contain_text("No groups yet")
    expect(page.locator("#warnings")).to_be_hidden()
    expect(page.get_by_role("button", name="Change limits")).to_be_visible(visible=is_admin)
    if is_admin:
        change(page, "limits", capacity="3")
        save(page)
        expect(page.locator("#capacity")).to_have_text("of capacity 3")
    tab.excuse_failed_requests()


def test_every_patch_on_the_api_page_has_an_example_that_works(tab, service):
    pool = Pool(service, "contracts", groups=["juniors"])
    running, ended = pool.decide(2)
    pool.complete([ended])
    operations = tab.open("/docs").locator(".opblock-patch")
    expect(operations).to_have_count(4)
    for operation in operations.all():
        path = operation.locator(".opblock-summary-path").get_attribute("data-path")
        operation.locator(".opblock-summary-control").click()
        expect(operation.locator(".body-param__example")).to_contain_text(":")
        example = operation.locator(".body-param__example").inner_text()
        path = path.format(pool="contracts", group="juniors", id=(ended if path.endswith("report") else running)["id"])
        service.http.patch(path, content=example).raise_for_status()
