"""Paced dispatchers. A request is repeated until it is acknowledged and never after, so a lost write stays lost."""

import http.client
import json
import random
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import count
from time import monotonic, sleep

from benchmarks.soak.books import LEASE, LIMITS, SETTINGS, STANDING, Books, Task

DISPATCHERS = 3
PATIENCE = 60.0
_REQUEST_SECONDS = 0.5
_RETRY_SECONDS = 0.08
_ABANDONED = 0.06
_FROM_STANDING = 0.3


class Caller:
    """One connection to one pool. It is built on http.client, which leaves most of the machine to the servers."""

    def __init__(self, port, pool, books, given_up):
        self._connection = http.client.HTTPConnection("127.0.0.1", port, timeout=_REQUEST_SECONDS)
        self._path, self._books, self._given_up = f"/v1/pools/{pool}", books, given_up
        self.sent_at = 0.0
        self.close = self._connection.close

    def insist(self, method, path, body=None, headers=None):
        """The answer, or None after one that no outage explains, which goes in the books."""
        give_up_at = monotonic() + PATIENCE
        while monotonic() < give_up_at and not self._given_up.is_set():
            self.sent_at = monotonic()
            try:
                self._connection.request(method, self._path + path, body and json.dumps(body).encode(), headers or {})
                answer = self._connection.getresponse()
                status, text = answer.status, answer.read().decode()
            except (OSError, http.client.HTTPException):
                self._connection.close()
                status, text = 503, "no answer"
            if status < 300:
                return json.loads(text)
            if status not in (429, 503):
                self._books.wrong_answers.append(f"refused: {method} {path} {body} got {text}")
                return None
            self._books.retries += status == 503
            sleep(_RETRY_SECONDS)
        raise TimeoutError(f"{method} {path} was not acknowledged" + ("" if self._given_up.is_set() else f": {text}"))

    def report(self, task, *expected):
        body = {"decision_id": task.id, "outcome": "completed", "duration": task.duration, "reward": task.reward}
        receipt = self.insist("POST", "/reports", body)
        if receipt and expected and receipt["status"] not in expected:
            self._books.wrong_answers.append(f"report of {task.id} was {receipt['status']}, not {expected[0]}")
        task.reported = True


class Load:
    """Runs for the length of a `with` block, or until `audit`."""

    def __init__(self, port, pool, seed):
        self.books = Books()
        self.decided = (0.0, 0.0)  # when the latest acknowledged request for decisions was sent, and answered
        self._port, self._pool, self._seed = port, pool, seed
        self._stop, self._given_up = threading.Event(), threading.Event()
        self._numbers = count(1)
        self._caller = self._new_caller()

    def __enter__(self):
        self._caller.insist("PUT", "", SETTINGS)
        self._caller.insist("POST", "/offers", {"offers": STANDING})
        self._threads = ThreadPoolExecutor(DISPATCHERS)
        self._running = [
            self._threads.submit(self._dispatch, random.Random(f"{self._seed}/{i}")) for i in range(DISPATCHERS)
        ]
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._given_up.set()
        self._threads.shutdown()
        self._caller.close()

    def status(self):
        return self._caller.insist("GET", "/status")

    def raise_if_broken(self):
        for dispatcher in self._running:
            if dispatcher.done():
                dispatcher.result()

    def finish(self):
        self._stop.set()
        for dispatcher in self._running:
            dispatcher.result()

    def audit(self, patience=10.0):
        """What is wrong. Abandoned tasks must expire first, and are then reported, which makes every total exact."""
        self.finish()
        give_up_at = monotonic() + patience
        while (leaks := self.books.leaks(self.status())) and monotonic() < give_up_at:
            sleep(0.1)
        for task in self.books.tasks:
            if not task.reported:
                self._caller.report(task)
        groups = {name: self._caller.insist("GET", f"/groups/{name}") for name in LIMITS}
        return leaks + self.books.discrepancies(groups)

    def _new_caller(self):
        return Caller(self._port, self._pool, self.books, self._given_up)

    def _dispatch(self, draw):
        with closing(self._new_caller()) as caller:
            while not self._stop.wait(draw.uniform(0, 0.2)):
                tasks = self._decide(caller, draw)
                sleep(draw.uniform(0, 0.2))
                if tasks and draw.random() < 0.3:
                    self._beat(caller, tasks)
                for task in tasks:
                    if draw.random() >= _ABANDONED:
                        task.end = min(task.end, monotonic())
                        caller.report(task)
                        if draw.random() < 0.05:
                            caller.report(task, "duplicate")

    def _decide(self, caller, draw):
        offers = {name: {"size": draw.randint(1, 3)} for name in draw.sample(sorted(LIMITS), 2)}
        request, key = {"count": draw.randint(1, 2), "eligible": offers}, str(next(self._numbers))
        if from_standing := draw.random() < _FROM_STANDING:
            offers, request["eligible"] = STANDING, "standing"
        asked_at = monotonic()
        answer = caller.insist("POST", "/decisions/batch", request, {"Idempotency-Key": key})
        now = monotonic()
        self.decided = max(self.decided, (caller.sent_at, now))
        tasks = [
            Task(
                id=made["id"],
                group=made["group"],
                size=offers[made["group"]]["size"],
                start=now,
                end=asked_at + LEASE,
                duration=draw.randint(1, 16) / 8,
                reward=next(self._numbers),
                from_standing=from_standing,
            )
            for made in (answer["decisions"] if answer else ())
        ]
        self.books.tasks += tasks
        return tasks

    def _beat(self, caller, tasks):
        asked_at = monotonic()
        answer = caller.insist(
            "POST", "/heartbeats", {"running": [{"decision_id": t.id, "elapsed": 0.1} for t in tasks]}
        )
        for task, result in zip(tasks, answer["results"] if answer else (), strict=False):
            if result["status"] == "running":
                task.end = asked_at + LEASE
            elif result["status"] != "expired":
                self.books.wrong_answers.append(f"lost: the running task {task.id} is {result['status']}")
