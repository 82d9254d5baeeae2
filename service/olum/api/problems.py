"""Errors as RFC 9457 problems."""

from typing import Any

from starlette.responses import Response

from olum.api.bodies import encode
from olum.errors import BadSignature, OlumError
from olum_client.answers.tasks import Problem

MEDIA_TYPE = "application/problem+json"


def problem(error: OlumError) -> Problem:
    body: Problem = {
        "type": f"urn:olum:problem:{error.code}",
        "title": error.title,
        "status": error.status,
        "detail": error.detail,
    }
    if error.field is not None:
        body["field"] = error.field
    return body


def problem_response(error: OlumError, headers: dict[str, str] | None = None) -> Response:
    headers = dict(headers or {})
    if error.retry_after is not None:
        headers["Retry-After"] = str(error.retry_after)
    if error.status == 401:
        headers["WWW-Authenticate"] = "Webhook-Signature" if isinstance(error, BadSignature) else "Bearer"
    return Response(encode(problem(error)), error.status, headers, MEDIA_TYPE)


def documented(*errors: type[OlumError]) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that can meet these errors."""
    responses: dict[int | str, dict[str, Any]] = {}
    for status in sorted({error.status for error in errors}):
        causes = [f"`{error.code}`: {error.title}." for error in errors if error.status == status]
        content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
        responses[status] = {"description": " ".join(causes), "content": content}
    return responses
