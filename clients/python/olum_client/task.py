"""The task of a `with pool.task():` block, and which outcome to report for how it ended."""

from collections.abc import Iterator
from contextlib import contextmanager

from olum_client import operations
from olum_client.answers.tasks import Receipt
from olum_client.calls import Call
from olum_client.errors import InvalidInput, OlumError
from olum_client.running import RunningTask, outcome_of


class GivenUp(OlumError):
    """The block was stopped, as Olum no longer holds a place for its task."""

    code, title, status = "given-up", "The decision was given up", 409


class Task(RunningTask):
    """Set `reward` before the block ends; it counts only if the task completes. `receipt` is set afterwards.

    Set `size` and `kind` too if the task turns out not to be the one that was offered.
    """

    decision: operations.Decision

    def __init__(self, decision: operations.Decision) -> None:
        super().__init__(decision.group, decision)
        self.size: float | None = None
        self.receipt: Receipt | None = None
        self.start()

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
        task.outcome = outcome_of(error)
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
