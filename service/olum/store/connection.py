"""The connection to Redis. It never repeats a command on its own, and turns every outage into one error."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any

from redis import exceptions
from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from olum.errors import InvalidInput, StoreUnavailable
from olum.store.keys import pool_keys
from olum.store.scripts import Script

TIMEOUT = 5.0
MAX_CONNECTIONS = 64


@dataclass(frozen=True, slots=True)
class Call:
    script: Script
    pool: str
    argument: bytes

    def command(self, cached: bool) -> tuple[Any, ...]:
        keys = pool_keys(self.pool)
        start = ("EVALSHA", self.script.sha) if cached else ("EVAL", self.script.source)
        return (*start, len(keys), *keys, self.argument)


def _failure(error: BaseException) -> BaseException:
    """Errors of the server or the way to it become StoreUnavailable; a fault in a script stays what it is."""
    if isinstance(error, TimeoutError):
        return StoreUnavailable("Redis did not answer in time; try again shortly")
    if isinstance(error, exceptions.ResponseError) and "user_script" in str(error):
        return error
    return StoreUnavailable(f"Redis is unavailable ({error}); try again shortly")


class Connection:
    def __init__(self, url: str) -> None:
        try:
            pool = BlockingConnectionPool.from_url(
                url, max_connections=MAX_CONNECTIONS, timeout=None, socket_timeout=None, retry=Retry(NoBackoff(), 0)
            )
        except ValueError:  # its message may quote the password
            raise InvalidInput("redis-url: should look like redis://host:6379/0", "redis-url") from None
        self._client = Redis.from_pool(pool)

    async def close(self) -> None:
        await self._client.aclose()

    def lane(self, pool: str) -> str:
        """Calls for pools in one lane may be sent together."""
        return ""

    @asynccontextmanager
    async def _guarded(self) -> AsyncIterator[None]:
        try:
            async with asyncio.timeout(TIMEOUT):
                yield
        except (exceptions.RedisError, OSError) as error:
            raise _failure(error) from error

    async def command(self, *words: Any) -> Any:
        async with self._guarded():
            return await self._client.execute_command(*words)  # type: ignore[no-untyped-call]

    async def run(self, calls: Sequence[Call]) -> list[Any]:
        """Each call's reply, or the error that it alone met. All are of one lane."""
        async with self._guarded():
            replies = await self._send(calls, cached=True)
            # A restart or a failover empties the script cache. Such a call did not run, so it is safe to send again.
            missed = [i for i, reply in enumerate(replies) if isinstance(reply, exceptions.NoScriptError)]
            if missed:
                for i, reply in zip(missed, await self._send([calls[i] for i in missed], cached=False), strict=True):
                    replies[i] = reply
        return [_failure(reply) if isinstance(reply, Exception) else reply for reply in replies]

    async def _send(self, calls: Sequence[Call], cached: bool) -> list[Any]:
        pipeline = self._client.pipeline(transaction=False)
        for call in calls:
            pipeline.execute_command(*call.command(cached))
        return await pipeline.execute(raise_on_error=False)
