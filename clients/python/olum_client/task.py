"""A task under way: its clock, and which outcome to report for how it ended."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

from olum_client import operations
from olum_client.answers.tasks import Outcome, Receipt
from olum_client.calls import Call
from olum_client.errors import InvalidInput, OlumError

log = logging.getLogger("olum.client")


class GivenUp(OlumError):
    """The block was stopped, as Olum no longer holds a place for its task."""

    code, title, status = "given-up", "The decision was given up", 409


class Task:
    """Set `reward` before the block ends; it counts only if the task completes. `receipt` is set afterwards.

    Set `size` and `kind` too if the task turns out not to be the one that was offered.
    """

    def __init__(self, decision: operations.Decision) -> None:
        self.decision = decision
        self.group = decision.group
        self.deadline = decision.deadline
        self.reward = 1.0
        self.size: float | None = None
        self.kind: str | None = None
        self.outcome: Outcome | None = None
        self.receipt: Receipt | None = None
        self._started = monotonic()
        self._given_up = threading.Event()
        self._callbacks: list[Callable[[], object]] = []
        self._lock = threading.Lock()

    @property
    def elapsed(self) -> float:
        return monotonic() - self._started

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

    def _give_up(self) -> None:
        with self._lock:
            self._given_up.set()
        for callback in self._callbacks:
            try:
                callback()
            except Exception:
                log.exception("A callback of decision %s failed", self.decision.id)

    def fail(self) -> None:
        """Report a failure, without raising."""
        self.outcome = "failed"

    def time_out(self) -> None:
        """Report that the work was stopped at the deadline."""
        self.outcome = "timed_out"

    def cancel(self) -> None:
        """Report that the task was dropped for a cause that says nothing about its group."""
        self.outcome = "cancelled"


def refuse_unsent(offers: operations.Offered | None, decision: operations.Decision | None) -> None:
    if offers and decision:
        raise InvalidInput("offers: go with the request for a decision; without one, call `offer`", "offers")


def closing_report(pool: str, task: Task, error: BaseException | None) -> Call[Receipt]:
    duration = task.elapsed
    if task.outcome is None and error is not None:
        # Ctrl-C, exit and asyncio's cancellation are not Exceptions, and not the group's doing.
        task.outcome = "failed" if isinstance(error, Exception) else "cancelled"
    if task.outcome != "cancelled" and task.deadline is not None and duration >= task.deadline:
        task.outcome = "timed_out"
    task.outcome = task.outcome or "completed"
    return operations.report(
        pool,
        task.decision,
        task.outcome,
        duration,
        task.reward if task.outcome == "completed" else None,
        size=task.size,
        kind=task.kind,
    )


@contextmanager
def keeping_first(error: BaseException | None, task: Task) -> Iterator[None]:
    """A report that fails must not hide the error that ended the task."""
    try:
        yield
    except OlumError as failure:
        note = f"Decision {task.decision.id} was not reported as {task.outcome}"
        if error is None:
            failure.add_note(note)
            raise
        error.add_note(f"{note}: {failure}")
