"""Routes that FastAPI documents, and that guard, read, answer, count and log their requests themselves.

FastAPI's handler takes form content types literally, echoes bad values into its errors, and costs more than the
decision itself. This one is built once from the same signature, so the OpenAPI document and the checks cannot differ.
"""

import asyncio
import logging
import re
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from inspect import signature
from random import getrandbits
from time import perf_counter
from typing import Any, TypeVar

from fastapi import APIRouter
from fastapi.routing import APIRoute
from starlette.requests import ClientDisconnect
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from olum import errors, process_log
from olum.api.arguments import Incoming, reader, refuse_unknown_query
from olum.api.bodies import JsonResponse, encode, receive_body
from olum.api.guard import admit
from olum.api.problems import documented, problem_response, with_causes
from olum.api.service import Service
from olum.store.engine.caller import key_name

log = logging.getLogger(__name__)

_USABLE_REQUEST_ID = re.compile(rb"[\w.:=-]{1,128}")
_ANY_ROUTE_ERRORS = (
    *(errors.MalformedJson, errors.Unauthenticated, errors.Forbidden, errors.ForeignSite, errors.BodyTooLarge),
    *(errors.InvalidInput, errors.StoreUnavailable, errors.NewerFormat),
    *(errors.RequestTooSlow, errors.HeadTooLarge, errors.Overloaded),
)


@dataclass(frozen=True)
class Answer:
    """A body with a status other than the route's usual one."""

    status: int
    body: object


_Endpoint = TypeVar("_Endpoint", bound=Callable[..., Any])
_STOPPING: set[Callable[..., Any]] = set()


def stops_with_its_caller(endpoint: _Endpoint) -> _Endpoint:
    """Has the endpoint cancelled when its caller goes, as those that only read are."""
    _STOPPING.add(endpoint)
    return endpoint


class Route(APIRoute):
    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        access = options.get("openapi_extra") or {}
        if "security" not in access:
            raise TypeError(f"{path} must say who may call it, with `needs` or PUBLIC in its openapi_extra")
        options["responses"] = with_causes(options.get("responses") or {}, documented(*_ANY_ROUTE_ERRORS))
        super().__init__(path, endpoint, **options)
        self._roles = access.get("x-roles")
        self._may_stop = (self.methods == {"GET"} and bool(self._roles)) or endpoint in _STOPPING
        self._readers = [reader(parameter) for parameter in signature(endpoint).parameters.values()]
        # Senders of webhooks and browsers add parameters of their own.
        is_strict = path.startswith("/v1/") and not path.endswith("/webhooks")
        self._known_query = [field.alias for field in self.dependant.query_params] if is_strict else None
        self.app = self._serve

    async def _serve(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = perf_counter()
        request = Incoming(scope["app"].state.service, scope, dict(scope["headers"]), None, b"")
        service: Service = request.service
        request_id = request.headers.get(b"x-request-id")
        if not (request_id and _USABLE_REQUEST_ID.fullmatch(request_id)):
            request_id = b"%016x" % getrandbits(64)
        process_log.request_id.set(request_id.decode())
        error: errors.OlumError | None = None
        try:
            request.grant = await admit(service, scope, request.headers, self._roles)
            if scope["query_string"] and self._known_query is not None:
                refuse_unknown_query(request, self._known_query)
            if scope["method"] != "POST":
                key_name.set(request.grant.name if request.grant else None)
            request.body = await receive_body(receive, request.headers, service.config.max_body_bytes)
            work = self.endpoint(*[read(request) for read in self._readers])
            response = self._response(await (_while_wanted(work, receive) if self._may_stop else work))
        except errors.OlumError as refusal:
            error, response = refusal, problem_response(refusal)
            error.__traceback__ = error.__context__ = None  # a cycle, which would keep the parsed body for long
        except ClientDisconnect:
            return
        except Exception:
            log.exception("Request failed")
            response = problem_response(errors.InternalError("Olum failed; its log has the details"))
        response.raw_headers.append((b"x-request-id", request_id))
        await response(scope, receive, send)
        seconds = perf_counter() - started
        service.requests.count(scope["method"], self.path_format, response.status_code, seconds)
        if error or scope["method"] in ("PUT", "PATCH", "DELETE") or service.config.access_log:
            _log_request(request, response.status_code, seconds, error)

    def _response(self, result: object) -> Response:
        if isinstance(result, Response):
            return result
        status = self.status_code or 200
        if isinstance(result, Answer):
            status, result = result.status, result.body
        if result is None:
            return Response(status_code=status)
        return JsonResponse(encode(result), status)


async def _while_wanted(work: Coroutine[Any, Any, object], receive: Receive) -> object:
    """Once the body is read, the only message left is that the caller has gone."""
    working, leaving = asyncio.create_task(work), asyncio.ensure_future(receive())
    try:
        await asyncio.wait([working, leaving], return_when=asyncio.FIRST_COMPLETED)
    finally:
        leaving.cancel()
        was_left = working.cancel()
    if was_left:
        raise ClientDisconnect
    return working.result()


def _loggable_path(scope: Scope) -> str:
    """A name that is being erased must not live on in the log."""
    path: str = scope["path"][:1000]
    return (
        re.sub(r"/groups/.*", "/groups/(erased)", path, flags=re.DOTALL) if b"erase" in scope["query_string"] else path
    )


def _log_request(request: Incoming, status: int, seconds: float, error: errors.OlumError | None) -> None:
    fields = {
        "method": request.scope["method"],
        "path": _loggable_path(request.scope),
        "status": status,
        "seconds": round(seconds, 6),
        "key_name": request.grant and request.grant.name,
        "problem": error and error.code,
        "detail": error.detail if error and status >= 500 else None,
    }
    log.log(logging.WARNING if status >= 500 else logging.INFO, "Request", extra={"fields": fields})


def router(tag: str) -> APIRouter:
    return APIRouter(route_class=Route, tags=[tag], generate_unique_id_function=lambda route: route.name)
