"""The index of pools that have a lease, by which a worker finds them among thousands that have none."""

import math
import os
from collections.abc import Sequence
from contextlib import suppress

import msgpack

from olum.errors import StoreUnavailable
from olum.redis_link.connection import Connection
from olum.store.engine.keys import POOLS_KEY, pool_key
from olum.store.upkeep.clock import ServerClock

# hash: pool -> its lease. In a Cluster it is on the shard of the list of pools, which a worker needs anyway.
LEASES_KEY = f"olum:leases:{{{POOLS_KEY}}}"
_REVISION = ":revision"  # a field that is no pool's name, and is new after each change
_WRITE = f"""#!lua flags=allow-oom
if ARGV[2] == "" then redis.call("HDEL", KEYS[1], ARGV[1]) else redis.call("HSET", KEYS[1], ARGV[1], ARGV[2]) end
redis.call("HSET", KEYS[1], "{_REVISION}", ARGV[3])
if redis.call("HLEN", KEYS[1]) == 1 then redis.call("DEL", KEYS[1]) end"""


class Leases:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._command = connection.command
        self._clock = ServerClock(connection)

    async def mend(self, pool: str) -> None:
        """Makes the index agree with the pool. It checks again after a write, which a newer one may have overtaken."""
        while True:
            rules = await self._command("HGET", pool_key(pool, "pool"), "rules")
            lease = msgpack.unpackb(rules).get("lease") if rules else None
            listed = await self._command("HGET", LEASES_KEY, pool)
            if lease == (listed and float(listed)):
                return
            await self._command("EVAL", _WRITE, 1, LEASES_KEY, pool, lease or "", os.urandom(8).hex())

    async def note_change(self, pool: str) -> None:
        """For after a change to the pool, which stands even if this fails: a worker's pass mends the index too."""
        with suppress(StoreUnavailable):
            await self.mend(pool)

    async def revision(self) -> bytes | None:
        found: bytes | None = await self._command("HGET", LEASES_KEY, _REVISION)
        return found

    async def by_pool(self) -> dict[str, float]:
        listed = await self._command("HGETALL", LEASES_KEY)
        return {pool.decode(): float(lease) for pool, lease in listed.items() if pool != _REVISION.encode()}

    async def seconds_to_expiry(self, pools: Sequence[str]) -> list[float]:
        """Until the next expiry in each of these pools of one shard; infinite if there is none, or none to read."""
        slot = self._connection.lane(pools[0])
        reads = [("ZRANGE", pool_key(pool, "due"), 0, 0, "WITHSCORES") for pool in pools]
        reads_offsets = [("HGET", pool_key(pool, "pool"), "clock_offset") for pool in pools]
        found = await self._connection.read_together(slot, [*reads, *reads_offsets])
        now = await self._clock.now(slot)
        return [
            float(first[1]) - now - (float(offset) if isinstance(offset, bytes) else 0)
            if first and isinstance(first, list)
            else math.inf
            for first, offset in zip(found[: len(pools)], found[len(pools) :], strict=True)
        ]
