"""Offers in the form that the scripts take. See offers.lua."""

from typing import Any

import msgpack

from olum.model.offers import Offer
from olum.model.tasks import Among, Eligible, Standing, waiting_tasks


def _rare_fields(offer: Offer) -> dict[str, Any]:
    """Those in use of the fields that most offers leave out."""
    fields: dict[str, Any] = offer.deadline_bounds()
    if offer.parent:
        fields["parent"] = offer.parent
    if offer.cost is not None:
        fields["cost"] = offer.cost
    return fields


def _described(offer: Offer) -> dict[str, Any]:
    """The fields in use besides `waiting`. Policy `paper` can honour none of them."""
    fields = _rare_fields(offer)
    if offer.size != 1:
        fields["size"] = offer.size
    if offer.kind:
        fields["kind"] = offer.kind
    return fields


def _task(offer: int | Offer | None) -> Any:
    if isinstance(offer, Offer):
        if fields := _described(offer):
            return fields if offer.waiting is None else fields | {"waiting": offer.waiting}
        offer = offer.waiting
    return False if offer is None else offer


def packed(offers: Eligible) -> bytes:
    names, sorts = sorted(offers), set(map(type, offers.values()))
    text: bytes = msgpack.packb(names)
    if sorts <= {type(None)}:
        return text
    tasks = map(offers.__getitem__, names)
    return text + bytes(msgpack.packb(list(tasks if sorts == {int} else map(_task, tasks))))


def auto_only(offers: Eligible) -> str | None:
    """The path of the first field in use that policy `paper` cannot honour."""
    for name, offer in offers.items() if Offer in map(type, offers.values()) else ():
        if isinstance(offer, Offer) and (fields := _described(offer)):
            return f"{name}.{next(iter(fields))}"
    return None


def _likeness(offer: int | Offer | None) -> tuple[Any, ...]:
    if isinstance(offer, Offer) and (rare := _rare_fields(offer)):
        return waiting_tasks(offer), offer.size, offer.kind, rare
    if isinstance(offer, Offer) and (offer.size != 1 or offer.kind):
        return waiting_tasks(offer), offer.size, offer.kind
    return (waiting_tasks(offer),)


def likeness(count: int, eligible: Among) -> bytes:
    """Stored idempotency keys depend on this: a request must keep the likeness that it had in an earlier format."""
    if isinstance(eligible, str):
        return eligible.encode() + likeness(count, None)
    if isinstance(eligible, Standing):
        return b"standing" + likeness(count, eligible.offers)
    entries = eligible and [(name, *_likeness(eligible[name])) for name in sorted(eligible)]
    return bytes(msgpack.packb([count, entries]))
