"""A task under way: its clock, and which outcome to report for how it ended."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic
from typing import TYPE_CHECKING

from olum.client import operations
from olum.client.calls import Call
from olum.errors import OlumError

if TYPE_CHECKING:
    from olum.model.tasks import Outcome, Receipt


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

    @property
    def elapsed(self) -> float:
        return monotonic() - self._started

    @property
    def remaining(self) -> float | None:
        """Seconds until the deadline, to pass on as the work's timeout. None if there is no deadline."""
        return None if self.deadline is None else max(0.0, self.deadline - self.elapsed)

    def fail(self) -> None:
        """Report a failure, without raising."""
        self.outcome = "failed"

    def time_out(self) -> None:
        """Report that the work was stopped at the deadline."""
        self.outcome = "timed_out"

    def cancel(self) -> None:
        """Report that the task was given up for a cause that says nothing about its group."""
        self.outcome = "cancelled"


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
