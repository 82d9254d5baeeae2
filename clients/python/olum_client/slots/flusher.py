"""Delivers, from a thread, what Olum could not be told while it was down."""

import logging
from collections import deque
from dataclasses import replace
from threading import Event, Lock, Thread
from typing import Any

import httpx

from olum_client import errors
from olum_client.calls import ONCE, Attempts, Call
from olum_client.connections import attempt

log = logging.getLogger("olum.client")

MOST_KEPT = 10_000
_PAUSE, _TIMEOUT = 1.0, 2.0


def _is_passing(error: errors.OlumError) -> bool:
    return error.status in (408, 429, 503) and not isinstance(error, errors.TooManyWaiting)


class Flusher:
    """A call that returns another call has that one delivered too. Past `MOST_KEPT`, the oldest are dropped."""

    def __init__(self, options: dict[str, Any]) -> None:
        self._options, self._lock, self._closing = options, Lock(), Event()
        self._calls: deque[Call[Any]] = deque(maxlen=MOST_KEPT)
        self._thread: Thread | None = None

    @property
    def is_busy(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    def add(self, call: Call[Any]) -> None:
        with self._lock:
            self._calls.append(call)
            if not self.is_busy:
                self._thread = Thread(target=self._deliver_all, name="olum-flusher", daemon=True)
                self._thread.start()

    def takes_over(self, call: Call[Any], error: errors.OlumError) -> bool:
        """Adds a call that has failed, if it may work later."""
        if is_worth_it := _is_passing(error):
            self.add(call)
        return is_worth_it

    def close(self) -> None:
        """Waits for one more try."""
        self._closing.set()
        if thread := self._thread:
            thread.join()

    def _next(self) -> Call[Any] | None:
        with self._lock:
            if self._calls:
                return self._calls.popleft()
            self._thread = None
            return None

    def _deliver_all(self) -> None:
        with httpx.Client(**self._options) as http:
            call = self._next()
            while call:
                try:
                    call = self._deliver(http, call) or self._next()
                except errors.OlumError as error:
                    if self._closing.is_set():
                        log.warning("Not everything was reported (%d left): %s", len(self._calls) + 1, error)
                        return
                    self._closing.wait(_PAUSE)

    def _deliver(self, http: httpx.Client, call: Call[Any]) -> Call[Any] | None:
        attempts = Attempts(http, replace(call, retry=ONCE, timeout=_TIMEOUT), ONCE)
        try:
            attempts.wait_after(attempt(http, attempts.request))
        except errors.OlumError as error:
            if _is_passing(error):
                raise
            if not isinstance(error, errors.UnknownTicket):
                log.warning("Olum refused what it was told after an outage: %s", error)
            return None
        return attempts.result if isinstance(attempts.result, Call) else None
