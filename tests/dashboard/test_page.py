import re

import pytest
from playwright.sync_api import expect

from tests.dashboard.browser import Pool
from tests.dashboard.figures import hundredths, percent, three_digits
from tests.support.processes import wait_until

HOSTILE = ["<img src=x onerror=alert(1)>", "<b>%{y}</b> &amp;", "..", ".", "a/../b?c#d", "__proto__"]
# It hovers at each try, as a new point of history redraws the chart without the label.
HOVERING_SHOWS = """([curveNumber, name]) => {
    Plotly.Fx.hover("history-chart", [{curveNumber, pointNumber: 1}]);
    const labels = document.querySelectorAll("#history-chart .hovertext .name");
    return labels.length === 1 && labels[0].textContent === name;
}"""


def with_history(pool):
    wait_until(lambda: len(pool.run(rounds=1).read("/history")["points"]) > 1, "two points of history")
    return pool


def test_figures_match_the_status(tab, service):
    pool = Pool(service, groups={"a": {"weight": 2}, "b": {}}, budget=3_600_000, alpha=0.5)
    with_history(pool.run(rewards={"a": 3})).decide(3)
    status = pool.read("/status")
    page = tab.open()
    expect(page.locator("#decisions")).to_have_text(f"{status['decisions']:,}")
    expect(page.locator("#in-flight")).to_have_text("3 in flight")
    expect(page.locator("#efficiency")).to_have_text(percent(status["efficiency"]))
    expect(page.locator("#gap")).to_have_text(f"{hundredths(status['fairness_gap'])} pts")
    expect(page.locator("#budget")).to_have_text(f"{three_digits(status['budget_remaining'] / 86400)}d left of 41.7d")
    for name, group in status["groups"].items():
        expect(tab.cell(name, "recent")).to_have_text(percent(group["recent_share"]))
        expect(tab.cell(name, "due")).to_have_text(f"due {percent(group['entitled_share'])}")
    expect(tab.fact("Target share")).to_have_text(percent(status["groups"]["a"]["target_share"]))
    expect(tab.fact("Overall share")).to_have_text(percent(status["groups"]["a"]["time_share"]))
    expect(tab.fact("Owed")).to_have_text(f"{three_digits(status['groups']['a']['queue'])}s")
    expect(page.locator("#estimates")).to_contain_text(f"{status['groups']['a']['deadline']:g}s (chosen)")
    expect(page.locator("#latest li").first).to_contain_text(
        pool.read("/decisions")["decisions"][0]["reason"]["summary"]
    )
    expect(page.locator("#history-chart .scatterlayer .trace")).to_have_count(4)
    expect(page.locator("#curve-chart .annotation")).to_have_text("chosen")


@pytest.mark.slow
def test_lost_and_late_reports_are_told_apart(tab, service):
    pool = Pool(service, deadlines=[0.001], report_grace=0.001)
    decisions = pool.decide(5)
    wait_until(lambda: pool.read("/status")["in_flight"] == 0, "expiry")
    pool.complete(decisions[:2], duration=0.001)
    page = tab.open()
    expect(page.locator("#lost")).to_have_text("3")
    expect(page.locator("#late")).to_have_text("2 more came late")


@pytest.mark.slow
def test_each_cause_of_a_small_share_is_named(tab, service):
    groups = {"paused": {"paused": True}, "capped": {"max_share": 0.02}, "light": {"weight": 0.3}}
    groups |= {name: {} for name in ("idle", "poor", "plain")}
    pool = Pool(service, groups=groups, alpha=0.5)
    pool.run(rewards={"poor": 0.2}, eligible=["capped", "light", "poor", "plain"])
    Pool(service, "q").run(rounds=2)
    slow = Pool(service, "r").run(rounds=2)
    slow.complete([made for made in slow.decide(4) if made["group"] == "a"], duration=10)
    page = tab.open()
    for name, words in {
        "paused": "Paused",
        "capped": "Capped at 2.0%",
        "light": "Weight 0.3, where the highest is 1",
        "idle": "no work lately",
        "poor": "alpha 0.5 gives it less time",
    }.items():
        expect(tab.row(name)).to_contain_text(words)
    page.get_by_label("Pool").select_option("q")
    expect(tab.cell("b", "standing")).to_have_text("On target")
    page.get_by_label("Pool").select_option("r")
    expect(tab.cell("b", "why")).to_contain_text(re.compile(r"behind, and owed \d"))


@pytest.mark.slow
def test_the_slider_shows_the_plan_and_changes_nothing(tab, service):
    pool = Pool(service).run(rewards={"a": 4})
    page = tab.open()
    for key, alpha in [("ArrowRight", "1.5"), ("End", "inf"), ("Home", "0")]:
        page.get_by_role("slider").press(key)
        plan = pool.read(f"/plan?alpha={alpha}")
        expect(page.locator("#price")).to_have_text(percent(plan["price_of_fairness"]))
        expect(tab.cell("a", "then", "plan-rows")).to_have_text(percent(plan["groups"]["a"]["time_share"]))
    page.get_by_role("button", name="Reset").click()
    expect(tab.cell("a", "then", "plan-rows")).to_have_text("50.0%")
    assert pool.read("")["alpha"] == 1


@pytest.mark.slow
def test_names_are_text_everywhere(tab, service):
    with_history(Pool(service, groups=HOSTILE).run(rounds=3))
    page = tab.open()
    for name in HOSTILE:
        tab.select(name)
        expect(page.locator("#group-name")).to_have_text(name)
        expect(page.locator("#group-note")).to_contain_text("it earns 0.5 a second")
    expect(page.locator("#history-chart .scatterlayer .trace")).to_have_count(2 * len(HOSTILE))
    for index, name in enumerate(tab.names().all_text_contents()):
        page.wait_for_function(HOVERING_SHOWS, arg=[2 * index + 1, name], polling=100)
    assert page.locator("main img").count() == 0


@pytest.mark.slow
def test_the_keyboard_works_and_a_refresh_leaves_focus_and_scroll(tab, service):
    pool = Pool(service).run(rounds=1)
    page = tab.open()
    page.get_by_label("Find a group").click()
    for key in ("Tab", "Tab", "Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#group-name")).to_have_text("b")
    expect(page.locator("#curve-chart .annotation")).to_be_visible()
    page.evaluate("scrollTo(0, 120)")
    pool.run(rounds=1)
    expect(page.locator("#decisions")).to_have_text("20")
    expect(tab.row("b").locator(".name")).to_be_focused()
    assert page.evaluate("scrollY") == 120
    page.reload()
    expect(page.locator("#group-name")).to_have_text("b")


@pytest.mark.slow
def test_a_phone_in_the_dark_needs_no_sideways_scroll(tab, service):
    Pool(service, "p" * 64, groups=["w" * 128, "b"]).run(rounds=2)
    tab.page.set_viewport_size({"width": 360, "height": 740})
    tab.page.emulate_media(color_scheme="dark")
    page = tab.open()
    expect(page.locator("#curve-chart .annotation")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    expect(page.locator("body")).to_have_css("background-color", "rgb(17, 20, 26)")


@pytest.mark.slow
def test_the_empty_page_gives_way_to_a_new_pool(tab, service):
    page = tab.open()
    expect(page.get_by_text("No pools yet")).to_be_visible()
    Pool(service)
    expect(tab.cell("a", "standing")).to_have_text("Idle")
    expect(page.get_by_text("No history yet")).to_be_visible()
    expect(page.locator("#no-decisions")).to_be_visible()


@pytest.mark.slow
def test_an_outage_keeps_the_figures_and_ends_by_itself(tab, service):
    Pool(service).run(rounds=1)
    page = tab.open()
    expect(page.locator("#curve-chart .annotation")).to_be_visible()
    page.context.set_offline(True)
    expect(page.locator("#error")).to_contain_text("Olum does not answer")
    expect(page.locator("#decisions")).to_have_text("10")
    page.context.set_offline(False)
    expect(page.locator("#error")).to_be_hidden()
    tab.excuse_failed_requests()


@pytest.mark.slow
def test_polling_spares_the_plan_and_stops_while_hidden(tab, service):
    Pool(service)
    page = tab.page
    page.clock.install(time=0)
    page.clock.pause_at(3600)  # the clock runs until then, and cannot be paused in its past
    tab.open()

    def reads(part):
        return sum(f"/{part}?" in url for url in tab.requests)

    def set_hidden(hidden):
        page.evaluate("value => Object.defineProperty(document, 'hidden', {value, configurable: true})", hidden)
        page.dispatch_event("body", "visibilitychange")

    expect(page.locator("#alpha-meaning")).to_contain_text("the same time")
    Pool(service).decide(1, eligible=["a"])
    page.clock.run_for(2000)
    expect(page.locator("#decisions")).to_have_text("1")
    expect(tab.fact("Decisions")).to_have_text("1")  # the last of a refresh, whose requests the clock must not time out
    assert (reads("status"), reads("plan")) == (3, 1)  # the first reading shows that the pool fits a page
    set_hidden(True)
    page.clock.run_for(60_000)
    Pool(service).decide(1)
    set_hidden(False)
    expect(page.locator("#decisions")).to_have_text("2")
    wait_until(lambda: page.evaluate("true") and reads("plan") == 2, "the plan")
    assert (reads("pools"), reads("status"), reads("plan")) == (3, 4, 2)


@pytest.mark.slow
def test_a_key_is_asked_for_and_kept_for_the_tab(tab, processes, redis_url, service):
    key = "a-key-for-the-dashboard"
    Pool(service)
    tab.url = processes.serve("--redis-url", redis_url, env={"OLUM_API_KEY": key}).url
    page = tab.open()
    for attempt, answer in [("wrong", "That key is not valid."), (key, "Who waits")]:
        expect(page.get_by_label("API key")).to_be_focused()
        page.keyboard.type(f"{attempt}\n")
        expect(page.get_by_text(answer)).to_be_visible()
    page.reload()
    expect(tab.names()).to_have_text(["a", "b"])
    assert page.evaluate("localStorage.length") == 0
    assert not any(key in url for url in tab.requests)
    page.get_by_role("button", name="Forget key").click()
    expect(page.get_by_label("API key")).to_be_visible()
    tab.excuse_failed_requests()


@pytest.mark.slow
def test_the_api_docs_need_no_other_host(tab):
    expect(tab.open("/docs").get_by_text("Get History")).to_be_visible()
