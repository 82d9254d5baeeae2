"""The sockets to one server. Built on redis-py's bare connections, because its clients send again after a failure."""

import asyncio
from collections.abc import Sequence
from functools import cache
from typing import Any

from redis import exceptions
from redis.asyncio import Redis
from redis.asyncio.connection import AbstractConnection, Connection, SSLConnection, UnixDomainSocketConnection
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from olum.redis_link.urls import Address

Command = tuple[Any, ...]

MAX_CONNECTIONS = 64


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
        self._idle: list[AbstractConnection] = []
        self._room = asyncio.Semaphore(MAX_CONNECTIONS)
        self._closed = False

    async def exchange(self, commands: Sequence[Command]) -> list[Any]:
        """Sends the commands once, on one socket. One that the server refuses has its error as its reply."""
        async with self._room:
            socket = await self._take()
            try:
                await socket.send_packed_command(socket.pack_commands(commands), check_health=False)
                replies = [await _reply(socket, command) for command in commands]
            except BaseException:
                await socket.disconnect(nowait=True)
                await self._drop_idle()  # if the host has vanished, each of them would cost a request
                raise
            self._idle.append(socket)
            if self._closed:
                await self._drop_idle()
            return replies

    async def close(self) -> None:
        self._closed = True
        await self._drop_idle()

    async def _drop_idle(self) -> None:
        while self._idle:
            await self._idle.pop().disconnect(nowait=True)

    async def _take(self) -> AbstractConnection:
        while self._idle:
            socket = self._idle.pop()
            try:
                if not await socket.can_read():
                    return socket
            except exceptions.ConnectionError:
                pass  # The server closed it while it was idle.
            await socket.disconnect(nowait=True)
        socket = self._new_socket()
        try:
            await socket.connect()  # type: ignore[no-untyped-call]
        except exceptions.RedisError as error:
            raise Unreachable(str(error)) from error
        return socket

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
