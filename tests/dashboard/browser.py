"""Chromium, and pools for it to look at."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.processes import PATIENCE_SECONDS
from tests.support.tools import need

expect.set_options(timeout=PATIENCE_SECONDS * 1000)


@contextmanager
def chromium():
    path = need("chromium")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=path) as browser:
        yield browser


class Tab:
    def __init__(self, page, url):
        self.page, self.url = page, url
        self._complaints, self.requests, self._requests_may_fail = [], [], False
        page.set_default_timeout(PATIENCE_SECONDS * 1000)
        page.on("console", lambda message: self._complaints.append(message.text))
        page.on("pageerror", lambda error: self._complaints.append(str(error)))
        page.on("dialog", lambda dialog: (self._complaints.append(f"dialog: {dialog.message}"), dialog.dismiss()))
        page.on("request", lambda request: self.requests.append(request.url))

    def open(self, path="/"):
        self.page.goto(self.url + path)
        return self.page

    def row(self, name, table="group-rows"):
        return self.page.locator(f"#{table} tr").filter(has=self.page.get_by_text(name, exact=True))

    def cell(self, name, part, table="group-rows"):
        return self.row(name, table).locator(f"[data-part={part}]")

    def select(self, name):
        self.row(name).last.locator(".name").click()

    def fact(self, name):
        """Of the selected group."""
        return self.page.locator("#group-facts div").filter(has_text=name).locator("dd")

    def names(self):
        return self.page.locator("#group-rows [data-part=name]")

    def excuse_failed_requests(self):
        """Chromium logs each one, however the page handles it, and may do so after the test's last step."""
        self._requests_may_fail = True

    @property
    def complaints(self):
        excused = ("Failed to load resource",) if self._requests_may_fail else ()
        return [text for text in self._complaints if not text.startswith(excused)]


class Pool:
    def __init__(self, service, name="p", **settings):
        self._http, self.path = service.http, f"/v1/pools/{name}"
        self._http.put(self.path, json={"groups": ["a", "b"], "deadlines": [10, 60]} | settings).raise_for_status()

    def read(self, path):
        return self._http.get(self.path + path).raise_for_status().json()

    def post(self, path, **body):
        return self._http.post(self.path + path, json=body).raise_for_status().json()

    def offer(self, **offers):
        self.post("/offers", offers=offers)
        return self

    def decide(self, count, **options):
        return self.post("/decisions/batch", count=count, **options)["decisions"]

    def complete(self, decisions, rewards=None, duration=2):
        reports = [
            {"decision_id": made["id"], "outcome": "completed", "duration": duration}
            | {"reward": (rewards or {}).get(made["group"], 1)}
            for made in decisions
        ]
        self.post("/reports/batch", reports=reports)

    def work(self, group, rounds, duration, outcome="completed", kind=None):
        """Four tasks a round for one group. Those that are longer than their deadline are stopped."""
        for _ in range(rounds):
            reports = [
                {"decision_id": made["id"], "duration": min(duration, made["deadline"])}
                | {"outcome": "timed_out" if duration > made["deadline"] else outcome}
                for made in self.decide(4, eligible={group: {"kind": kind}})
            ]
            self.post("/reports/batch", reports=reports)
        return self

    def run(self, rounds=30, size=10, rewards=None, **options):
        for _ in range(rounds):
            self.complete(self.decide(size, **options), rewards)
        return self
