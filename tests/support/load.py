"""Dispatchers that keep their own books, to compare with the service's after a fault."""

import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import count

import httpx

from olum.model.settings import PoolSettings
from tests.support.processes import PATIENCE_SECONDS, wait_until

_POOL = {"groups": ["a", "b"], "deadlines": [10]}
SETTINGS = PoolSettings.model_validate(_POOL)
DURATION = 2**-7  # so that sums are exact
_CLIENTS = 3
_BATCH = 4
_RETRY_SECONDS = 0.02
_LONGEST_SECONDS = 3 * PATIENCE_SECONDS


class Load:
    """Decides and reports for the length of a `with` block, and then checks the totals.

    A request is repeated until it is acknowledged and never after, so a lost write stays lost. Each report has its
    own reward, so that one lost and another doubled do not cancel out.
    """

    def __init__(self, service, pool="p", **settings):
        self.url = service.url
        self.path = f"/v1/pools/{pool}"
        self.acknowledged = []  # group, reward and status of each report
        self.failures = []  # 503, or "no answer"
        self._settings = _POOL | settings
        self._numbers = count(1)
        self._stop = threading.Event()
        self._give_up_at = time.monotonic() + _LONGEST_SECONDS

    def __enter__(self):
        self._http = httpx.Client(timeout=PATIENCE_SECONDS, trust_env=False)
        self._insist("PUT", "", json=self._settings)
        self._threads = ThreadPoolExecutor(_CLIENTS)
        self._clients = [self._threads.submit(self._dispatch) for _ in range(_CLIENTS)]
        return self

    def __exit__(self, error, *_):
        self._stop.set()
        with closing(self._http), self._threads:
            if error:
                self._give_up_at = 0
                return
            for client in self._clients:
                client.result()
            self._check_totals()

    def until(self, condition, what):
        def reached():
            for client in self._clients:
                if client.done():
                    client.result()
            return condition()

        wait_until(reached, what)

    def progress(self, reports=60):
        goal = len(self.acknowledged) + reports
        self.until(lambda: len(self.acknowledged) >= goal, "reports to be acknowledged")

    def refusal(self):
        seen = len(self.failures)
        self.until(lambda: 503 in self.failures[seen:], "a 503")

    def _dispatch(self):
        while not self._stop.is_set():
            key = {"Idempotency-Key": str(next(self._numbers))}
            for decision in self._insist("POST", "/decisions/batch", json={"count": _BATCH}, headers=key)["decisions"]:
                reward = next(self._numbers)
                report = {"decision_id": decision["id"], "outcome": "completed", "duration": DURATION, "reward": reward}
                status = self._insist("POST", "/reports", json=report)["status"]
                self.acknowledged.append((decision["group"], reward, status))

    def _insist(self, method, path, **arguments):
        while True:
            assert time.monotonic() < self._give_up_at, f"Gave up on {method} {path}"
            try:
                answer = self._http.request(method, self.url + self.path + path, **arguments)
            except httpx.TransportError:
                self.failures.append("no answer")
            else:
                if answer.is_success:
                    return answer.json()
                assert (answer.status_code, "Retry-After" in answer.headers) == (503, True), answer.text
                self.failures.append(503)
            time.sleep(_RETRY_SECONDS)

    def _check_totals(self):
        reports, rewards = Counter(), Counter()
        for group, reward, _ in self.acknowledged:
            reports[group] += 1
            rewards[group] += reward
        status = self._insist("GET", "/status")
        assert self.acknowledged
        assert status["in_flight"] == 0
        for name, group in status["groups"].items():
            books = (reports[name], reports[name] * DURATION, rewards[name])
            assert (group["decisions"], group["time"], group["reward"]) == books
