"""The rules of one call, free of I/O: what to send, when to try again, and what an answer means."""

import json
import os
import random
from collections.abc import Callable
from dataclasses import dataclass, field
from email.utils import parsedate_to_datetime
from time import time
from typing import Any, Generic, TypeVar

import httpx

from olum_client import errors

T = TypeVar("T")
Reply = httpx.Response | httpx.TransportError

DEFAULT_URL = "http://127.0.0.1:8000"
_PASSING_STATUSES = (408, 429, 502, 503, 504)
MOST_SHARED = 100  # connections, for all but long polls
# All are kept, as httpx may close a surplus connection that another thread is about to use.
_LIMITS = httpx.Limits(max_connections=MOST_SHARED, max_keepalive_connections=MOST_SHARED)
_ERRORS = {
    f"urn:olum:problem:{kind.code}": kind
    for kind in vars(errors).values()
    if isinstance(kind, type) and issubclass(kind, errors.OlumError)
}


class Unreachable(errors.OlumError):
    """No answer came from Olum. The request may have been applied."""

    code, title, status = "unreachable", "Olum did not answer", 503


class Throttled(Unreachable, errors.Overloaded):
    """Something in front of Olum, such as a gateway, asks for fewer requests."""

    status = 429


@dataclass(frozen=True)
class Retry:
    """Waits double from `first_wait` to `longest_wait`, with jitter, and are never shorter than Retry-After.

    A Retry-After beyond `longest_wait` ends the call instead. Without `wait_at_limit`, AtLimit is raised at once.
    """

    attempts: int = 8
    first_wait: float = 0.1
    longest_wait: float = 10.0
    wait_at_limit: bool = True


ONCE = Retry(attempts=1)


@dataclass(frozen=True)
class Call(Generic[T]):
    """Every call is safe to send twice. `read` turns the answer's JSON into the result.

    `retry` and `timeout` take the place of the client's. Olum may hold its answer back for `wait` seconds.
    """

    method: str
    path: str
    read: Callable[[Any], T]
    body: object = None
    query: dict[str, Any] = field(default_factory=dict)
    headers: dict[str, str] = field(default_factory=dict)
    retry: Retry | None = None
    timeout: float | None = None
    wait: float = 0.0


def http_options(url: str | None, api_key: str | None, timeout: float) -> dict[str, Any]:
    url = url or os.environ.get("OLUM_URL") or DEFAULT_URL
    key = (api_key or os.environ.get("OLUM_API_KEY") or "").strip()
    try:
        address = httpx.URL(url)
    except httpx.InvalidURL:
        address = httpx.URL()
    if address.scheme not in ("http", "https") or not address.host:
        raise errors.InvalidInput(f"url: should look like {DEFAULT_URL}", "url")
    if not (key.isascii() and key.isprintable()):
        raise errors.InvalidInput("api_key: has characters that no key has", "api_key")
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    tls = httpx.create_ssl_context()  # slow to make, so all of a client's connections share it
    return {"base_url": address, "timeout": timeout, "headers": headers, "limits": _LIMITS, "verify": tls}


def _plain(value: Any) -> Any:
    """Lets numpy's numbers through without importing it."""
    if hasattr(value, "item"):
        return value.item()
    raise errors.InvalidInput(f"body: a {type(value).__name__} cannot be sent as JSON", "body")


def _retry_after(response: httpx.Response) -> float:
    given = response.headers.get("Retry-After", "")
    try:
        return int(given) if given.isdigit() else parsedate_to_datetime(given).timestamp() - time()
    except ValueError:
        return 0.0


def _json(response: httpx.Response) -> Any:
    try:
        return response.json()
    except ValueError:
        return None


def _error(response: httpx.Response) -> errors.OlumError:
    problem = _json(response)
    if isinstance(problem, dict) and str(problem.get("type")).startswith("urn:olum:"):
        error = _ERRORS.get(problem["type"], errors.OlumError)(problem["detail"], problem.get("field"))
        if isinstance(error, errors.AtLimit):
            error.resumes_in = problem.get("resumes_in")
        return error
    if response.status_code == Throttled.status:
        return Throttled(f"{response.url.netloc.decode()} answered 429, but not as Olum; ask less often")
    return Unreachable(
        f"{response.url.netloc.decode()} answered {response.status_code}, but not as Olum; check the URL"
    )


class Attempts(Generic[T]):
    """One call's progress. Send `request`, then wait for as long as `wait_after` says, until it says None."""

    result: T

    def __init__(self, http: httpx.Client | httpx.AsyncClient, call: Call[T], retry: Retry) -> None:
        self._call, self._retry, self._made = call, call.retry or retry, 0
        self._may_have_run = False
        # NaN is sent as it is, so that the service names the field.
        body = None if call.body is None else json.dumps(call.body, default=_plain)
        query = {name: value for name, value in call.query.items() if value is not None}
        headers = {"Content-Type": "application/json"} | call.headers
        timeout = httpx.Timeout(call.timeout or http.timeout)
        if timeout.read is not None:
            timeout.read += call.wait
        # Even an empty query would have httpx parse the URL once more.
        self.request = http.build_request(
            call.method, call.path, content=body, params=query or None, headers=headers, timeout=timeout
        )

    def wait_after(self, outcome: Reply) -> float | None:
        """Seconds until the next attempt, or None once `result` is set. Raises when it is no use to go on."""
        self._made += 1
        if isinstance(outcome, httpx.TransportError):
            self._may_have_run |= not isinstance(outcome, httpx.ConnectError | httpx.ConnectTimeout)
            cause = str(outcome) or type(outcome).__name__
            where = self.request.url.netloc.decode()
            return self._back_off(Unreachable(f"no answer from {where} ({cause}); is `olum serve` running there?"))
        answer = _json(outcome)
        # After a lost answer, a delete that worked finds nothing to delete.
        gone = self._call.method == "DELETE" and outcome.status_code == 404 and self._may_have_run
        if gone or outcome.status_code == 204 or (outcome.is_success and answer is not None):
            self.result = self._call.read(answer)
            return None
        if outcome.status_code in _PASSING_STATUSES:
            self._may_have_run |= outcome.is_server_error
            return self._back_off(_error(outcome), _retry_after(outcome))
        raise _error(outcome)

    def _back_off(self, error: errors.OlumError, at_least: float = 0.0) -> float:
        retry = self._retry
        is_final = isinstance(error, errors.TooManyWaiting) or (
            isinstance(error, errors.AtLimit) and not retry.wait_at_limit
        )
        if is_final or self._made >= retry.attempts or at_least > retry.longest_wait:
            raise error
        wait = min(retry.longest_wait, retry.first_wait * 2.0 ** min(self._made - 1, 64))
        return max(at_least, 0) + wait * random.uniform(0.5, 1)
