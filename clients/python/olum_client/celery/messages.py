"""Reads the broker's messages, to find the line that each belongs in."""

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from hashlib import sha1
from time import time
from typing import Any

from celery.utils.time import maybe_iso8601, maybe_make_aware
from celery.worker import state
from kombu.serialization import prepare_accept_content
from kombu.utils.json import dumps, loads

from olum_client.adapters.lines import offer_text
from olum_client.adapters.sharing import NO_TENANT, UNREADABLE, Sharing

log = logging.getLogger("olum.client")

TENANT_HEADER = "olum_tenant"  # of the task that sent this one
OUTLASTED_HEADER = "olum_outlasted"
SENT_HEADER = "olum_sent_at"  # a Unix time, as Celery's own message has none


@dataclass(frozen=True)
class WaitingTask:
    name: str
    args: tuple[Any, ...]
    kwargs: dict[str, Any]
    headers: dict[str, Any]
    func: Callable[..., Any] | None = field(default=None, compare=False, repr=False)


def own_limit(task: Any, headers: dict[str, Any]) -> float | None:
    """The first of the user's time limits to strike."""
    hard, soft = headers.get("timelimit") or (None, None)
    limits = (hard or getattr(task, "time_limit", None), soft or getattr(task, "soft_time_limit", None))
    return min((float(limit) for limit in limits if limit), default=None)


def waited(sent_at: object, eta: datetime | None) -> float | None:
    """Since the task was both sent and due, as far as that is known."""
    times = [each for each in (sent_at, eta and eta.timestamp()) if isinstance(each, int | float)]
    return max(0.0, time() - max(times)) if times else None


class Sorter:
    def __init__(self, app: Any, channel: Any, sharing: Sharing, pool_limit: float | None) -> None:
        self._app, self._channel, self._sharing, self._pool_limit = app, channel, sharing, pool_limit
        self._accepted = prepare_accept_content(app.conf.accept_content)

    def place(self, text: bytes) -> tuple[str, str, str, float]:
        """The four arguments that `file_messages.lua` takes for it."""
        digest = sha1(text, usedforsecurity=False).hexdigest()
        try:
            message = self._channel.Message(loads(text.decode()), channel=self._channel, accept=self._accepted)
            route = dumps([message.delivery_info["exchange"], message.delivery_info["routing_key"]])[1:-1]
            if not str(message.delivery_tag).isprintable():
                raise ValueError("its delivery tag has control characters")
        except Exception as error:
            log.error("Set aside something that is no Celery message (%r): %.200r", error, text)
            return digest, "", "", 0.0
        tenant, description, eta = NO_TENANT, UNREADABLE, 0.0
        with suppress(Exception):  # the worker refuses it in its turn, and says why
            task = _read(message, self._app.tasks)
            eta = self._eta(task.headers)
            tenant, description = self._describe(task)
        return digest, tenant, f"{offer_text(description)}\n{message.delivery_tag}\n{route}", eta

    def _eta(self, headers: dict[str, Any]) -> float:
        if not headers.get("eta") or headers.get("id") in state.revoked:
            return 0.0
        eta: float = maybe_make_aware(maybe_iso8601(headers["eta"]), self._app.timezone).timestamp()
        return eta

    def _describe(self, task: WaitingTask) -> tuple[str, dict[str, Any]]:
        tenant = self._sharing.tenant_of(task, task.name, task.headers.get(TENANT_HEADER))
        outlasted = task.headers.get(OUTLASTED_HEADER)
        limit = own_limit(self._app.tasks.get(task.name), task.headers) or self._pool_limit
        return tenant, self._sharing.describe(task, task.name, limit, outlasted and float(outlasted))


def _read(message: Any, tasks: Any) -> WaitingTask:
    body, headers = message.decode(), message.headers or {}
    if isinstance(body, dict):  # Celery's first protocol
        headers, body = body | headers, (body.get("args", ()), body.get("kwargs", {}))
    function = getattr(tasks.get(headers["task"]), "run", None)
    return WaitingTask(headers["task"], tuple(body[0]), body[1], headers, function)
