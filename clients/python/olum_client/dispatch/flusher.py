"""The dispatcher's thread. It sends the outbox and the heartbeats, and finds out when Olum is back."""

import logging
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from math import inf
from threading import Event, Thread
from time import monotonic

from olum_client import errors, operations
from olum_client.blocking import Pool
from olum_client.calls import Unreachable
from olum_client.dispatch.outbox import Outbox
from olum_client.dispatch.pace import WINDOW_SECONDS
from olum_client.dispatch.turn import Turn
from olum_client.heartbeats import Heartbeats, interval_under

log = logging.getLogger("olum.client")

OUTAGES = (Unreachable, errors.StoreUnavailable, errors.InternalError, errors.NewerFormat)
_RETRY_SECONDS = 1.0
_GATHER_SECONDS = 0.15  # between sendings, so that quick tasks share one
_ASIDE_SECONDS = 0.03  # after a task ends, as sending would take the interpreter from the thread that starts the next
_FIRST_SECONDS = 0.1  # the most that a request waits for a report to go first
_HEARTBEAT_BATCH = 1000


class Flusher:
    def __init__(
        self,
        pool: Pool,
        outbox: Outbox,
        timeout: float,
        tend: Callable[[], tuple[list[Turn], bool]],
        prepare: Callable[[], None],
        review: Callable[[], None] = lambda: None,
    ) -> None:
        self._review = review
        self._pool, self._outbox, self._timeout, self._tend, self._prepare = pool, outbox, timeout, tend, prepare
        self._woken, self._hurried, self._closing = Event(), Event(), Event()
        self._first: deque[Event] = deque()
        self._beats: dict[Turn, Heartbeats] = {}
        self._first_beat = interval_under(None)  # how soon a new turn needs one
        self._logged: type[Exception] | None = None
        self.trouble: Exception | None = None
        try:
            prepare()
        except OUTAGES as error:
            self.note_trouble(error)
        self._thread = Thread(target=self._run, name="olum-flusher", daemon=True)
        self._thread.start()

    def wake(self) -> None:
        if not self._woken.is_set():
            self._woken.set()

    def hurry(self) -> None:
        self._hurried.set()

    def send_first(self) -> None:
        """Has what is in the outbox now sent before the next request, which calls `wait_for_first`."""
        self._first.append(Event())
        self.hurry()
        self.wake()

    def wait_for_first(self) -> None:
        with suppress(IndexError):
            self._first[-1].wait(_FIRST_SECONDS)

    def note_trouble(self, error: Exception) -> None:
        if self._logged is not type(error):
            log.warning("Going on without Olum, with equal time for all: %s", error)
        self.trouble, self._logged = error, type(error)
        self.wake()

    def note_decision(self, lease: float | None) -> None:
        if self._logged:
            self._logged = None
            log.warning("Olum decides again.")
        interval = interval_under(lease)
        if interval != self._first_beat:
            self._first_beat = interval
            self.wake()

    def close(self) -> None:
        self._closing.set()
        self._hurried.set()
        self._woken.set()
        self._thread.join()
        try:
            self._outbox.send()
        except errors.OlumError as error:
            log.warning("%d tasks have run but will not be charged: %s", len(self._outbox), error)

    def _run(self) -> None:
        while not self._closing.wait(_RETRY_SECONDS if self.trouble else 0):
            if not self.trouble:
                self._hurried.wait(_GATHER_SECONDS)
                turns, soon = self._tend()
                until_beat = self._until_beat(turns)
                self._woken.wait(min(until_beat, WINDOW_SECONDS if soon else self._first_beat))
                self._hurried.wait(_ASIDE_SECONDS)
            self._hurried.clear()
            self._woken.clear()
            awaited = len(self._first)
            try:
                self._catch_up()
            except errors.Overloaded:
                self._closing.wait(_RETRY_SECONDS)
                self.wake()
            except Exception as error:  # whatever it is, this thread must live on
                self.note_trouble(error)
            for _ in range(awaited):
                self._first.popleft().set()

    def _catch_up(self) -> None:
        if trouble := self.trouble:
            self._prepare()  # it may have come back empty
        self._beat(self._tend()[0])
        self._outbox.send()
        if trouble:
            # An Olum that is up, but too slow to decide, should not hold up a turn every second.
            self._pool.client.send(replace(operations.heartbeat(self._pool.name, {}), timeout=self._timeout))
            self.trouble = None
        self._review()

    def _until_beat(self, turns: list[Turn]) -> float:
        """Starts to follow those that are new, and forgets those that have ended."""
        pool, known = self._pool.name, self._beats
        self._beats = {turn: known.get(turn) or Heartbeats(pool, turn) for turn in turns if turn.decision}
        return min((beats.due_at for beats in self._beats.values()), default=inf) - monotonic()

    def _beat(self, turns: list[Turn]) -> None:
        """When one is due, all go, so that they share requests from then on."""
        if self._until_beat(turns) > 0:
            return
        live = [beats for beats in self._beats.values() if beats.wait is not None]
        for start in range(0, len(live), _HEARTBEAT_BATCH):
            batch = live[start : start + _HEARTBEAT_BATCH]
            results = self._pool.client.send(replace(batch[0].call(batch[1:]), timeout=None))
            for beats, result in zip(batch, results, strict=True):
                beats.note_answer(result)
