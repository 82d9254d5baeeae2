"""Decisions, reports and observations."""

import hashlib
import os
from base64 import urlsafe_b64encode
from collections.abc import Sequence
from typing import Any, cast

import msgpack

from olum.errors import ConflictingReport, OlumError, UnknownDecision
from olum.model.tasks import MAX_BATCH, Decision, Observation, Receipt, Report
from olum.store.runner import Runner


def _digest(data: bytes) -> str:
    """Sixteen characters however long the text, so that what is remembered has a known size."""
    return urlsafe_b64encode(hashlib.blake2b(data, digest_size=12).digest()).decode()


def _unknown_decision(field: str) -> UnknownDecision:
    return UnknownDecision(
        "the pool never made this decision, or settled it long ago and forgot it; check the id", field
    )


def _receipt(result: Any) -> Receipt | OlumError:
    if result == "unknown":
        return _unknown_decision("decision_id")
    if result == "conflict":
        return ConflictingReport(
            "this decision has a different report already, which stands; GET the decision to see it", "decision_id"
        )
    if isinstance(result, str):
        return cast(Receipt, {"status": result})
    status, counted, deadline = result
    note = "the duration is past the deadline, so the task was charged the deadline and earned nothing"
    return {"status": status, "counted_as": counted, "charged": deadline, "note": note}


class Tasks:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner

    async def decide(
        self,
        pool: str,
        count: int = 1,
        waiting: dict[str, int] | None = None,
        key: str | None = None,
        most_in_flight: int = 2**53,
    ) -> list[Decision]:
        """From 1 to `count` decisions. `waiting` maps the eligible groups to their waiting tasks."""
        # Random rather than counted: a counter would start over after a failover or in a recreated pool.
        request: dict[str, Any] = {"count": count, "nonce": os.urandom(12).hex(), "most_in_flight": most_in_flight}
        if waiting is not None:
            request["waiting"] = waiting
        if key is not None:
            request["key"] = _digest(key.encode())
            request["fingerprint"] = _digest(msgpack.packb([count, waiting and sorted(waiting.items())]))
        answer = await self._runner.gather("decide", pool, request, count + len(waiting or ()) // 10)
        return [
            {"id": id_, "group": group, "deadline": deadline, "exploring": exploring}
            for id_, group, deadline, exploring in answer
        ]

    async def report(self, pool: str, reports: Sequence[Report]) -> list[Receipt | OlumError]:
        """A receipt for each report, or the error that it alone met."""
        request = [
            (
                report.decision_id,
                report.outcome,
                (report.outcome != "timed_out" and report.duration) or 0,
                report.earned,
            )
            for report in reports
        ]
        results = await self._runner.gather("report", pool, request, len(request))
        while rest := request[len(results) :]:  # the script bounds its work
            results += await self._runner.gather("report", pool, rest, len(rest))
        return [_receipt(result) for result in results]

    async def observe(self, pool: str, observations: Sequence[Observation]) -> dict[str, int]:
        """How many were `applied`, and how many were `duplicates`."""
        rows = [
            (
                seen.group,
                seen.outcome,
                seen.duration or 0,
                seen.earned,
                seen.id is not None and _digest(seen.id.encode()),
            )
            for seen in observations
        ]
        ids = [row[-1] for row in rows]
        # An import may have more rows than ids are kept, and must still count once when it is run again.
        batch = _digest(msgpack.packb(ids)) if len(ids) == MAX_BATCH and all(ids) else None
        counts: dict[str, int] = await self._runner.run("observe", pool, observations=rows, batch=batch)
        return counts

    async def decision(self, pool: str, decision_id: str) -> dict[str, Any]:
        found: list[dict[str, Any]] = (await self._runner.run("read_decisions", pool, id=decision_id))["decisions"]
        if not found:
            raise _unknown_decision("id")
        return found[0]

    async def latest(self, pool: str) -> list[dict[str, Any]]:
        """The last few decisions, newest first."""
        found: list[dict[str, Any]] = (await self._runner.run("read_decisions", pool))["decisions"]
        return found
