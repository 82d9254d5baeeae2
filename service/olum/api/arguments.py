"""Reads an endpoint's arguments out of a request, by the signature from which FastAPI documents it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from inspect import Parameter
from typing import Annotated, Any, get_args
from urllib.parse import unquote_to_bytes

from fastapi import Depends, params
from pydantic import TypeAdapter
from starlette.datastructures import QueryParams
from starlette.types import Scope

from olum.api.bodies import MOST_VALUES, decode
from olum.api.service import Service
from olum.errors import InvalidInput
from olum.model.access import Grant
from olum.model.validation import validated

_NAMES_KEPT = 1024
_LONGEST_NAME_SHOWN = 160


@dataclass(slots=True)
class Incoming:
    service: Service
    scope: Scope
    headers: dict[bytes, bytes]
    grant: Grant | None
    body: bytes

    def covers(self, pool: str) -> bool:
        return self.grant is not None and self.grant.covers(pool)


@dataclass(frozen=True)
class MostValues:
    """Marks a body that may be larger than others."""

    count: int


def _given_by_the_route() -> None:
    """Marks an argument as not the caller's, which keeps it out of the OpenAPI document."""


TheService = Annotated[Service, Depends(_given_by_the_route)]
TheRequest = Annotated[Incoming, Depends(_given_by_the_route)]

Reader = Callable[[Incoming], Any]


def _body_reader(parameter: Parameter) -> Reader:
    adapter: TypeAdapter[Any] = TypeAdapter(parameter.annotation)
    marks = (mark for mark in get_args(parameter.annotation) if isinstance(mark, MostValues))
    most_values = next(marks, MostValues(MOST_VALUES)).count

    def read(request: Incoming) -> Any:
        if request.body and not request.body.isspace():
            if (given := decode(request.body, most_values)) is None:
                raise InvalidInput("body: should be an object", "body")
            return validated(adapter, given)
        if parameter.default is Parameter.empty:
            raise InvalidInput("body: required; send a JSON object", "body")
        return parameter.default

    return read


def _from_path(request: Incoming, name: str) -> str:
    given: str = request.scope["path_params"][name]
    if "\ufffd" in given:  # the server turns each bad byte into this, which would make different names one
        try:
            unquote_to_bytes(request.scope["raw_path"]).decode()
        except UnicodeError:
            raise InvalidInput(f"{name}: should be percent-encoded as UTF-8", name) from None
    return given


def _from_query(request: Incoming, name: str) -> str | None:
    return QueryParams(request.scope["query_string"]).get(name)


def refuse_unknown_query(request: Incoming, known: Sequence[str]) -> None:
    for name in QueryParams(request.scope["query_string"]):
        if name not in known and not name.startswith("_"):
            takes = f"this route takes {', '.join(known)}" if known else "this route takes none"
            field = name[:_LONGEST_NAME_SHOWN]
            raise InvalidInput(f"{field}: unknown query parameter; {takes}. Other fields go in the body", field)


@cache
def _as_sent(header: str) -> bytes:
    return header.lower().encode()


def _from_header(request: Incoming, name: str) -> str | None:
    given = request.headers.get(_as_sent(name))
    return None if given is None else given.decode("latin-1")


def reader(parameter: Parameter) -> Reader:
    if parameter.annotation is TheService:
        return lambda request: request.service
    if parameter.annotation is TheRequest:
        return lambda request: request
    source = next((mark for mark in get_args(parameter.annotation) if isinstance(mark, params.Param)), None)
    if source is None:
        return _body_reader(parameter)
    name = source.alias or parameter.name
    find = {"path": _from_path, "query": _from_query, "header": _from_header}[source.in_.value]
    adapter: TypeAdapter[Any] = TypeAdapter(parameter.annotation)

    def check(given: str) -> Any:
        return validated(adapter, given, name)

    checked = lru_cache(_NAMES_KEPT)(check) if name == "pool" else check

    def read(request: Incoming) -> Any:
        given = find(request, name)
        return parameter.default if given is None else checked(given)

    return read
