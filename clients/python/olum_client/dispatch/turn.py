"""One group's turn to run one task."""

from collections.abc import Callable
from time import monotonic
from typing import Self

from olum_client.answers.tasks import Outcome
from olum_client.dispatch.offers import Offer
from olum_client.operations import Decision


class Turn:
    """Run a task of `group` within `with turn:`, or between `start` and `end`. If there is none to run, `cancel`.

    `decision` is None for a turn that was given without Olum, and then there is no `deadline`.
    Set `reward` before it ends, and `size` and `kind` too if the task is not the one that was offered.
    """

    def __init__(self, group: str, offer: Offer, decision: Decision | None, on_end: "Callable[[Turn], None]") -> None:
        self.group, self.offer, self.decision = group, offer, decision
        self.deadline = decision.deadline if decision else None
        self.fills_limit = bool(decision and decision.fills_limit)
        self.reward = 1.0
        self.size: float = offer.get("size", 1.0)
        self.kind: str | None = offer.get("kind")
        self.outcome: Outcome | None = None
        self.given_at = monotonic()
        self._started_at: float | None = None
        self._ended_at: float | None = None
        self._on_end = on_end

    @property
    def started(self) -> bool:
        return self._started_at is not None

    @property
    def elapsed(self) -> float:
        return 0.0 if self._started_at is None else (self._ended_at or monotonic()) - self._started_at

    def start(self) -> None:
        self._started_at = monotonic()

    def end(self, outcome: Outcome = "completed") -> None:
        """Only the first call counts. It never waits for Olum."""
        if self.outcome is None:
            self.outcome, self._ended_at = outcome, monotonic()
            if not self.started and outcome != "cancelled":
                self._started_at = self.given_at
            self._on_end(self)

    def cancel(self) -> None:
        self.end("cancelled")

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        # Ctrl-C and exit are not Exceptions, and not the group's doing.
        self.end("completed" if error is None else "failed" if isinstance(error, Exception) else "cancelled")
