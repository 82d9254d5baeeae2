"""The sockets to one server. Built on redis-py's bare connections, because its clients send again after a failure."""

import asyncio
from collections.abc import AsyncGenerator, Sequence
from functools import cache
from time import monotonic
from typing import Any

from redis import exceptions
from redis.asyncio import Redis
from redis.asyncio.connection import AbstractConnection, Connection, SSLConnection, UnixDomainSocketConnection
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from olum.redis_link.urls import Address

Command = tuple[Any, ...]

MAX_CONNECTIONS = 64
MAX_SOCKET_AGE = 60.0  # seconds; an address may have come to mean another server without any error to show it
_QUIET_SECONDS = 5.0  # on a channel, before the server is asked whether it is there
_SECONDS_BETWEEN_RENEWALS = 0.05  # or a server that stays read-only would get a new connection for each request


class Unreachable(exceptions.ConnectionError):
    """No connection could be made, so nothing was sent."""


@cache
def _reader() -> Redis:
    """Never connects: it only gives replies the shapes that redis-py gives them."""
    return Redis(protocol=2)


class Node:
    def __init__(self, address: Address, login: dict[str, Any], tls: dict[str, Any] | None) -> None:
        self.address = address
        self._login = login
        self._tls = tls
        self._idle: list[tuple[AbstractConnection, float]] = []  # each with when it was opened
        self._renewed_at = -float("inf")
        self._room = asyncio.Semaphore(MAX_CONNECTIONS)
        self._closed = False

    async def exchange(self, commands: Sequence[Command]) -> list[Any]:
        """Sends the commands once, on one socket. One that the server refuses has its error as its reply."""
        async with self._room:
            socket, opened_at = await self._take()
            try:
                await socket.send_packed_command(socket.pack_commands(commands), check_health=False)
                replies = [await _reply(socket, command) for command in commands]
            except BaseException:
                await socket.disconnect(nowait=True)
                await self._drop_idle()  # if the host has vanished, each of them would cost a request
                raise
            self._idle.append((socket, opened_at))
            if self._closed:
                await self._drop_idle()
            return replies

    async def messages(self, channel: str, patience: float) -> AsyncGenerator[bytes | None]:
        """Those of a channel, on a socket of its own, until that fails. None tells that the server still answers."""
        socket: Any = self._new_socket()
        try:
            async with asyncio.timeout(patience):
                await socket.connect()
                await socket.send_command("SUBSCRIBE", channel, check_health=False)
                reply = await socket.read_response()
            while True:
                yield reply[2] if reply[0] == b"message" else None
                if (reply := await socket.read_response(timeout=_QUIET_SECONDS)) is None:
                    async with asyncio.timeout(patience):
                        await socket.send_command("PING", check_health=False)
                        reply = await socket.read_response()
        finally:
            await socket.disconnect(nowait=True)

    def renew_sockets(self) -> None:
        """No socket that is open now is used again, so the next request finds whom the address means today."""
        if monotonic() > self._renewed_at + _SECONDS_BETWEEN_RENEWALS:
            self._renewed_at = monotonic()

    async def close(self) -> None:
        self._closed = True
        await self._drop_idle()

    async def _drop_idle(self) -> None:
        while self._idle:
            await self._idle.pop()[0].disconnect(nowait=True)

    async def _take(self) -> tuple[AbstractConnection, float]:
        while self._idle:
            socket, opened_at = self._idle.pop()
            try:
                if opened_at > max(self._renewed_at, monotonic() - MAX_SOCKET_AGE) and not await socket.can_read():
                    return socket, opened_at
            except exceptions.ConnectionError:
                pass  # The server closed it while it was idle.
            await socket.disconnect(nowait=True)
        socket, opened_at = self._new_socket(), monotonic()
        try:
            await socket.connect()  # type: ignore[no-untyped-call]
        except exceptions.RedisError as error:
            raise Unreachable(str(error)) from error
        return socket, opened_at

    def _new_socket(self) -> AbstractConnection:
        settings: dict[str, Any] = self._login | {
            "protocol": 2,
            "driver_info": None,
            "retry": Retry(NoBackoff(), 0),
            # The caller sets one deadline for the whole trip.
            "socket_timeout": None,
            "socket_connect_timeout": None,
        }
        host, port = self.address
        if not port:
            return UnixDomainSocketConnection(path=host, **settings)
        if self._tls is None:
            return Connection(host=host, port=port, **settings)
        return SSLConnection(host=host, port=port, **settings, **self._tls)


async def _reply(socket: Any, command: Command) -> Any:
    try:
        return await _reader().parse_response(socket, command[0])
    except exceptions.ResponseError as error:
        return error
