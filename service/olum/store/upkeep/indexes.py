"""Indexes of the pools that have some setting, by which a worker finds them among thousands that have not."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import msgpack

from olum.errors import StoreUnavailable
from olum.model.origins import origin_of
from olum.redis_link.connection import Connection
from olum.store.engine.keys import POOLS_KEY, pool_key

_REVISION = ":revision"  # a field that is no pool's name, and is new after each change
_WRITE = f"""#!lua flags=allow-oom
if ARGV[2] == "" then redis.call("HDEL", KEYS[1], ARGV[1]) else redis.call("HSET", KEYS[1], ARGV[1], ARGV[2]) end
redis.call("HSET", KEYS[1], "{_REVISION}", ARGV[3])
if redis.call("HLEN", KEYS[1]) == 1 then redis.call("DEL", KEYS[1]) end"""


@dataclass(frozen=True)
class Listing:
    """A hash from pool to `entry` of its `rule`. In a Cluster it is on the shard of the list of pools."""

    key: str
    rule: str
    entry: Callable[[Any], str]


LEASES = Listing(f"olum:leases:{{{POOLS_KEY}}}", "lease", lambda lease: repr(float(lease)))
NOTIFYING = Listing(f"olum:notifying:{{{POOLS_KEY}}}", "notify", lambda notify: origin_of(notify["url"]) or "none")


class PoolIndex:
    def __init__(self, connection: Connection, listing: Listing) -> None:
        self._command = connection.command
        self._key = listing.key

    async def revision(self) -> bytes | None:
        found: bytes | None = await self._command("HGET", self._key, _REVISION)
        return found

    async def entries(self) -> dict[str, str]:
        listed = await self._command("HGETALL", self._key)
        return {pool.decode(): entry.decode() for pool, entry in listed.items() if pool != _REVISION.encode()}


async def mend_indexes(connection: Connection, pool: str) -> None:
    """Makes them agree with the pool. It checks again after a write, which a newer one may have overtaken."""
    has_written = True
    while has_written:
        packed = await connection.command("HGET", pool_key(pool, "pool"), "rules")
        rules, has_written = msgpack.unpackb(packed) if packed else {}, False
        for listing in (LEASES, NOTIFYING):
            entry = listing.entry(rules[listing.rule]) if listing.rule in rules else ""
            if entry.encode() != (await connection.command("HGET", listing.key, pool) or b""):
                await connection.command("EVAL", _WRITE, 1, listing.key, pool, entry, os.urandom(8).hex())
                has_written = True


async def note_change(connection: Connection, pool: str) -> None:
    """For after a change to the pool, which stands even if this fails: a worker's pass mends the indexes too."""
    with suppress(StoreUnavailable):
        await mend_indexes(connection, pool)
