"""The HTML reports, as a browser shows them."""

import pytest
from click.testing import CliRunner
from playwright.sync_api import expect

from olum.cli import replay, simulate

pytestmark = pytest.mark.slow

TENANTS = [f"the-department-of-something-long-{number}" for number in range(3)]
# The shares span no power of ten, and with no start times the log has no panel of its own.
LOG = "submit,group,duration\n" + "".join(f"{10 * row},{TENANTS[row % 3]},{8 + 3 * (row % 3)}\n" for row in range(300))


@pytest.fixture
def report(browser, tmp_path):
    with browser.new_context(viewport={"width": 1280, "height": 900}) as context:

        def report(command, log, *flags):
            (tmp_path / "log.csv").write_text(log)
            run = CliRunner().invoke(command, [str(tmp_path / "log.csv"), "--html", str(tmp_path / "r.html"), *flags])
            assert run.exit_code == 0, run.output
            page = context.new_page()
            page.goto((tmp_path / "r.html").as_uri())
            return page, run.stderr

        yield report


def section(page, title):
    return page.locator("section").filter(has=page.get_by_role("heading", name=title, exact=True))


@pytest.mark.parametrize(
    ("command", "flags"), [(replay.command, ()), (simulate.command, ("--tasks", "50", "--trials", "2"))]
)
def test_a_report_has_the_terminals_warnings(report, command, flags):
    page, terminal = report(command, f"{LOG}3000,{TENANTS[0]},soon\n3010,{TENANTS[1]},-4\n", "--skip-bad-rows", *flags)
    (skipped,) = (line for line in terminal.splitlines() if line.startswith("Skipped 2 rows: "))
    warnings = [line.removeprefix("Warning: ") for line in terminal.splitlines() if line.startswith("Warning: ")]
    assert warnings
    for told in [*skipped.partition(": ")[2].rstrip(".").split(", "), *warnings]:
        expect(section(page, "Warnings")).to_contain_text(told)


def test_a_replay_shows_every_column_and_labels_every_axis(report):
    page, _ = report(replay.command, LOG)
    expect(section(page, "Warnings")).to_have_count(0)
    expect(section(page, "Summary")).to_contain_text("1.25 times the rate at which work arrives, rounded up")
    expect(section(page, "Summary")).not_to_contain_text("busy")
    for table in page.locator("div.wide").all():
        assert table.evaluate("box => box.scrollWidth <= box.clientWidth")
    panels = section(page, "Who waits").locator("[id^=axes_]")
    expect(panels).to_have_count(5)
    for panel in panels.all():
        assert panel.locator("[id^=xtick] text").count() >= 2
    assert panels.first.locator("[id^=ytick] text").count() >= 2
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
