"""What `Task` and `Turn` have in common: a clock, an outcome, and word of whether Olum still holds the task's place."""

import logging
import threading
from collections.abc import Callable
from time import monotonic

from olum_client.answers.tasks import Outcome
from olum_client.operations import Decision

log = logging.getLogger("olum.client")


def outcome_of(error: BaseException | None) -> Outcome:
    """Ctrl-C, exit and asyncio's cancellation are not Exceptions, and not the group's doing."""
    return "completed" if error is None else "failed" if isinstance(error, Exception) else "cancelled"


class RunningTask:
    def __init__(self, group: str, decision: Decision | None) -> None:
        self.group, self.decision = group, decision
        self.deadline = decision.deadline if decision else None
        self.reward = 1.0
        self.kind: str | None = None
        self.outcome: Outcome | None = None
        self._started_at: float | None = None
        self._ended_at: float | None = None
        self._given_up = threading.Event()
        self._callbacks: list[Callable[[], object]] = []
        self._lock = threading.Lock()

    def start(self, at: float | None = None) -> None:
        """`at` is by `time.monotonic`, for a task that began before its caller heard of it."""
        self._started_at = monotonic() if at is None else at

    @property
    def started(self) -> bool:
        return self._started_at is not None

    @property
    def elapsed(self) -> float:
        return 0.0 if self._started_at is None else (self._ended_at or monotonic()) - self._started_at

    @property
    def remaining(self) -> float | None:
        """Seconds until the deadline, to pass on as the work's timeout. None if there is no deadline."""
        return None if self.deadline is None else max(0.0, self.deadline - self.elapsed)

    @property
    def given_up(self) -> bool:
        """Whether a heartbeat has found that Olum no longer holds its place, which another task may have by now."""
        return self._given_up.is_set()

    def wait_given_up(self, timeout: float | None = None) -> bool:
        """Blocks until it is given up, or for `timeout` seconds. Returns `given_up`."""
        return self._given_up.wait(timeout)

    def on_given_up(self, callback: Callable[[], object]) -> None:
        """Has it called once, from the heartbeat thread or the event loop; at once if the task is given up already."""
        with self._lock:
            if not self.given_up:
                self._callbacks.append(callback)
                return
        callback()

    def _stop_clock(self) -> None:
        self._ended_at = monotonic()

    def _give_up(self) -> None:
        with self._lock:
            self._given_up.set()
        for callback in self._callbacks:
            try:
                callback()
            except Exception:
                log.exception("A callback of a task of %r failed", self.group)
