"""The bounded steps that a worker takes. Each is atomic, so any number of workers may run and be killed."""

from dataclasses import asdict, dataclass

from olum.store.engine.keys import HEARTBEAT_KEY
from olum.store.engine.runner import Runner
from olum.store.upkeep.clock import ServerClock

MOST_GROUP_VISITS = 30_000
_SET_EVEN_IF_FULL = "#!lua flags=allow-oom\nredis.call('SET', KEYS[1], ARGV[1])"


@dataclass(frozen=True)
class Retention:
    """Per pool, settled decisions and idempotency keys go at this `age`, or when `count` newer decisions follow."""

    age: float = 86400.0
    count: int = 200_000
    observation_ids: int = 1_000_000


class Upkeep:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._command = runner.connection.command
        self._clock = ServerClock(runner.connection)

    async def expire(self, pool: str, limit: int, now: float | None = None) -> int:
        """Settles up to `limit` overdue decisions, and returns how many."""
        clock = await self._clock.followed(self._runner.connection.lane(pool)) if now is None else None
        reply = await self._runner.run("expire", pool, limit=limit, most_visits=MOST_GROUP_VISITS, now=now, clock=clock)
        return int(reply["count"])

    async def forget(self, pool: str, retention: Retention, limit: int, now: float | None = None) -> int:
        """Drops up to `limit` entries of each kind, and returns how many."""
        return int((await self._runner.run("forget", pool, limit=limit, now=now, **asdict(retention)))["count"])

    async def forget_groups(self, pool: str, limit: int, now: float | None = None) -> int:
        """Looks at up to `limit` groups that may have been idle for too long, and returns how many."""
        return int((await self._runner.run("forget_groups", pool, limit=limit, now=now))["count"])

    async def beat(self) -> None:
        connection = self._runner.connection
        slot = connection.topology.slot(HEARTBEAT_KEY)
        beat = ("EVAL", _SET_EVEN_IF_FULL, 1, HEARTBEAT_KEY, await self._clock.now(slot))
        await connection.command_at(slot, beat, writes=True)

    async def last_beat(self) -> float | None:
        """When a worker last finished a pass, in Unix seconds."""
        stored = await self._command("GET", HEARTBEAT_KEY)
        return None if stored is None else float(stored)
