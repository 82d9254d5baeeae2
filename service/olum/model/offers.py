"""How a dispatcher describes the work that is waiting."""

from typing import Annotated

from pydantic import Field, PlainValidator, TypeAdapter

from olum.model.names import GroupName, KindName
from olum.model.validation import LARGEST, Strict

MAX_ELIGIBLE = 10_000

Waiting = Annotated[int, Field(ge=0, le=2**53)]
Size = Annotated[float, Field(gt=0, le=LARGEST)]


class Offer(Strict):
    """A group's next task. In a batch, its other waiting tasks are taken to be alike."""

    waiting: Waiting | None = Field(None, description="The group's waiting tasks. Default: unknown, but enough.")
    size: Size = Field(1.0, description="What the task holds while it runs. Its cost is size times seconds.")
    kind: KindName | None = Field(None, description="A name for tasks that behave alike.")


_WAITING = TypeAdapter[int](Waiting)


def _read_offer(given: object) -> int | Offer:
    if isinstance(given, dict | Offer):
        return Offer.model_validate(given)
    return _WAITING.validate_python(given, strict=True)


Names = Annotated[list[GroupName], Field(max_length=MAX_ELIGIBLE)]
Offers = Annotated[
    dict[GroupName, Annotated[int | Offer, PlainValidator(_read_offer, json_schema_input_type=Waiting | Offer)]],
    Field(max_length=MAX_ELIGIBLE),
]

_NAMES, _OFFERS = TypeAdapter[list[str]](Names), TypeAdapter[dict[str, int | Offer]](Offers)


def read_eligible(given: object) -> list[str] | dict[str, int | Offer] | None:
    """Goes by the input's shape, so that an error's path has no branch of a union in it."""
    if isinstance(given, list):
        return _NAMES.validate_python(given, strict=True)
    if isinstance(given, dict):
        return _OFFERS.validate_python(given, strict=True)
    if given is None:
        return None
    raise ValueError("should be a list of group names, or an object from name to waiting tasks or an offer")
