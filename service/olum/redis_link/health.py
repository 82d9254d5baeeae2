"""What an operator should know of the primaries before, and when, they refuse writes."""

import asyncio

from redis import exceptions

from olum.errors import StoreUnavailable
from olum.redis_link.connection import Connection


async def takes_writes(connection: Connection) -> bool:
    """Whether every shard would acknowledge a write now."""
    try:
        await connection.check_writable(every_shard=True)
    except (StoreUnavailable, exceptions.ResponseError):
        return False
    return True


async def memory_used_ratio(connection: Connection) -> float | None:
    """That of the fullest primary, among those that have a `maxmemory` and answer."""

    async def ratio(slot: int) -> float | None:
        try:
            info = await connection.command_at(slot, ("INFO", "memory"))
        except (StoreUnavailable, exceptions.ResponseError):  # Hosted servers may forbid INFO.
            return None
        if not info.get("maxmemory"):
            return None
        return float((info["used_memory"] - info.get("mem_not_counted_for_evict", 0)) / info["maxmemory"])

    try:
        shards = await connection.topology.shards()
    except StoreUnavailable:
        return None
    return max(filter(None, await asyncio.gather(*map(ratio, shards))), default=None)
