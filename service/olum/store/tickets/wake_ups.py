"""Hears of tickets that no longer wait, on one Redis connection for the whole process. See grants.lua."""

import asyncio
import logging
import random
from collections.abc import Callable, Sequence
from contextlib import aclosing

from redis.exceptions import RedisError, ResponseError

from olum.errors import StoreUnavailable
from olum.redis_link.connection import Connection
from olum.store.engine.keys import WAKE_UP_CHANNEL
from olum.store.tickets import Tending

log = logging.getLogger(__name__)

_REST_SECONDS, _REST_IF_REFUSED = 0.25, 60.0


class WakeUps:
    """Any of them may be lost, and all are while this is not `listening`."""

    def __init__(self, connection: Connection, hear: Callable[[str, Tending], None]) -> None:
        self._connection, self._hear = connection, hear
        self.listening = False

    async def listen(self) -> None:
        """Until it is cancelled."""
        while True:
            rest = _REST_SECONDS
            try:
                await self._listen_to_a_primary()
            except ResponseError as error:
                log.warning("Tickets are polled for, as Redis refuses the channel %s: %s", WAKE_UP_CHANNEL, error)
                rest = _REST_IF_REFUSED
            except (RedisError, OSError, StoreUnavailable):
                self._connection.topology.doubt()
            self.listening = False
            await asyncio.sleep(rest)

    async def _listen_to_a_primary(self) -> None:
        """A Cluster passes messages to every node, so any shard will do."""
        topology = self._connection.topology
        slot = random.choice(await topology.shards())
        node = await topology.primary(slot)
        async with aclosing(node.messages(WAKE_UP_CHANNEL, self._connection.location.timeout)) as messages:
            async for message in messages:
                self.listening = True
                if message is not None:
                    self._read(message.decode(errors="replace").split(" "))
                elif await topology.primary(slot) is not node:
                    return

    def _read(self, words: Sequence[str]) -> None:
        try:
            pool, due_in, *ids = words
            self._hear(pool, Tending(None if due_in == "-" else float(due_in), ids))
        except ValueError:
            log.warning("A message on the channel %s is not Olum's", WAKE_UP_CHANNEL)
