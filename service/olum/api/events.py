"""Finds the reports in a webhook: bare, or as the data of CloudEvents or of a Standard Webhooks envelope."""

import base64
from typing import Any

from olum.api.bodies import MOST_VALUES, decode
from olum.errors import InvalidInput, OlumError
from olum.model.tasks import MAX_BATCH

_FEW_VALUES = 20


def _inner(text: bytes, body_bytes: int) -> Any:
    """The events of a batch share one body's allowance of values, by their sizes."""
    return decode(text, _FEW_VALUES + MOST_VALUES * len(text) // body_bytes)


def _data(message: Any, body_bytes: int) -> Any:
    """What an event carries. Anything else is its own data, as is the body in CloudEvents' binary mode."""
    if not isinstance(message, dict) or "decision_id" in message or "reports" in message:
        return message
    if "data_base64" in message:
        try:
            return _inner(base64.b64decode(message["data_base64"], validate=True), body_bytes)
        except (TypeError, ValueError, OlumError):
            raise InvalidInput("data_base64: should be JSON in base64", "data_base64") from None
    if "data" in message:
        data = message["data"]
        return _inner(data.encode(), body_bytes) if isinstance(data, str) else data
    if "specversion" in message:
        raise InvalidInput("data: required; the event should carry a report or a batch", "data")
    return message


def _is_batch(data: Any) -> bool:
    return isinstance(data, dict) and data.keys() == {"reports"} and isinstance(data["reports"], list)


def unwrap(body: bytes) -> Any:
    """One report, or a list of them in which an error stands in for an event that could not be read.

    The shape of the body decides, since it is signed and the content type is not.
    """
    message = decode(body)
    if not isinstance(message, list):
        data = _data(message, len(body))
        return data["reports"] if _is_batch(data) else data
    reports: list[Any] = []
    for event in message:
        if len(reports) > MAX_BATCH:  # it will be refused
            break
        try:
            data = _data(event, len(body))
        except OlumError as error:
            data = error
        reports += data["reports"] if _is_batch(data) else [data]
    return reports
