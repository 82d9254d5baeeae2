"""Sends one request, over a client's shared connections or over one of its own.

A long poll holds its connection. In the shared pool, waiters would leave none for the reports that they wait for, and
httpcore's work for each request grows with the size of its pool. So each gets an httpx client to itself.
"""

import asyncio
from collections import deque
from typing import Any

import httpx

from olum_client.calls import MOST_SHARED, Reply

_MOST_IDLE = 100
_STARTS_AT_ONCE = 8


def attempt(http: httpx.Client, request: httpx.Request) -> Reply:
    try:
        return http.send(request)
    except httpx.TransportError as error:
        return error


class OwnConnections:
    def __init__(self, options: dict[str, Any]) -> None:
        self._options, self._most_idle = options, _MOST_IDLE
        self._idle: deque[httpx.Client] = deque()

    def attempt(self, request: httpx.Request) -> Reply:
        http = self._take_idle() or httpx.Client(**self._options)
        try:
            return attempt(http, request)
        finally:
            if len(self._idle) < self._most_idle:
                self._idle.append(http)
            else:
                http.close()

    def _take_idle(self) -> httpx.Client | None:
        try:
            return self._idle.pop()
        except IndexError:
            return None

    def close(self) -> None:
        self._most_idle = 0
        while http := self._take_idle():
            http.close()


class _AsyncConnections:
    def __init__(self, options: dict[str, Any]) -> None:
        self._options, self._most_idle = options, _MOST_IDLE
        self._idle: list[httpx.AsyncClient] = []

    async def attempt(self, request: httpx.Request) -> Reply:
        http = self._idle.pop() if self._idle else httpx.AsyncClient(**self._options)
        try:
            return await http.send(request)
        except httpx.TransportError as error:
            return error
        finally:
            if len(self._idle) < self._most_idle:
                self._idle.append(http)
            else:
                await http.aclose()

    async def close(self) -> None:
        self._most_idle = 0
        while self._idle:
            await self._idle.pop().aclose()


class AsyncOwnConnections(_AsyncConnections):
    def __init__(self, options: dict[str, Any]) -> None:
        super().__init__(options)
        self._starting = asyncio.Semaphore(_STARTS_AT_ONCE)

    async def attempt(self, request: httpx.Request) -> Reply:
        # A few start in each round of the event loop. Thousands in one round would hold up the heartbeats.
        async with self._starting:
            await asyncio.sleep(0)
        return await super().attempt(request)


class AsyncSharedConnections(_AsyncConnections):
    """In place of httpcore's pool, which under asyncio gives all that ask in one round the same connection.

    All but one then ask again, and each time it looks through every connection.
    """

    def __init__(self, options: dict[str, Any], first: httpx.AsyncClient) -> None:
        super().__init__(options | {"cookies": first.cookies.jar})
        self._idle.append(first)
        self._free = asyncio.Semaphore(MOST_SHARED)

    async def attempt(self, request: httpx.Request) -> Reply:
        try:
            async with asyncio.timeout(request.extensions["timeout"]["pool"]):
                await self._free.acquire()
        except TimeoutError:
            return httpx.PoolTimeout("all of this client's connections are busy")
        try:
            return await super().attempt(request)
        finally:
            self._free.release()
