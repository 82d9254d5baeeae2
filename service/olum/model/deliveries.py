"""Reads a delivery by its source's mappings."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import TypeAdapter

from olum.errors import InvalidInput
from olum.model.contracts import Amendment
from olum.model.expressions import Document
from olum.model.sources import AmendMapping, Source
from olum.model.tasks import Identifier, Ref, Report
from olum.model.validation import validated

Action = Literal["report", "amend"]

_REPORT, _AMENDMENT = TypeAdapter(Report), TypeAdapter(Amendment)
_NAMES = {"ref": TypeAdapter[str](Ref), "decision_id": TypeAdapter[str](Identifier)}


@dataclass(frozen=True)
class Reading:
    """What one mapping makes of a delivery. `named` has its `ref` or its `decision_id`."""

    action: Action
    fields: dict[str, Any]
    named: dict[str, str]
    told: Report | Amendment


def _gave_null(field: str) -> InvalidInput:
    return InvalidInput(f"{field}: gives null on this delivery; check its path, or put fixed text in 'quotes'", field)


def _reading(action: Action, mapping: AmendMapping, delivery: Document) -> Reading:
    found = {name: delivery.search(path, f"{action}.{name}") for name, path in mapping.expressions().items()}
    fields = {name: value for name, value in found.items() if value is not None}
    name = "decision_id" if "decision_id" in fields or not mapping.ref else "ref"
    for needed in (name, "outcome") if action == "report" else (name,):
        if needed not in fields:
            raise _gave_null(f"{action}.{needed}")
    if isinstance(fields[name], float) and fields[name].is_integer():  # JSON does not tell 17.0 from 17
        fields[name] = int(fields[name])
    named = {name: validated(_NAMES[name], fields[name], action, name)}
    rest = {name: value for name, value in fields.items() if name not in _NAMES}
    told = validated(_REPORT, named | rest, action) if action == "report" else validated(_AMENDMENT, rest, action)
    return Reading(action, named | rest, named, told)


def readings(source: Source, content: Any) -> Iterator[Reading]:
    """In the order in which to try them. A later one is worked out only if it is asked for."""
    delivery = Document(content)
    if not delivery.satisfies(source.when, "when"):
        return
    mappings: list[tuple[Action, AmendMapping | None]] = [("report", source.report), ("amend", source.amend)]
    if source.amend and source.amend.when:
        mappings.reverse()
    for action, mapping in mappings:
        if mapping and delivery.satisfies(mapping.when, f"{action}.when"):
            yield _reading(action, mapping, delivery)
