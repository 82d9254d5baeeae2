"""Strict input models, and errors that name the field without echoing its value."""

import difflib
from collections.abc import Iterable
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError, model_validator
from pydantic_core import PydanticCustomError

from olum.errors import InvalidInput

LARGEST = 1e15
SMALLEST = 1e-9
_LONGEST_FIELD_SHOWN = 160
_FEW_FIELDS = 12
_UNKNOWN_FIELD = "unknown field; remove it"

T = TypeVar("T")


class Strict(BaseModel):
    """No NaN or infinity, no `true` or `"1"` for a number, and no unknown field."""

    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_a_crowd_of_fields(cls, given: Any) -> Any:
        """pydantic would make an error of each."""
        if isinstance(given, dict) and len(given) > _FEW_FIELDS:
            known = {field.alias or name for name, field in cls.model_fields.items()}
            if (unknown := next((name for name in given if name not in known), None)) is not None:
                raise cls._unknown(unknown)
        return given

    @classmethod
    def _unknown(cls, name: Any) -> PydanticCustomError:
        return fault((name,), _UNKNOWN_FIELD)


class StrictSettings(Strict):
    """Also answers a misspelt field with the nearest known one."""

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_fields(cls, given: Any) -> Any:
        for name in given if isinstance(given, dict) else ():
            if name not in cls.model_fields:
                raise cls._unknown(name)
        return given

    @classmethod
    def _unknown(cls, name: Any) -> PydanticCustomError:
        nearest = difflib.get_close_matches(str(name)[:64].lower(), cls.model_fields, n=1, cutoff=0)[0]
        return fault((name,), f'unknown field; the nearest known one is "{nearest}"')


def fault(path: Iterable[str], message: str) -> PydanticCustomError:
    """An error for a validator of a whole model to pin on one of its fields."""
    return PydanticCustomError("fault", "{message}", {"message": message, "path": tuple(path)})


def invalid_input(error: ValidationError, within: tuple[str | int, ...] = ()) -> InvalidInput:
    """The first fault, as `field: what is wrong`."""
    first = error.errors(include_url=False, include_input=False)[0]
    path = (*within, *first["loc"], *first.get("ctx", {}).get("path", ()))
    field = ".".join(str(part)[:_LONGEST_FIELD_SHOWN] for part in path if part != "[key]") or "body"
    message = first["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if first["type"] == "extra_forbidden":
        message = _UNKNOWN_FIELD
    elif first["type"] in ("model_type", "dict_type"):
        message = "should be an object"
    return InvalidInput(f"{field}: {message}", field)


def validated(adapter: TypeAdapter[T], value: object, *within: str | int) -> T:
    try:
        return adapter.validate_python(value)
    except ValidationError as error:
        raise invalid_input(error, within) from None
