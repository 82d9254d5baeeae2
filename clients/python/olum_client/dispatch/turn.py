"""One group's turn to run one task."""

from collections.abc import Callable
from time import monotonic
from typing import Self

from olum_client.answers.tasks import Outcome
from olum_client.dispatch.offers import Offer
from olum_client.operations import Decision
from olum_client.running import RunningTask, outcome_of


class Turn(RunningTask):
    """Run a task of `group` within `with turn:`, or between `start` and `end`. If there is none to run, `cancel`.

    `decision` is None for a turn that was given without Olum, and then there is no `deadline`.
    Set `reward` before it ends, and `size`, `kind` and `cost` too if they are not as offered.
    `waited` is for the seconds that the task waited to start, which the pool's status then shows.
    """

    def __init__(self, group: str, offer: Offer, decision: Decision | None, on_end: "Callable[[Turn], None]") -> None:
        super().__init__(group, decision)
        self.offer, self.kind = offer, offer.get("kind")
        self.fills_limit = bool(decision and decision.fills_limit)
        self.size: float = offer.get("size", 1.0)
        self.cost: float | None = offer.get("cost")
        self.waited: float | None = None
        self.given_at = monotonic()
        self._on_end = on_end

    def end(self, outcome: Outcome = "completed") -> None:
        """Only the first call counts. It never waits for Olum."""
        if self.outcome is None:
            self.outcome = outcome
            if not self.started and outcome != "cancelled":
                self._started_at = self.given_at
            self._stop_clock()
            self._on_end(self)

    def cancel(self) -> None:
        self.end("cancelled")

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self.end(outcome_of(error))
