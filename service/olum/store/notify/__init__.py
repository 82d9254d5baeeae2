"""The steps by which a worker delivers a pool's events. See delivery.lua."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import msgpack

from olum.store.engine.keys import pool_key
from olum.store.engine.runner import Runner
from olum.store.upkeep.clock import ServerClock
from olum.store.upkeep.indexes import NOTIFYING, PoolIndex


@dataclass(frozen=True)
class Outlook:
    """What a pool has for a worker to do now."""

    has_events: bool = False
    is_failing: bool = False
    has_passed_deadline: bool = False


def _position(event_id: str) -> tuple[int, ...]:
    return tuple(map(int, event_id.split("-")))


def _outlook(header: Any, newest: Any, first_deadline: Any, holder: str, server_time: float) -> Outlook:
    if any(isinstance(reply, Exception) for reply in (header, newest, first_deadline)):
        return Outlook()
    progress = msgpack.unpackb(header[0]) if header[0] else {}
    now = server_time + float(header[1] or 0)
    is_free = progress.get("holder") == holder or progress.get("not_before", 0) <= now
    is_behind = bool(newest) and _position(newest[0][0].decode()) > _position(progress.get("after", "0-0"))
    return Outlook(
        has_events=is_free and is_behind,
        is_failing=bool(progress.get("failures")),
        has_passed_deadline=bool(first_deadline) and float(first_deadline[1]) <= now,
    )


class Deliveries:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._clock = ServerClock(runner.connection)
        self.index = PoolIndex(runner.connection, NOTIFYING)

    async def outlooks(self, pools: Sequence[str], holder: str) -> list[Outlook]:
        """Of these pools of one shard, in one trip that writes nothing."""
        connection = self._runner.connection
        slot = connection.lane(pools[0])
        reads = [
            read
            for pool in pools
            for read in (
                ("HMGET", pool_key(pool, "pool"), "delivery", "clock_offset"),
                ("XREVRANGE", pool_key(pool, "events"), "+", "-", "COUNT", 1),
                ("ZRANGE", pool_key(pool, "deadlines_due"), 0, 0, "WITHSCORES"),
            )
        ]
        found, now = await connection.read_together(slot, [*reads]), await self._clock.now(slot)
        return [_outlook(found[i], found[i + 1], found[i + 2], holder, now) for i in range(0, len(found), 3)]

    async def take(self, pool: str, holder: str, lease: float | None, delivered: str | None = None) -> dict[str, Any]:
        """Notes the event that was `delivered`, and with a `lease` takes the next. See deliver.lua for the reply."""
        reply: dict[str, Any] = await self._runner.run("deliver", pool, holder=holder, lease=lease, delivered=delivered)
        return reply

    async def fail(self, pool: str, holder: str, error: str, back_off: float) -> None:
        await self._runner.run("deliver", pool, holder=holder, error=error, back_off=back_off)
