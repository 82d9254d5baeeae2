"""The asyncio client."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager, suppress
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

import httpx

from olum.client import operations
from olum.client.calls import Attempts, Call, Retry, http_options
from olum.client.task import Task, closing_report, keeping_first
from olum.errors import OlumError

P = ParamSpec("P")
T = TypeVar("T")


class AsyncClient:
    """Takes the same arguments as `Client`."""

    def __init__(
        self, url: str | None = None, api_key: str | None = None, *, timeout: float = 30, retry: Retry | None = None
    ) -> None:
        self._http = httpx.AsyncClient(**http_options(url, api_key, timeout))
        self._retry = retry or Retry()
        self._unfinished: set[asyncio.Task[Any]] = set()

    def pool(self, name: str) -> "AsyncPool":
        return AsyncPool(self, name)

    async def pools(self) -> list[str]:
        return await self.send(operations.pools())

    async def send(self, call: Call[T]) -> T:
        attempts = Attempts(self._http, call, self._retry)
        while True:
            if (wait := attempts.wait_after(await self._attempt(attempts.request))) is None:
                return attempts.result
            await asyncio.sleep(wait)

    async def _attempt(self, request: httpx.Request) -> httpx.Response | httpx.TransportError:
        try:
            return await self._http.send(request)
        except httpx.TransportError as error:
            return error

    def _see_through(self, work: Coroutine[Any, Any, T]) -> "asyncio.Task[T]":
        """Runs work that must finish even if its caller is cancelled. `close` waits for it."""
        running = asyncio.create_task(work)
        self._unfinished.add(running)
        running.add_done_callback(self._unfinished.discard)
        return running

    async def close(self) -> None:
        await asyncio.gather(*self._unfinished, return_exceptions=True)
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
    decide = _method(operations.decide)
    decide_batch = _method(operations.decide_batch)
    decision = _method(operations.decision)
    latest_decisions = _method(operations.latest_decisions)
    report = _method(operations.report)
    report_batch = _method(operations.report_batch)
    observe = _method(operations.observe)
    status = _method(operations.status)
    plan = _method(operations.plan)
    history = _method(operations.history)

    @asynccontextmanager
    async def task(
        self, eligible: operations.Eligible | None = None, *, decision: operations.Decision | None = None
    ) -> AsyncIterator[Task]:
        """Takes a decision unless it is given one, times the block and reports how it ended.

        At the deadline the block is cancelled, and TimeoutError is raised.
        """
        task = Task(decision or await self._decide_or_return(eligible))
        error, deadline = None, asyncio.timeout(task.deadline)
        try:
            async with deadline:
                yield task
        except BaseException as raised:
            error = raised
            raise
        finally:
            if deadline.expired():
                task.time_out()
            with keeping_first(error, task):
                sending = self.client._see_through(self.client.send(closing_report(self.name, task, error)))
                task.receipt = await asyncio.shield(sending)

    async def _decide_or_return(self, eligible: operations.Eligible | None) -> operations.Decision:
        """A decision that arrives after its caller was cancelled is given back, or it would expire as a timeout."""
        asking = self.client._see_through(self.decide(eligible))

        async def give_back() -> None:
            with suppress(OlumError):
                await self.report(await asking, "cancelled")

        try:
            return await asyncio.shield(asking)
        except asyncio.CancelledError:
            self.client._see_through(give_back())
            raise
