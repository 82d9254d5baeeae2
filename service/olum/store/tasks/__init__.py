"""Decisions, reports and observations."""

import os
from collections.abc import Sequence
from typing import Any, cast

from olum.errors import ConflictingReport, InvalidInput, OlumError
from olum.model.settings import MAX_GROUPS
from olum.model.tasks import Among, Decision, Eligible, Observation, Receipt, Report, Standing
from olum.store.engine.arguments import digest, given_fields
from olum.store.engine.refusals import too_many_groups, unknown_decision, unsupported
from olum.store.engine.runner import Runner
from olum.store.tasks import offers
from olum.store.tasks.observations import observe
from olum_client.answers.tasks import StandingCount

OFFERS_A_STEP = 400
_NAMES_AN_ITEM = 13  # of a trip


def _receipt(result: Any, report: Report) -> Receipt | OlumError:
    if result == "unknown":
        return unknown_decision("ref" if report.ref else "decision_id")
    if result == "conflict":
        return ConflictingReport(
            "this decision has a different report already, which stands; GET the decision to see it", "decision_id"
        )
    if result == "ended_early":
        return InvalidInput("ended_at: is well before the task's start; check its time zone", "ended_at")
    if result in ("size", "kind", "cost", "outcome"):
        return unsupported(result, "paper")
    if isinstance(result, str):
        return cast(Receipt, {"status": result})
    status, counted, cost, in_full = result
    how = "in full" if in_full else "the deadline"
    note = f"the duration is past the deadline, so the task was charged {how} and earned nothing"
    return {"status": status, "counted_as": counted, "charged": cost, "note": note}


def decision_answer(
    id_: str,
    group: str,
    deadline: float,
    exploring: bool,
    lease: float | None = None,
    terms: Any = False,
    fills_limit: bool = False,
    turned_away: list[str] | None = None,
    ticket: Sequence[str] = (),
) -> Decision:
    decision: Decision = {"id": id_, "group": group, "deadline": deadline or None, "exploring": exploring}
    if lease:
        decision["lease"] = lease
    if terms is not False:
        decision["offer"] = dict(terms)  # type: ignore[typeddict-item]  # Lua packs an empty one as a list
    if fills_limit:
        decision["fills_limit"] = True
    if turned_away:
        decision["turned_away"] = turned_away
    if ticket:
        decision["ticket"] = {"id": ticket[0], "holder": ticket[1] if ticket[1:] else None}
    return decision


def _report_record(report: Report) -> dict[str, Any]:
    duration = report.duration if report.outcome == "timed_out" else report.duration or 0
    record = report.named | {"outcome": report.outcome, "reward": report.earned}
    if report.outcome == "declined":
        record["duration"] = 0
    elif report.duration is None and report.ended_at is not None:
        record |= {"ends_now": True} if report.ended_at == "now" else {"ended_at": report.ended_at}
        record |= given_fields(started_at=report.started_at)
    elif duration is not None:
        record["duration"] = duration
    if report.size or report.kind:
        record |= given_fields(size=report.size, kind=report.kind)
    if report.cost is not None or report.waited is not None:
        record |= given_fields(cost=report.cost, waited=report.waited)
    return record


class Tasks:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner

    async def decide(
        self,
        pool: str,
        count: int = 1,
        eligible: Among = None,
        key: str | None = None,
        most_in_flight: int = 2**53,
        ref: str | None = None,
        dry_run: bool = False,
    ) -> list[Decision]:
        """From 1 to `count` decisions. The ids of a dry run name nothing."""
        # Random rather than counted: a counter would start over after a failover or in a recreated pool.
        request: dict[str, Any] = {"count": count, "nonce": os.urandom(9).hex(), "most_in_flight": most_in_flight}
        items, common = count, None
        if isinstance(eligible, str):
            request |= {"among": eligible, "auto_only": "eligible"}
        elif isinstance(eligible, Standing):
            request |= {"among": "standing", "auto_only": "eligible", "most_groups": MAX_GROUPS}
            if eligible.offers:
                request["offers"], items = offers.packed(eligible.offers), count + len(eligible.offers)
        elif eligible is not None:
            request |= {"named": offers.packed(eligible), "most_groups": MAX_GROUPS}
            if field := offers.auto_only(eligible):
                request["auto_only"] = f"eligible.{field}"
            # Only single decisions are served together.
            names = len(eligible) // _NAMES_AN_ITEM
            items, common = (1, (request["named"], names)) if count == 1 else (count + names, None)
        if ref is not None:
            request["ref"] = ref
        if dry_run:
            return [decision_answer(*fields) for fields in await self._runner.try_out("decide", pool, request)]
        if key is not None:
            request["key"] = digest(key.encode())
            request["fingerprint"] = digest(offers.likeness(count, eligible) + (ref or "").encode())
        answer = await self._runner.gather("decide", pool, request, items, common)
        return [decision_answer(*fields) for fields in answer]

    async def offer(self, pool: str, given: Eligible) -> StandingCount:
        """Stores standing offers. Many are checked first, and go in steps."""
        names = list(given)
        steps = [names[start : start + OFFERS_A_STEP] for start in range(0, len(names) or 1, OFFERS_A_STEP)]
        requests = [
            {"offers": offers.packed({name: given[name] for name in step}), "most_groups": MAX_GROUPS} for step in steps
        ]
        for request in requests if len(requests) > 1 else ():
            await self._runner.gather("offer", pool, request | {"only_checked": True}, OFFERS_A_STEP)
        turned_away: list[str] = []
        for request, step in zip(requests, steps, strict=True):
            standing, its_own = await self._runner.gather("offer", pool, request, len(step))
            turned_away += its_own
        if not turned_away:
            return {"standing": standing}
        if len(turned_away) == len(names):
            raise too_many_groups("offers", MAX_GROUPS, turned_away[0])
        return {"standing": standing, "turned_away": turned_away}

    async def report(self, pool: str, reports: Sequence[Report]) -> list[Receipt | OlumError]:
        """A receipt for each report, or the error that it alone met."""
        request = [_report_record(report) for report in reports]
        results = await self._runner.gather("report", pool, request, len(request))
        while rest := request[len(results) :]:  # the script bounds its work
            results += await self._runner.gather("report", pool, rest, len(rest))
        return list(map(_receipt, results, reports))

    async def observe(self, pool: str, observations: Sequence[Observation]) -> dict[str, int]:
        """How many were `applied`, and how many were `duplicates`."""
        return await observe(self._runner, pool, observations)

    async def decision(self, pool: str, decision_id: str) -> dict[str, Any]:
        found: list[dict[str, Any]] = (await self._runner.run("read_decisions", pool, id=decision_id))["decisions"]
        if not found:
            raise unknown_decision("id")
        return found[0]

    async def latest(self, pool: str, ref: str | None = None) -> list[dict[str, Any]]:
        """The last few decisions, newest first; or the one with this ref, if any."""
        found: list[dict[str, Any]] = (await self._runner.run("read_decisions", pool, ref=ref))["decisions"]
        return found
