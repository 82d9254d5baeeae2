"""Sources as the API shows them: never with their secrets."""

from datetime import UTC, datetime
from typing import Any

from pydantic import TypeAdapter
from typing_extensions import TypedDict

from olum.api.deliveries import IGNORED
from olum.model.deliveries import readings
from olum.model.sources import Source
from olum.store.sources import StoredSource


class Deliveries(TypedDict):
    """Of verified deliveries. `ignored` is the sum of `unwanted`, `unknown_ref` and `conflicting`."""

    applied: int
    late: int
    amended: int
    duplicate: int
    ignored: int
    unwanted: int
    unknown_ref: int
    conflicting: int
    refused: int


class SourceDetail(TypedDict):
    name: str
    settings: dict[str, Any]
    deliveries: Deliveries
    last_delivery_at: datetime | None
    last_problem: str | None


class SourceList(TypedDict):
    sources: list[SourceDetail]


class Trial(TypedDict):
    """What would be tried first. With neither, the delivery would be ignored."""

    report: dict[str, Any] | None
    amend: dict[str, Any] | None


_DELIVERIES = TypeAdapter(Deliveries)


def source_detail(stored: StoredSource) -> SourceDetail:
    counts = dict.fromkeys(Deliveries.__annotations__, 0) | dict(stored.tally["counts"])
    last_at = stored.tally.get("last_at")
    return {
        "name": stored.name,
        "settings": stored.source.without_secret(),
        "deliveries": _DELIVERIES.validate_python(counts | {"ignored": sum(counts[cause] for cause in IGNORED)}),
        "last_delivery_at": last_at and datetime.fromtimestamp(last_at, UTC),
        "last_problem": stored.tally.get("last_problem"),
    }


def trial(source: Source, content: Any) -> Trial:
    answer: Trial = {"report": None, "amend": None}
    if first := next(readings(source, content), None):
        answer[first.action] = first.fields
    return answer
