"""The connection to Redis. It sends a command again only when it is certain that the command did not run."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib.resources import files
from itertools import count
from time import monotonic
from typing import Any, Protocol

from redis import exceptions
from redis.crc import key_slot

from olum.errors import StoreUnavailable
from olum.redis_link.node import Command, Node, Unreachable
from olum.redis_link.outages import UnsuitableServer, failure, is_refusal
from olum.redis_link.topologies import topology_of
from olum.redis_link.urls import Address, parse_url

PATIENCE = 15  # a heavy transition gets this many times the timeout

_PAUSE_SECONDS = 0.02
_SECONDS_WITHOUT_FUNCTIONS = 60  # after a server refused them, as one does that is full or limits this user's rights
_NO_FUNCTION = "Function not found"
_SIGNS_OF_A_FAILOVER = {"MASTERDOWN", "NOREPLICAS"}
_KEYLESS = {"CONFIG", "DBSIZE", "INFO", "KEYS", "PING", "SCAN", "SCRIPT", "TIME"}
# Any other command counts as a write: waiting for replicas in vain is slow, but never wrong.
_READS = _KEYLESS | {
    *("DUMP", "EXISTS", "GET", "TYPE", "EVAL_RO", "EVALSHA_RO", "LLEN", "LRANGE", "ZCARD", "ZRANGE", "ZSCORE"),
    *("HEXISTS", "HGET", "HGETALL", "HKEYS", "HLEN", "HMGET", "HVALS", "SCARD", "SISMEMBER", "SMEMBERS"),
}
_PROBE = (files("olum.redis_link") / "probe.lua").read_text("utf-8")
# WAIT covers what this socket wrote and all before it. A duplicate writes nothing, so this writes in its stead.
_BARRIER = "#!lua flags=allow-oom\nredis.call('SET', KEYS[1], '') return redis.call('DEL', KEYS[1])"


class ScriptCall(Protocol):
    @property
    def pool(self) -> str: ...

    @property
    def writes(self) -> bool: ...

    @property
    def library(self) -> str:
        """The source of the library that has its function."""

    def as_function(self) -> Command: ...

    def command(self, cached: bool) -> Command:
        """By the script's digest if `cached`, or else with its source."""


class Connection:
    def __init__(self, url: str) -> None:
        self.location = parse_url(url)
        self.topology = topology_of(self.location)
        self._scripts_until = 0.0

    async def close(self) -> None:
        await self.topology.close()

    def lane(self, pool: str) -> int:
        """Calls for pools in one lane may be sent together. In a Cluster it is the slot, whichever shard has that."""
        return self.topology.slot(pool)

    async def shard_of(self, pool: str) -> Address | None:
        """So that a walk over all pools can pass over a shard that is down. None if there is only one."""
        if not self.topology.sharded:
            return None
        with suppress(exceptions.RedisError, OSError):
            async with asyncio.timeout(self.location.timeout):
                return (await self.topology.primary(self.lane(pool))).address
        return None

    async def command(self, *words: Any) -> Any:
        """One plain command, whose keys are all in one slot. A script sent this way counts as heavy."""
        name = words[0].upper()
        scripted = name.startswith("EVAL")
        slot = 0 if name in _KEYLESS or len(words) == 1 else self.topology.slot(words[3 if scripted else 1])
        return await self.command_at(slot, words, writes=name not in _READS, quick=not scripted)

    async def command_at(self, slot: int, command: Command, writes: bool = False, quick: bool = True) -> Any:
        (reply,) = await self._deliver(slot, [command], writes, quick)
        if isinstance(reply, Exception):
            raise failure(reply)
        return reply

    async def read_together(self, slot: int, commands: list[Command]) -> list[Any]:
        """Each read's reply, or the error that it alone met, in one trip. Their keys are on the shard of `slot`."""
        replies = await self._deliver(slot, commands, writes=False, quick=True)
        return [failure(reply) if isinstance(reply, Exception) else reply for reply in replies]

    async def run(self, calls: Sequence[ScriptCall], quick: bool = False) -> list[Any]:
        """Each call's reply, or the error that it alone met. All are of one lane."""
        slot, writes = self.lane(calls[0].pool), any(call.writes for call in calls)
        as_functions = monotonic() >= self._scripts_until
        commands = [call.as_function() if as_functions else call.command(cached=True) for call in calls]
        replies = await self._deliver(slot, commands, writes, quick)
        # A new server knows no script, and perhaps no function. Such a call did not run, so it is safe to send again.
        if missed := [i for i, reply in enumerate(replies) if _is_unknown_code(reply)]:
            commands = [calls[i].command(cached=False) for i in missed]
            if as_functions:
                commands.append(("FUNCTION", "LOAD", "REPLACE", calls[0].library))
            again = await self._deliver(slot, commands, writes, quick)
            if as_functions and (isinstance(again.pop(), Exception) or _NO_FUNCTION not in str(replies[missed[0]])):
                self._scripts_until = monotonic() + _SECONDS_WITHOUT_FUNCTIONS
            for i, reply in zip(missed, again, strict=True):
                replies[i] = reply
        return [failure(reply) if isinstance(reply, Exception) else reply for reply in replies]

    async def check_writable(self, every_shard: bool = False, full_will_do: bool = False) -> None:
        """Raises StoreUnavailable unless a write would be acknowledged now; in a Cluster, by at least one shard."""
        outcomes = await asyncio.gather(
            *(self._probe(slot, full_will_do) for slot in await self.topology.shards()), return_exceptions=True
        )
        errors = [outcome for outcome in outcomes if isinstance(outcome, BaseException)]
        if errors and (every_shard or len(errors) == len(outcomes)):
            raise errors[0]

    async def _probe(self, slot: int, full_will_do: bool) -> None:
        script = f"#!lua{' flags=allow-oom' if full_will_do else ''}\n{_PROBE}"
        (reply,) = await self._deliver(slot, [("EVAL", script, 1, _spare_key(slot))], writes=True, quick=True)
        if isinstance(reply, Exception):
            if isinstance(error := failure(reply), StoreUnavailable) and not is_refusal(reply):
                raise error
            raise UnsuitableServer(
                f"this server does not run Olum's scripts ({reply}). It needs EVAL as in Redis 7 or Valkey, and a user "
                "who may run scripts on the keys olum:*"
            )
        if refused := b", ".join(reply[0]).decode():
            raise UnsuitableServer(
                f"this server does not let scripts use {refused} ({reply[1].decode(errors='replace')}). "
                "Allow that for Olum's user, or use another server"
            )

    async def _deliver(self, slot: int, commands: list[Command], writes: bool, quick: bool) -> list[Any]:
        try:
            async with asyncio.timeout(self.location.timeout * (1 if quick else PATIENCE)):
                node = await self.topology.primary(slot)
                try:
                    replies = await self._send(node, slot, commands, writes)
                except Unreachable:
                    await self.topology.refresh()
                    if (successor := await self.topology.primary(slot)) is node:
                        raise
                    node, replies = successor, await self._send(successor, slot, commands, writes)
                for i, reply in enumerate(replies):
                    if isinstance(reply, exceptions.ResponseError):
                        replies[i] = await self._follow(node, slot, commands[i], writes, reply)
                return replies
        except (exceptions.RedisError, OSError) as error:
            self.topology.doubt()
            raise failure(error) from error

    async def _follow(self, node: Node, slot: int, command: Command, writes: bool, reply: Any) -> Any:
        """Chases a command that was turned away unrun to the server that will take it, until the deadline."""
        reconnected = False
        while True:
            asking = False
            if self.topology.sharded and isinstance(reply, exceptions.AskError):
                asking = not isinstance(reply, exceptions.MovedError)
                node = self.topology.node((reply.host or node.address[0], reply.port))
                self.topology.doubt()
            elif isinstance(reply, exceptions.TryAgainError):
                await asyncio.sleep(_PAUSE_SECONDS)
                node = await self.topology.primary(slot)
            elif isinstance(reply, exceptions.ReadOnlyError | exceptions.ClusterDownError):
                await self.topology.refresh()
                if (successor := await self.topology.primary(slot)) is node:
                    if reconnected or self.location.topology in ("sentinel", "cluster"):
                        return reply
                    reconnected = True  # Behind one address, a new socket may lead to the new primary.
                node = successor
            else:
                if getattr(reply, "status_code", None) in _SIGNS_OF_A_FAILOVER:
                    self.topology.doubt()
                return reply
            (reply,) = await self._send(node, slot, [command], writes, asking)
            if isinstance(reply, exceptions.AskError):
                await asyncio.sleep(_PAUSE_SECONDS)  # Two nodes may point at each other for a moment.

    async def _send(
        self, node: Node, slot: int, commands: list[Command], writes: bool, asking: bool = False
    ) -> list[Any]:
        wanted = self.location.wait_replicas if writes else 0
        if not wanted and not asking:
            return await node.exchange(commands)
        if wanted:
            # Half the time, so that the cause is reported as the replicas and not as the primary.
            wait = ("WAIT", wanted, int(500 * self.location.timeout))
            commands = [*commands, ("EVAL", _BARRIER, 1, _spare_key(slot)), wait]
        if asking:
            replies = (await node.exchange([each for command in commands for each in (("ASKING",), command)]))[1::2]
        else:
            replies = await node.exchange(commands)
        if wanted:
            *replies, barrier, confirmed = replies
            if not all(isinstance(reply, Exception) for reply in replies):
                self._require_replicas(barrier if isinstance(barrier, Exception) else confirmed)
        return replies

    def _require_replicas(self, confirmed: int | Exception) -> None:
        wanted = self.location.wait_replicas
        if is_refusal(confirmed):
            raise UnsuitableServer(
                f"this server cannot confirm that replicas have a write ({confirmed}); drop wait_replicas from the URL"
            )
        if isinstance(confirmed, Exception):
            cause = f"the replicas could not be asked to confirm the write ({confirmed})"
        elif confirmed < wanted:
            cause = f"{confirmed} of {wanted} replicas confirmed the write in time"
        else:
            return
        self.topology.doubt()
        raise StoreUnavailable(f"{cause}, so it may not last; send the same request again shortly")


def _is_unknown_code(reply: Any) -> bool:
    if not isinstance(reply, exceptions.ResponseError):
        return False
    text = str(reply)
    return isinstance(reply, exceptions.NoScriptError) or text.startswith(_NO_FUNCTION) or "'fcall'" in text.lower()


@cache
def _spare_key(slot: int) -> str:
    """A key in `slot` under which nothing is kept. The search takes a few milliseconds, once."""
    tag = next(tag for tag in count() if key_slot(b"%d" % tag) == slot)
    return f"olum:{{{tag}}}:barrier"
