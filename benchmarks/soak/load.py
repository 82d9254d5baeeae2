"""Paced dispatchers and waiters, which share one pool."""

import random
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import count
from time import monotonic, sleep

from benchmarks.soak.books import DISPATCHED, GROUPS, LEASE, SETTINGS, STANDING, Books, Task
from benchmarks.soak.caller import Caller
from benchmarks.soak.waiter import Waiter

DISPATCHERS, WAITERS = 3, 3
_ABANDONED = 0.06
_FROM_STANDING = 0.3
_FICKLE = 0.1


class Load:
    """Runs for the length of a `with` block, or until `audit`. Only waiters use the ports after the first."""

    def __init__(self, ports, pool, seed, **more_settings):
        self.books = Books()
        self.decided = (0.0, 0.0)  # when the latest acknowledged request for decisions was sent, and answered
        self._ports, self._pool, self._seed = ports, pool, seed
        self._stop, self._given_up = threading.Event(), threading.Event()
        self._numbers = count(1)
        self._settings = SETTINGS | more_settings
        self._caller = self._new_caller()
        self.waiters = []

    def __enter__(self):
        self._caller.insist("PUT", "", self._settings)
        self._caller.insist("POST", "/offers", {"offers": STANDING})
        self._threads = ThreadPoolExecutor(DISPATCHERS + WAITERS)
        self._running = [
            self._threads.submit(self._dispatch, random.Random(f"{self._seed}/{i}")) for i in range(DISPATCHERS)
        ]
        self._running += [
            self._threads.submit(self._wait, random.Random(f"{self._seed}/waiter {i}")) for i in range(WAITERS)
        ]
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._given_up.set()
        self._threads.shutdown()
        self._caller.close()

    def status(self):
        return self._caller.insist("GET", "/status")

    def events(self):
        pages = [self._caller.insist("GET", "/events?limit=200")]
        while after := pages[-1]["next"]:
            pages.append(self._caller.insist("GET", f"/events?limit=200&after={after}"))
        return [event for page in pages for event in page["events"]]

    def raise_if_broken(self):
        for thread in self._running:
            if thread.done():
                thread.result()

    def finish(self):
        self._stop.set()
        for thread in self._running:
            thread.result()

    def audit(self, patience=10.0):
        """What is wrong. Abandoned tasks must expire first, and are then reported, which makes every total exact."""
        self.finish()
        give_up_at = monotonic() + patience
        while (leaks := self.books.leaks(self.status())) and monotonic() < give_up_at:
            sleep(0.1)
        for task in self.books.tasks:
            if not task.reported:
                self._caller.report(task)
        groups = {name: self._caller.insist("GET", f"/groups/{name}") for name in GROUPS}
        return leaks + self.books.discrepancies(groups)

    def _new_caller(self, ports=None):
        return Caller(ports or self._ports[:1], self._pool, self.books, self._given_up)

    def _dispatch(self, draw):
        with closing(self._new_caller()) as caller:
            while not self._stop.wait(draw.uniform(0, 0.2)):
                self._run(caller, draw, self._decide(caller, draw))

    def _wait(self, draw):
        waiter = Waiter(self.books, self._numbers, draw)
        self.waiters.append(waiter)
        while not self._stop.wait(draw.uniform(0, 0.2)):
            with closing(self._new_caller(draw.sample(self._ports, len(self._ports)))) as caller:
                if draw.random() < _FICKLE:
                    waiter.join_and_go(caller)
                else:
                    self._run(caller, draw, waiter.take_turn(caller))

    def _run(self, caller, draw, tasks):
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
        offers = {name: {"size": draw.randint(1, 3)} for name in draw.sample(DISPATCHED, 2)}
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
                not_before=asked_at,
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
