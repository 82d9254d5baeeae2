"""Runs each request in a slot, and answers for those that get none."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from inspect import isawaitable

from olum_client import errors
from olum_client.asgi.exchange import App, Exchange, Message, Receive, Scope, Send
from olum_client.asynchronous import AsyncClient, AsyncPool
from olum_client.operations import TicketTerms
from olum_client.slots.slot import Slot, WaitTimeout
from olum_client.slots.waiter import IfDown, check_choices

log = logging.getLogger("olum.client")

SLOT = "olum.slot"
_REQUESTS_OWN_FIELDS = {"group", *TicketTerms.__annotations__}


def header(name: str, default: str = "anonymous") -> Callable[[Scope], str]:
    """Takes the tenant from a header. Requests without it share `default`, and so cannot skip the line."""
    wanted = name.lower().encode()

    def tenant(scope: Scope) -> str:
        # The last, as a proxy may add its own after the caller's.
        value: bytes = dict(scope["headers"]).get(wanted, b"")
        return value.decode(errors="surrogateescape") or default

    return tenant


def _refusal(error: errors.OlumError) -> tuple[int, str, int | None]:
    """Olum's own words go to the caller only if they are about its request."""
    if isinstance(error, errors.TooManyWaiting):
        return 429, "too many requests wait; try again later", error.retry_after
    if isinstance(error, WaitTimeout):
        return 503, "the request's turn did not come in time; try again later", error.retry_after
    if isinstance(error, errors.MalformedJson | errors.BodyTooLarge):
        return 400, "group: a name should be UTF-8, with 1 to 128 characters", None
    if isinstance(error, errors.InvalidInput) and error.field in _REQUESTS_OWN_FIELDS:
        return 400, error.detail, None
    log.error("A request was refused, as it could not wait for its turn: %s", error)
    return 503, "the request could not be scheduled; try again later", 1


class SlotMiddleware:
    """`tenant` gives a request's group, or None to let it straight through. `terms` gives its ticket's other fields.

    The app finds its slot in `scope["olum.slot"]`, and may set `cost` and `reward` on it.
    """

    def __init__(
        self,
        app: App,
        pool: str | AsyncPool,
        tenant: Callable[[Scope], str | Awaitable[str | None] | None],
        *,
        terms: Callable[[Scope], TicketTerms] | None = None,
        timeout: float | None = None,
        if_down: IfDown = "fail",
        patience: float = 2.0,
        max_buffered: int = 2**20,
    ) -> None:
        if not callable(tenant):
            raise TypeError('tenant should be a function of the scope, such as header("X-Tenant")')
        check_choices(timeout, if_down, patience)
        self._app, self._tenant, self._terms, self._max_buffered = app, tenant, terms, max(0, max_buffered)
        self._timeout, self._if_down, self._patience = timeout, if_down, patience
        self._owns_client = isinstance(pool, str)
        self._pool = AsyncClient().pool(pool) if isinstance(pool, str) else pool

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan" and self._owns_client:
            return await self._app(scope, receive, self._closing_at_shutdown(send))
        found = self._tenant(scope) if scope["type"] == "http" else None
        if (tenant := await found if isawaitable(found) else found) is None:
            return await self._app(scope, receive, send)
        exchange = Exchange(receive, send, self._max_buffered)
        listening = asyncio.create_task(exchange.listen())
        try:
            return await self._serve(scope, tenant, exchange)
        finally:
            listening.cancel()

    def _closing_at_shutdown(self, send: Send) -> Send:
        async def send_after_closing(message: Message) -> None:
            if message["type"].startswith("lifespan.shutdown."):
                await self._pool.client.close()
                self._pool = AsyncClient().pool(self._pool.name)  # an app may be started again, as in tests
            await send(message)

        return send_after_closing

    async def _serve(self, scope: Scope, tenant: str, exchange: Exchange) -> None:
        slot = None
        try:
            async with AsyncExitStack() as held:
                if slot := await self._wait(scope, tenant, exchange, held):
                    await self._run(scope, slot, exchange)
        except TimeoutError:
            # Once the answer has begun, only an error makes the server break it off.
            if not slot or slot.outcome != "timed_out" or exchange.status:
                raise
            await exchange.refuse(504, "the request was stopped at its deadline")

    async def _wait(self, scope: Scope, tenant: str, exchange: Exchange, held: AsyncExitStack) -> Slot | None:
        """None if the request was refused, or its caller has left."""
        terms = self._terms(scope) if self._terms else {}
        waiting = self._pool.slot(
            tenant, timeout=self._timeout, if_down=self._if_down, patience=self._patience, **terms
        )
        try:
            async with asyncio.timeout(None) as until_abandoned:
                exchange.on_abandoned = lambda: until_abandoned.reschedule(0)
                try:
                    return await held.enter_async_context(waiting)
                finally:
                    exchange.on_abandoned = None
        except errors.OlumError as error:
            await exchange.refuse(*_refusal(error))
        except TimeoutError:
            if not until_abandoned.expired():
                raise
        return None

    async def _run(self, scope: Scope, slot: Slot, exchange: Exchange) -> None:
        if exchange.is_abandoned:  # just as its turn came
            slot.cost = 0
            return slot.cancel()
        try:
            return await self._app({**scope, SLOT: slot}, exchange.receive, exchange.send)
        finally:
            if slot.outcome is None and exchange.is_abandoned:
                slot.cancel()
            elif slot.outcome is None and (exchange.status or 0) >= 500:
                slot.fail()
