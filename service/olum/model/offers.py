"""How a dispatcher describes the work that is waiting."""

from typing import Annotated, Any, Final, Self

from pydantic import Field, PlainValidator, TypeAdapter, model_validator

from olum.model.names import GroupName, KindName, ParentName, are_plain_names
from olum.model.validation import LARGEST, SMALLEST, Strict, fault

MAX_ELIGIBLE = 10_000
STANDING: Final = "standing"
TICKETS: Final = "tickets"

Waiting = Annotated[int, Field(ge=0, le=2**53)]
Size = Annotated[float, Field(gt=0, le=LARGEST)]
Seconds = Annotated[float, Field(ge=0, le=LARGEST)]
Cost = Annotated[float, Field(ge=0, le=LARGEST)]
Limit = Annotated[float, Field(ge=SMALLEST, le=LARGEST)]
_BOUNDS = ("outlasted", "min_deadline", "max_deadline")


class Terms(Strict):
    """What an offer or a ticket says of its task."""

    size: Size = Field(1.0, description="What the task holds while it runs.")
    cost: Cost | None = Field(None, description="Such as tokens or money. Default: size times seconds.")
    kind: KindName | None = Field(None, description="A name for tasks that behave alike.")
    outlasted: Seconds | None = Field(None, description="An earlier attempt was stopped after these seconds.")
    min_deadline: Seconds | None = Field(None, description="The task gets at least these seconds.")
    max_deadline: Limit | None = Field(None, description="The task gets at most these seconds.")
    parent: ParentName | None = Field(None, description="The parent of a group that this request makes.")

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        if self.min_deadline and self.max_deadline and self.min_deadline > self.max_deadline:
            raise fault(["min_deadline"], "should not be above max_deadline")
        return self

    def deadline_bounds(self) -> dict[str, float]:
        """The fields in use that bound its deadline. An `outlasted` or a `min_deadline` of 0 bounds nothing."""
        if not (self.outlasted or self.min_deadline or self.max_deadline):
            return {}
        return {field: seconds for field in _BOUNDS if (seconds := getattr(self, field))}


class Offer(Terms):
    """A group's next task. In a batch, its other waiting tasks are taken to be alike."""

    waiting: Waiting | None = Field(None, description="The group's waiting tasks. Default: unknown, but enough.")


_WAITING = TypeAdapter[int](Waiting)


def _read_offer(given: object) -> int | Offer:
    if isinstance(given, dict | Offer):
        return Offer.model_validate(given)
    return _WAITING.validate_python(given, strict=True)


Names = Annotated[list[GroupName], Field(max_length=MAX_ELIGIBLE, fail_fast=True)]
Offers = Annotated[
    dict[GroupName, Annotated[int | Offer, PlainValidator(_read_offer, json_schema_input_type=Waiting | Offer)]],
    Field(max_length=MAX_ELIGIBLE, fail_fast=True),
]

_NAMES, _OFFERS = TypeAdapter[list[str]](Names), TypeAdapter[dict[str, int | Offer]](Offers)


def _are_plain_counts(given: dict[object, object]) -> bool:
    counts: Any = given.values()
    return set(map(type, counts)) == {int} and min(counts) >= 0 and max(counts) <= 2**53


def read_offers(given: object) -> dict[str, int | Offer]:
    if isinstance(given, dict) and len(given) > MAX_ELIGIBLE:  # pydantic would read them all first
        raise ValueError(f"should have at most {MAX_ELIGIBLE} items")
    if isinstance(given, dict) and are_plain_names(given) and _are_plain_counts(given):
        return dict(given)
    return _OFFERS.validate_python(given, strict=True)


def read_eligible(given: object) -> list[str] | dict[str, int | Offer] | None:
    """Goes by the input's shape, so that an error's path has no branch of a union in it."""
    if isinstance(given, list):
        is_plain = len(given) <= MAX_ELIGIBLE and are_plain_names(given)
        return list(given) if is_plain else _NAMES.validate_python(given, strict=True)
    if isinstance(given, dict):
        return read_offers(given)
    if given is None:
        return None
    raise ValueError(
        'should be a list of group names, an object from name to waiting tasks or an offer, "standing" or "tickets"'
    )
