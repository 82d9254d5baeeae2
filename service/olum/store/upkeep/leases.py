"""The pools that have a lease, and when their next decisions expire."""

import math
from collections.abc import Sequence

from olum.redis_link.connection import Connection
from olum.store.engine.keys import pool_key
from olum.store.upkeep.clock import ServerClock
from olum.store.upkeep.indexes import LEASES, PoolIndex


class Leases(PoolIndex):
    def __init__(self, connection: Connection) -> None:
        super().__init__(connection, LEASES)
        self._connection = connection
        self._clock = ServerClock(connection)

    async def by_pool(self) -> dict[str, float]:
        return {pool: float(lease) for pool, lease in (await self.entries()).items()}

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
