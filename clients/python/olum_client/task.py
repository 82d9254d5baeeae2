"""The task of a `with pool.task():` block, and which outcome to report for how it ended."""

from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from numbers import Real

from olum_client import operations
from olum_client.answers.tasks import Outcome, Receipt
from olum_client.calls import Call
from olum_client.errors import InvalidInput, OlumError
from olum_client.running import RunningTask, outcome_of

_LARGEST_COST = 1e15


class GivenUp(OlumError):
    """The block was stopped, as Olum no longer holds a place for its task."""

    code, title, status = "given-up", "The decision was given up", 409


class Block(RunningTask):
    """Set `reward` before the block ends; it counts only if the task completes. `receipt` is set afterwards.

    Set `size` and `kind` too if the task turns out not to be the one that was offered.
    """

    def __init__(self, group: str, decision: operations.Decision | None) -> None:
        super().__init__(group, decision)
        self.size: float | None = None
        self.receipt: Receipt | None = None
        self._cost: float | None = None
        self.start()

    @property
    def cost(self) -> float | None:
        """What the task has cost so far, if not size times seconds. Heartbeats and the report tell it."""
        return self._cost

    @cost.setter
    def cost(self, cost: float | None) -> None:
        # Checked here, as Olum would refuse the heartbeats and the report that carry it.
        if cost is not None and not (isinstance(cost, Real | Decimal) and 0 <= float(cost) <= _LARGEST_COST):
            raise InvalidInput(f"cost: should be a number from 0 to {_LARGEST_COST:g}, not {cost!r}", "cost")
        self._cost = None if cost is None else float(cost)

    def fail(self) -> None:
        """Report a failure, without raising."""
        self.outcome = "failed"

    def time_out(self) -> None:
        """Report that the work was stopped at the deadline."""
        self.outcome = "timed_out"

    def cancel(self) -> None:
        """Report that the task was dropped for a cause that says nothing about its group."""
        self.outcome = "cancelled"


class Task(Block):
    """The block of a decision. Set `waited` to the seconds for which its task waited to start, if you know them."""

    decision: operations.Decision

    def __init__(self, decision: operations.Decision) -> None:
        super().__init__(decision.group, decision)
        self.waited: float | None = None


def refuse_unsent(offers: operations.Offered | None, decision: operations.Decision | None) -> None:
    if offers and decision:
        raise InvalidInput("offers: go with the request for a decision; without one, call `offer`", "offers")


def ending(task: Block, error: BaseException | None) -> tuple[Outcome, float, float | None]:
    """Settles the task's outcome, and returns it with the duration and the reward."""
    duration = task.elapsed
    if task.outcome is None and error is not None:
        task.outcome = outcome_of(error)
    if task.outcome != "cancelled" and task.deadline is not None and duration >= task.deadline:
        task.outcome = "timed_out"
    task.outcome = task.outcome or "completed"
    return task.outcome, duration, task.reward if task.outcome == "completed" else None


def closing_report(pool: str, task: Task, error: BaseException | None) -> Call[Receipt]:
    return operations.report(
        pool, task.decision, *ending(task, error), size=task.size, kind=task.kind, cost=task.cost, waited=task.waited
    )


@contextmanager
def keeping_first(error: BaseException | None, task: Block) -> Iterator[None]:
    """A report that fails must not hide the error that ended the task."""
    try:
        yield
    except OlumError as failure:
        subject = f"Decision {task.decision.id}" if task.decision else f"A task of {task.group!r}"
        note = f"{subject} was not reported as {task.outcome}"
        if error is None:
            failure.add_note(note)
            raise
        error.add_note(f"{note}: {failure}")
