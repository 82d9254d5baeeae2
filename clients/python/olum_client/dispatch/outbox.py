"""What Olum has yet to be told. Everything in it is safe to send twice."""

import logging
import re
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from threading import Lock
from time import monotonic
from typing import Any
from uuid import uuid4

from olum_client import errors
from olum_client.blocking import Pool
from olum_client.calls import Call
from olum_client.dispatch.offers import as_number, with_acceptable_names
from olum_client.dispatch.turn import Turn
from olum_client.operations import Decision

log = logging.getLogger("olum.client")

_BATCH = 200
_REPORTED = ("outcome", "duration", "reward", "size", "kind", "cost", "waited")
_DISPENSABLE = ("cost", "waited")  # an earlier release of Olum takes neither
_FAULTY_OBSERVATION = re.compile(r"observations\.(\d+)\.?(.*)")
_FORGOTTEN = f"urn:olum:problem:{errors.UnknownDecision.code}"
HELD_BACK = (errors.AtLimit, errors.TooManyInFlight, errors.BudgetReserved, errors.BudgetSpent)
NO_TURN_NOW = (*HELD_BACK, errors.NoEligibleGroup)

Entry = dict[str, Any]


def _cost(turn: Turn) -> float | str | None:
    """A turn that went unused must not pay what its offer named."""
    return None if turn.cost is None else as_number(turn.cost) if turn.started else 0.0


def _entry(turn: Turn) -> Entry:
    """As an observation, which a report becomes if Olum has lost its decision."""
    return with_acceptable_names(
        {
            "id": turn.decision.id if turn.decision else uuid4().hex,
            "group": turn.group,
            "parent": turn.offer.get("parent"),
            "outcome": str(turn.outcome),
            "duration": turn.elapsed,
            "reward": as_number(turn.reward) if turn.outcome == "completed" else None,
            "size": as_number(turn.size),
            "kind": turn.kind,
            "cost": _cost(turn),
            "waited": as_number(turn.waited) if turn.started and turn.waited is not None else None,
            "charge": True,
        }
    )


def _drop(entry: Entry, field: str, cause: object) -> bool:
    """Whether the entry had this field, and is worth sending without it."""
    if field not in _DISPENSABLE or entry.pop(field, None) is None:
        return False
    level = logging.WARNING if field == "cost" else logging.DEBUG
    log.log(level, "A task of %r is reported without its %s: %s", entry["group"], field, cause)
    return True


class Outbox:
    """Any thread may add to it, and one sends. Past `limit` entries, the oldest are dropped."""

    def __init__(self, pool: Pool, limit: int) -> None:
        self._pool, self._limit, self._lock = pool, limit, Lock()
        self._reports: deque[Entry] = deque()
        self._unassigned: deque[Entry] = deque()
        self._unanswered: deque[Call[list[Decision]]] = deque()
        self.dropped = 0
        self.reported_at = 0.0  # when Olum last heard of an ending, by the monotonic clock

    def __len__(self) -> int:
        return len(self._reports) + len(self._unassigned)

    def add(self, turn: Turn) -> None:
        if turn.decision or turn.started:
            entry = _entry(turn)
            with self._lock:
                (self._reports if turn.decision else self._unassigned).append(entry)
                self._trim()

    def add_unanswered(self, call: Call[list[Decision]]) -> None:
        """A request that may have made decisions all the same, which hold places until they are cancelled."""
        self._unanswered.append(call)

    def send(self) -> None:
        """Sends what is there now. If that raises, what was not acknowledged stays."""
        while self._unanswered:
            with suppress(*NO_TURN_NOW, errors.InvalidInput):
                made = self._pool.client.send(self._unanswered[0])
                self._pool.report_batch({"decision_id": each.id, "outcome": "cancelled"} for each in made)
            self._unanswered.popleft()
        self._send_all(self._reports, self._report)
        self._send_all(self._unassigned, self._observe)

    def _trim(self) -> None:
        while len(self) > self._limit:
            # A report frees a place, so it is the last to go.
            (self._unassigned or self._reports).popleft()
            self.dropped += 1
            if self.dropped % self._limit == 1 % self._limit:
                log.warning(
                    "The outbox is full, so the oldest tasks in it will not be charged. They have run as usual."
                )

    def _send_all(self, entries: deque[Entry], send: Callable[[list[Entry]], None]) -> None:
        for _ in range(0, len(entries), _BATCH):
            with self._lock:
                batch = [entries.popleft() for _ in range(min(_BATCH, len(entries)))]
            try:
                send(batch)
            except BaseException:
                with self._lock:
                    entries.extendleft(reversed(batch))
                    self._trim()
                raise
            self.reported_at = monotonic()

    def _report(self, batch: list[Entry]) -> None:
        reports = [{"decision_id": each["id"]} | {key: each[key] for key in _REPORTED if key in each} for each in batch]
        mended = []
        for entry, result in zip(batch, self._pool.report_batch(reports), strict=True):
            if result["status"] != "rejected":
                continue
            problem = result["problem"]
            if _drop(entry, (problem.get("field") or "").rpartition(".")[2], problem["detail"]):
                mended.append(entry)
            elif problem["type"] != _FORGOTTEN:
                log.error("A task of %r is not charged: %s", entry["group"], problem["detail"])
            elif entry["duration"]:
                with self._lock:
                    self._unassigned.append(entry)
        if mended:
            self._report(mended)

    def _observe(self, batch: list[Entry]) -> None:
        """One bad observation refuses them all, so it is mended or taken out."""
        for entry in batch:
            entry.pop("waited", None)  # only a report takes it
        while batch:
            try:
                self._pool.observe(batch)
                return
            except errors.InvalidInput as error:
                fault = _FAULTY_OBSERVATION.fullmatch(error.field or "")
                position = int(fault[1]) if fault else 0
                entry, field = batch[position], fault[2] if fault else ""
                if not (entry.pop(field, None) if field == "parent" else _drop(entry, field, error)):
                    log.error("A task of %r is not charged: %s", batch.pop(position)["group"], error)
