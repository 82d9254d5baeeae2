"""The waiting work, as a dispatcher is told it and as it tells Olum."""

from collections.abc import Container, Mapping
from math import isfinite
from numbers import Integral
from typing import Any

from olum_client.dispatch.names import acceptable
from olum_client.errors import InvalidInput
from olum_client.operations import Eligible

Offer = Mapping[str, Any]
Offers = dict[str, Offer]

NO_LIMIT = 1e9  # as a `min_deadline`: the task is never late, so all of its time is charged
_BINDING = ("size", "outlasted", "min_deadline", "max_deadline")


def offers_of(eligible: Eligible) -> Offers:
    """Only the groups that have work."""
    if isinstance(eligible, str):
        raise InvalidInput("eligible: should be a list of names, or a mapping from name to waiting tasks", "eligible")
    if not isinstance(eligible, Mapping):
        return {group: {} for group in eligible}
    offers = {group: work if isinstance(work, Mapping) else {"waiting": work} for group, work in eligible.items()}
    return {group: _countable(offer) for group, offer in offers.items() if _has_work(offer.get("waiting"))}


def _has_work(waiting: object) -> bool:
    return waiting is None or bool(waiting)


def _countable(offer: Offer) -> Offer:
    """What is no count, such as the group's own queue, says only that it has work."""
    waiting = offer.get("waiting")
    is_count = waiting is None or (isinstance(waiting, int | Integral) and int(waiting) > 0)
    return offer if is_count else {**offer, "waiting": None}


def as_number(value: Any) -> float | str:
    """Or else text, which Olum refuses for this task alone."""
    try:
        return number if isfinite(number := float(value)) else str(value)
    except (TypeError, ValueError, OverflowError):
        return str(value)


def less_one(offers: Offers, group: str) -> None:
    if (waiting := offers[group].get("waiting")) == 1:
        del offers[group]
    elif waiting:
        offers[group] = {**offers[group], "waiting": waiting - 1}


def terms(offer: Offer) -> list[Any]:
    """A decision about one task holds for any other with the same terms."""
    sets_deadline = offer.get("min_deadline") != NO_LIMIT
    return [*map(offer.get, _BINDING), offer.get("kind") if sets_deadline else None]


def with_acceptable_names(fields: Mapping[str, Any]) -> dict[str, Any]:
    named = ("group", "kind", "parent")
    return {
        field: acceptable(str(value)) if field in named else value
        for field, value in fields.items()
        if value is not None
    }


def as_sent(offers: Offers, without_parent: Container[str] = ()) -> dict[str, dict[str, Any]]:
    sent = {acceptable(str(group)): with_acceptable_names(offer) for group, offer in offers.items()}
    for name, offer in sent.items():
        if name in without_parent:
            offer.pop("parent", None)
        for field, value in offer.items():
            if not isinstance(value, str | int | float):  # what JSON cannot carry would fail the whole request
                offer[field] = int(value) if isinstance(value, Integral) else as_number(value)
    return sent
