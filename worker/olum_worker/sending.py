"""Sends one event to a receiver, signed as Standard Webhooks."""

import asyncio
from contextlib import aclosing, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Self

import httpx
from pydantic_core import to_json
from standardwebhooks import Webhook

from olum.api.signatures import split_secrets
from olum.api.views.events import event as shown_event
from olum.model.origins import why_not_allowed

TIMEOUT = 10.0
MOST_ANSWER_BYTES = 64 * 1024
NO_SECRET = "there is no secret to sign with; give the worker --webhook-secret, or the pool webhook secrets of its own"


@dataclass(frozen=True)
class NotifyConfig:
    """Where the operator lets events go, and the secrets for pools that have none."""

    origins: tuple[str, ...] = ()
    secrets: str | None = field(default=None, repr=False)


NOWHERE = NotifyConfig()


class NotDelivered(Exception):
    """Its text shows in the status, so it has neither the URL's path nor anything that the receiver wrote."""


def _signed(url: str, message_id: str, body: bytes, secrets: list[str]) -> httpx.Request:
    now = datetime.now(UTC)
    headers = {
        "content-type": "application/json",
        "user-agent": "olum",
        "webhook-id": message_id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": " ".join(Webhook(secret).sign(message_id, now, body.decode()) for secret in secrets),
    }
    return httpx.Request("POST", url, headers=headers, content=body)


async def _discard(answer: httpx.Response, give_up_at: float) -> None:
    """Only the status counts. A short body is read so that the connection can be used again."""
    with suppress(TimeoutError, httpx.HTTPError):
        async with aclosing(answer), asyncio.timeout_at(give_up_at):
            async for _ in answer.aiter_raw():
                if answer.num_bytes_downloaded > MOST_ANSWER_BYTES:
                    break


class Sender:
    def __init__(self, config: NotifyConfig) -> None:
        self._config = config

    async def __aenter__(self) -> Self:
        # Unlike a client, a bare transport follows no redirect, keeps no cookie and takes no proxy from variables.
        limits = httpx.Limits(max_connections=None, max_keepalive_connections=64)
        self._transport = httpx.AsyncHTTPTransport(limits=limits)
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._transport.aclose()

    async def send(self, pool: str, url: str, own_secrets: str, event: dict[str, Any], leased_at: float) -> None:
        """The timeout counts from `leased_at` on the loop's clock, so a worker that has stalled sends nothing late."""
        if refusal := why_not_allowed(url, self._config.origins):
            raise NotDelivered(refusal)
        if not (secrets := split_secrets(own_secrets or self._config.secrets)):
            raise NotDelivered(NO_SECRET)
        request = _signed(url, f"{pool}:{event['id']}", to_json(shown_event(event), inf_nan_mode="null"), secrets)
        give_up_at = leased_at + TIMEOUT
        try:
            async with asyncio.timeout_at(give_up_at):
                answer = await self._transport.handle_async_request(request)
        except TimeoutError:
            raise NotDelivered(f"the receiver did not answer within {TIMEOUT:g} s") from None
        except httpx.ConnectError as error:
            raise NotDelivered(f"could not connect to the receiver: {error}") from None
        except (httpx.HTTPError, OSError) as error:
            raise NotDelivered(f"the receiver gave no valid answer ({type(error).__name__})") from None
        await _discard(answer, give_up_at)
        if not answer.is_success:
            hint = ", and redirects are not followed" if answer.is_redirect else ""
            raise NotDelivered(f"the receiver answered {answer.status_code}{hint}")
