"""Applies a source's verified delivery, once, and counts what became of it."""

from collections.abc import Iterable
from typing import Literal

import msgpack

from olum import errors
from olum.api.arguments import Incoming
from olum.api.bodies import decode
from olum.api.routes.feedback import apply_report
from olum.model.deliveries import Reading, readings
from olum.model.sources import Source
from olum.model.tasks import Report
from olum.store.engine.arguments import digest
from olum.store.store import Store

Status = Literal["applied", "late", "amended", "duplicate", "ignored"]
Result = Literal["applied", "late", "amended", "duplicate", "unwanted", "unknown_ref", "conflicting"]

# An error would only make the sender try again, or switch the webhook off.
IGNORED: tuple[Result, ...] = ("unwanted", "unknown_ref", "conflicting")
# These are not remembered, so that they may be sent again once the source or the ref is put right.
_NOT_TAKEN = ("unwanted", "unknown_ref")


def _fingerprint(name: str, source: Source, request: Incoming) -> str:
    """It cannot be that of an observation's id, which is UTF-8."""
    senders_id = source.id_header and request.headers.get(source.id_header.lower().encode())
    return digest(b"\xff" + msgpack.packb([name, senders_id]) + request.body)


async def _apply(store: Store, pool: str, candidates: Iterable[Reading]) -> Result:
    """The next reading stands in if there is a report already, or none yet to amend."""
    result: Result = "unwanted"
    too_early: errors.NotReported | None = None
    for reading in candidates:
        try:
            if isinstance(reading.told, Report):
                return (await apply_report(store, pool, reading.told))["status"]
            await store.contracts.amend(pool, reading.told, **reading.named)
        except errors.UnknownDecision:
            return "unknown_ref"
        except errors.ConflictingReport:
            result = "conflicting"
        except errors.NotReported as error:
            too_early = error
        else:
            return "amended"
    if too_early:
        raise too_early
    return result


async def take_delivery(request: Incoming, pool: str, name: str, source: Source) -> Status:
    """A late retry must neither undo a newer amendment nor settle the next decision that has its ref."""
    store, metrics, fingerprint = request.service.store, request.service.requests, _fingerprint(name, source, request)
    result: Result = "duplicate"
    try:
        if not await store.sources.has_taken(pool, fingerprint):
            result = await _apply(store, pool, readings(source, decode(request.body)))
    except (errors.MalformedJson, errors.InvalidInput, errors.NotReported) as error:
        await store.sources.note_delivery(pool, name, "refused", problem=error.detail)
        metrics.count_delivery("refused")
        raise
    await store.sources.note_delivery(pool, name, result, None if result in _NOT_TAKEN else fingerprint)
    metrics.count_delivery(result)
    match result:
        case "unwanted" | "unknown_ref" | "conflicting":
            return "ignored"
        case _:
            return result
