"""The asyncio client."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from contextlib import asynccontextmanager, nullcontext, suppress
from datetime import datetime
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Self, TypeVar, Unpack

import httpx

from olum_client import operations
from olum_client.answers.decisions import DecisionDetail
from olum_client.answers.events import Event
from olum_client.answers.tasks import Receipt
from olum_client.calls import Attempts, Call, Reply, Retry, http_options
from olum_client.connections import AsyncOwnConnections, AsyncSharedConnections
from olum_client.errors import OlumError
from olum_client.heartbeats import Heartbeats
from olum_client.slots.asynchronous import AsyncLine
from olum_client.slots.slot import Slot
from olum_client.slots.waiter import PATIENCE, IfDown, Waiter
from olum_client.task import Block, GivenUp, Task, closing_report, keeping_first, refuse_unsent

P = ParamSpec("P")
T = TypeVar("T")


class AsyncClient:
    """Takes the same arguments as `Client`."""

    def __init__(
        self, url: str | None = None, api_key: str | None = None, *, timeout: float = 30, retry: Retry | None = None
    ) -> None:
        options = http_options(url, api_key, timeout)
        self._http = httpx.AsyncClient(**options)
        self._shared, self._own = AsyncSharedConnections(options, self._http), AsyncOwnConnections(options)
        self._retry = retry or Retry()
        self._line = AsyncLine(self, options)
        self._unfinished: set[asyncio.Task[Any]] = set()

    def pool(self, name: str) -> "AsyncPool":
        return AsyncPool(self, name)

    async def pools(self) -> list[str]:
        return await self.send(operations.pools())

    async def send(self, call: Call[T]) -> T:
        return await self._send(call, self._own.attempt if call.wait else self._attempt)

    async def _send(self, call: Call[T], attempt: Callable[[httpx.Request], Awaitable[Reply]]) -> T:
        attempts = Attempts(self._http, call, self._retry)
        while True:
            if (wait := attempts.wait_after(await attempt(attempts.request))) is None:
                return attempts.result
            await asyncio.sleep(wait)

    async def _attempt(self, request: httpx.Request) -> Reply:
        if self._http.is_closed:
            raise RuntimeError("Cannot send a request, as the client has been closed.")
        return await self._shared.attempt(request)

    def _see_through(self, work: Coroutine[Any, Any, T]) -> "asyncio.Task[T]":
        """Runs work that must finish even if its caller is cancelled. `close` waits for it."""
        running = asyncio.create_task(work)
        self._unfinished.add(running)
        running.add_done_callback(self._unfinished.discard)
        return running

    async def close(self) -> None:
        await asyncio.gather(*self._unfinished, return_exceptions=True)
        await self._line.close()
        await self._own.close()
        await self._shared.close()
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()


def _method(
    operation: Callable[Concatenate[str, P], Call[T]],
) -> Callable[Concatenate["AsyncPool", P], Coroutine[Any, Any, T]]:
    @wraps(operation)
    async def method(pool: "AsyncPool", /, *arguments: P.args, **keywords: P.kwargs) -> T:
        return await pool.client.send(operation(pool.name, *arguments, **keywords))

    return method


@asynccontextmanager
async def _until_given_up(task: Block) -> AsyncIterator[None]:
    try:
        async with asyncio.timeout(None) as stop:
            task.on_given_up(lambda: stop.reschedule(0))
            yield
    except TimeoutError:
        if not stop.expired():
            raise
        task.cancel()
        assert task.decision
        raise GivenUp(f"decision {task.decision.id} was given up, so its task was stopped") from None


class AsyncPool:
    def __init__(self, client: AsyncClient, name: str) -> None:
        self.client, self.name = client, name

    configure = _method(operations.configure)
    update = _method(operations.update)
    settings = _method(operations.settings)
    delete = _method(operations.delete)
    configure_group = _method(operations.configure_group)
    update_group = _method(operations.update_group)
    group = _method(operations.group)
    delete_group = _method(operations.delete_group)
    set_webhook_secrets = _method(operations.set_webhook_secrets)
    configure_source = _method(operations.configure_source)
    offer = _method(operations.offer)
    decide = _method(operations.decide)
    decide_batch = _method(operations.decide_batch)
    decision = _method(operations.decision)
    dry_run = _method(operations.dry_run)
    find = _method(operations.find)
    set_ref = _method(operations.set_ref)
    extend = _method(operations.extend)
    amend = _method(operations.amend)
    latest_decisions = _method(operations.latest_decisions)
    join = _method(operations.join)
    ticket = _method(operations.ticket)
    leave = _method(operations.leave)
    heartbeat = _method(operations.heartbeat)
    report = _method(operations.report)
    report_batch = _method(operations.report_batch)
    observe = _method(operations.observe)
    status = _method(operations.status)
    plan = _method(operations.plan)
    history = _method(operations.history)

    async def events(
        self,
        after: str | None = None,
        since: datetime | str | None = None,
        before: datetime | str | None = None,
        group: str | None = None,
    ) -> AsyncIterator[Event]:
        """Those there are now, oldest first. To go on later, give the last one's id as `after`."""
        while True:
            page = await self.client.send(operations.events(self.name, after, since, before, group))
            for event in page["events"]:
                yield event
            if (after := page["next"]) is None:
                return

    async def decisions_in_flight(self) -> list[DecisionDetail]:
        """All that await a report, oldest first."""
        pages = [await self.client.send(operations.decisions_in_flight(self.name))]
        while cursor := pages[-1]["next"]:
            pages.append(await self.client.send(operations.decisions_in_flight(self.name, cursor)))
        return operations.oldest_first(each for page in pages for each in page["decisions"])

    @asynccontextmanager
    async def task(
        self,
        eligible: operations.Eligible | None = None,
        *,
        offers: operations.Offered | None = None,
        decision: operations.Decision | None = None,
        stop_if_given_up: bool = False,
    ) -> AsyncIterator[Task]:
        """Takes a decision unless it is given one, times the block, sends heartbeats and reports how it ended.

        At the deadline the block is cancelled, and TimeoutError is raised. With `stop_if_given_up` it is also cancelled
        once its decision is given up, and GivenUp is raised.
        """
        refuse_unsent(offers, decision)
        task = Task(decision or await self._decide_or_return(eligible, offers))
        async with self._running(
            task, lambda error: self.client.send(closing_report(self.name, task, error)), stop_if_given_up
        ):
            yield task

    @asynccontextmanager
    async def slot(
        self,
        group: str,
        *,
        timeout: float | None = None,  # noqa: ASYNC109 (it bounds the wait, and not the block)
        if_down: IfDown = "fail",
        patience: float = PATIENCE,
        on_wait: Callable[[operations.Ticket], object] | None = None,
        stop_if_given_up: bool = False,
        **terms: Unpack[operations.TicketTerms],
    ) -> AsyncIterator[Slot]:
        """Waits for the group's turn as `Pool.slot` does, and then runs the block as `task` does."""
        waiter, line = Waiter(self.name, group, terms, timeout, if_down, patience, on_wait), self.client._line
        slot = await line.wait(waiter)
        async with self._running(
            slot, lambda error: line.report(waiter, waiter.closing(slot, error)), stop_if_given_up
        ):
            yield slot

    @asynccontextmanager
    async def _running(
        self,
        block: Block,
        report: Callable[[BaseException | None], Awaitable[Receipt | None]],
        stop_if_given_up: bool,
    ) -> AsyncIterator[None]:
        error, deadline = None, asyncio.timeout(block.deadline)
        ended = asyncio.Event()
        beating = asyncio.create_task(self._beat(block, ended))
        try:
            async with deadline, _until_given_up(block) if stop_if_given_up else nullcontext():
                yield
        except BaseException as raised:
            error = raised
            raise
        finally:
            ended.set()
            beating.cancel()
            if deadline.expired():
                block.time_out()
            with keeping_first(error, block):
                block.receipt = await asyncio.shield(self.client._see_through(self._finish(report(error), beating)))

    async def _beat(self, block: Block, ended: asyncio.Event) -> None:
        if not block.decision:
            return
        beats = Heartbeats(self.name, block, watch_lease=isinstance(block, Slot))
        # httpx can swallow a cancellation that comes as a request ends, so `ended` is checked too.
        while beats.wait is not None and not ended.is_set():
            await asyncio.sleep(beats.wait)
            try:
                (result,) = await self.client.send(beats.call())
                if not ended.is_set():
                    beats.note_answer(result)
            except Exception as error:
                if not ended.is_set():
                    beats.note_failure(error)

    async def _finish(self, reporting: Awaitable[T], beating: "asyncio.Task[None]") -> T:
        try:
            return await reporting
        finally:
            await asyncio.wait([beating])

    async def _decide_or_return(
        self, eligible: operations.Eligible | None, offers: operations.Offered | None
    ) -> operations.Decision:
        """A decision that arrives after its caller was cancelled is given back, or it would expire as a timeout."""
        asking = self.client._see_through(self.decide(eligible, offers=offers))

        async def give_back() -> None:
            with suppress(OlumError):
                await self.report(await asking, "cancelled")

        try:
            return await asyncio.shield(asking)
        except asyncio.CancelledError:
            self.client._see_through(give_back())
            raise
