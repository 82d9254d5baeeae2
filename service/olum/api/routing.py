"""Routes that FastAPI documents and that read their own input.

FastAPI's handler takes form content types literally, echoes bad values into its errors, and costs more than the
decision itself. This one is built once from the same signature, so the OpenAPI document and the checks cannot differ.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from inspect import Parameter, signature
from time import perf_counter
from typing import Any, get_args
from urllib.parse import unquote_to_bytes

from fastapi import APIRouter, params
from fastapi.routing import APIRoute
from pydantic import TypeAdapter
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from olum.api.bodies import decode, encode
from olum.api.problems import documented, problem_response
from olum.api.service import service_of
from olum.errors import InternalError, InvalidInput, MalformedJson, NewerFormat, OlumError, StoreUnavailable
from olum.model.validation import validated

log = logging.getLogger(__name__)

_Reader = Callable[[Request, bytes], Any]


@dataclass(frozen=True)
class Answer:
    """A body with a status other than the route's usual one."""

    status: int
    body: object


def _body_reader(parameter: Parameter) -> _Reader:
    adapter: TypeAdapter[Any] = TypeAdapter(parameter.annotation)

    def read(_: Request, body: bytes) -> Any:
        if body and not body.isspace():
            if (given := decode(body)) is None:
                raise InvalidInput("body: should be an object", "body")
            return validated(adapter, given)
        if parameter.default is Parameter.empty:
            raise InvalidInput("body: required; send a JSON object", "body")
        return parameter.default

    return read


def _refuse_undecodable_path(request: Request, name: str) -> None:
    """The server turns each bad byte into U+FFFD, which would make different names one."""
    try:
        unquote_to_bytes(request.scope["raw_path"]).decode()
    except UnicodeError:
        raise InvalidInput(f"{name}: should be percent-encoded as UTF-8", name) from None


def _reader(parameter: Parameter) -> _Reader:
    """How to get one argument of an endpoint out of a request."""
    if parameter.annotation is Request:
        return lambda request, _: request
    source = next(
        (mark for mark in get_args(parameter.annotation) if isinstance(mark, params.Param | params.Depends)), None
    )
    if source is None:
        return _body_reader(parameter)
    if isinstance(source, params.Depends):
        dependency: Any = source.dependency
        return lambda request, _: dependency(request)
    name = source.alias or parameter.name
    part = {"path": "path_params", "query": "query_params", "header": "headers"}[source.in_.value]
    adapter: TypeAdapter[Any] = TypeAdapter(parameter.annotation)

    def read(request: Request, _: bytes) -> Any:
        given = getattr(request, part).get(name)
        if given is None:
            return parameter.default
        if "\ufffd" in given:
            _refuse_undecodable_path(request, name)
        return validated(adapter, given, name)

    return read


class Route(APIRoute):
    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        common = documented(MalformedJson, InvalidInput, StoreUnavailable, NewerFormat)
        options["responses"] = common | (options.get("responses") or {})
        super().__init__(path, endpoint, **options)
        self._readers = [_reader(parameter) for parameter in signature(endpoint).parameters.values()]
        self.app = self._serve

    async def _serve(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = perf_counter()
        request = Request(scope, receive)
        try:
            response = await self._respond(request)
        except OlumError as error:
            response = problem_response(error)
        except ClientDisconnect:
            return
        except Exception:
            log.exception("Request failed")
            response = problem_response(InternalError("Olum failed; its log has the details"))
        await response(scope, receive, send)
        service_of(request).requests.count(
            scope["method"], self.path_format, response.status_code, perf_counter() - started
        )

    async def _respond(self, request: Request) -> Response:
        body = await request.body()
        result = await self.endpoint(*[read(request, body) for read in self._readers])
        if isinstance(result, Response):
            return result
        status = self.status_code or 200
        if isinstance(result, Answer):
            status, result = result.status, result.body
        return (
            Response(status_code=status)
            if result is None
            else Response(encode(result), status, None, "application/json")
        )


def router(tag: str) -> APIRouter:
    return APIRouter(route_class=Route, tags=[tag], generate_unique_id_function=lambda route: route.name)
