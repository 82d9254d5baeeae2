"""Errors as RFC 9457 problems."""

from typing import Any

from starlette.responses import Response

from olum.api.bodies import encode
from olum.errors import AtLimit, BadSignature, OlumError
from olum_client.answers.tasks import Problem

MEDIA_TYPE = "application/problem+json"
_RETRY_AFTER = {"description": "The seconds to wait before asking again.", "schema": {"type": "integer"}}

Responses = dict[int | str, dict[str, Any]]


def problem(error: OlumError) -> Problem:
    body: Problem = {
        "type": f"urn:olum:problem:{error.code}",
        "title": error.title,
        "status": error.status,
        "detail": error.detail,
    }
    if error.field is not None:
        body["field"] = error.field
    if isinstance(error, AtLimit) and error.resumes_in is not None:
        body["resumes_in"] = error.resumes_in
    return body


def problem_response(error: OlumError, headers: dict[str, str] | None = None) -> Response:
    headers = dict(headers or {})
    if error.retry_after is not None:
        headers["Retry-After"] = str(error.retry_after)
    if error.status == 401:
        headers["WWW-Authenticate"] = "Webhook-Signature" if isinstance(error, BadSignature) else "Bearer"
    return Response(encode(problem(error)), error.status, headers, MEDIA_TYPE)


def documented(*errors: type[OlumError]) -> Responses:
    """The `responses` of a route that can meet these errors."""
    responses: Responses = {}
    for status in sorted({error.status for error in errors}):
        causes = [f"`{error.code}`: {error.title}." for error in errors if error.status == status]
        content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
        responses[status] = {"description": " ".join(causes), "content": content}
        if any(error.retry_after for error in errors if error.status == status):
            responses[status]["headers"] = {"Retry-After": _RETRY_AFTER}
    return responses


def with_causes(own: Responses, common: Responses) -> Responses:
    """A route's own responses, with those that any route can give."""
    both = {
        status: common[status] | own[status] | {"description": _joined(own[status], common[status])}
        for status in own.keys() & common.keys()
    }
    return common | own | both


def _joined(own: dict[str, Any], common: dict[str, Any]) -> str:
    return (
        own["description"]
        if common["description"] in own["description"]
        else f"{own['description']} {common['description']}"
    )
