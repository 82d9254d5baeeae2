"""What Olum has yet to be told. Everything in it is safe to send twice."""

import logging
import re
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from threading import Lock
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
_REPORTED = ("outcome", "duration", "reward", "size", "kind")
_FAULTY_OBSERVATION = re.compile(r"observations\.(\d+)\.?(.*)")
_FORGOTTEN = f"urn:olum:problem:{errors.UnknownDecision.code}"
HELD_BACK = (errors.AtLimit, errors.TooManyInFlight, errors.BudgetReserved, errors.BudgetSpent)
NO_TURN_NOW = (*HELD_BACK, errors.NoEligibleGroup)

Entry = dict[str, Any]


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
            "charge": True,
        }
    )


class Outbox:
    """Any thread may add to it, and one sends. Past `limit` entries, the oldest are dropped."""

    def __init__(self, pool: Pool, limit: int) -> None:
        self._pool, self._limit, self._lock = pool, limit, Lock()
        self._reports: deque[Entry] = deque()
        self._unassigned: deque[Entry] = deque()
        self._unanswered: deque[Call[list[Decision]]] = deque()
        self.dropped = 0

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

    def _report(self, batch: list[Entry]) -> None:
        reports = [{"decision_id": each["id"]} | {key: each[key] for key in _REPORTED if key in each} for each in batch]
        for entry, result in zip(batch, self._pool.report_batch(reports), strict=True):
            if result["status"] != "rejected":
                continue
            if result["problem"]["type"] != _FORGOTTEN:
                log.error("A task of %r is not charged: %s", entry["group"], result["problem"]["detail"])
            elif entry["duration"]:
                with self._lock:
                    self._unassigned.append(entry)

    def _observe(self, batch: list[Entry]) -> None:
        """One bad observation refuses them all, so it is mended or taken out."""
        while batch:
            try:
                self._pool.observe(batch)
                return
            except errors.InvalidInput as error:
                fault = _FAULTY_OBSERVATION.fullmatch(error.field or "")
                position = int(fault[1]) if fault else 0
                if not (fault and fault[2] == "parent" and batch[position].pop("parent", None)):
                    log.error("A task of %r is not charged: %s", batch.pop(position)["group"], error)
