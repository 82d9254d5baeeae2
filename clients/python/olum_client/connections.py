"""Sends one request, over a client's shared connections or over one of its own.

A long poll holds its connection. In the shared pool, waiters would leave none for the reports that they wait for, and
httpcore's work for each request grows with the size of its pool. So each gets an httpx client to itself.
"""

import asyncio
from collections import deque
from typing import Any

import httpx

from olum_client.calls import Reply

_MOST_IDLE = 100
_STARTS_AT_ONCE = 8


def attempt(http: httpx.Client, request: httpx.Request) -> Reply:
    try:
        return http.send(request)
    except httpx.TransportError as error:
        return error


async def attempt_async(http: httpx.AsyncClient, request: httpx.Request) -> Reply:
    try:
        return await http.send(request)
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


class AsyncOwnConnections:
    def __init__(self, options: dict[str, Any]) -> None:
        self._options, self._most_idle = options, _MOST_IDLE
        self._idle: list[httpx.AsyncClient] = []
        self._starting = asyncio.Semaphore(_STARTS_AT_ONCE)

    async def attempt(self, request: httpx.Request) -> Reply:
        # A few start in each round of the event loop. Thousands in one round would hold up the heartbeats.
        async with self._starting:
            await asyncio.sleep(0)
        http = self._idle.pop() if self._idle else httpx.AsyncClient(**self._options)
        try:
            return await attempt_async(http, request)
        finally:
            if len(self._idle) < self._most_idle:
                self._idle.append(http)
            else:
                await http.aclose()

    async def close(self) -> None:
        self._most_idle = 0
        while self._idle:
            await self._idle.pop().aclose()
