"""Follows the server's clock against this process's steady one, to notice when it steps forward.

A pool cannot tell such a step from idle time. Only a worker gives decisions up, so only a worker needs to.
"""

import logging
from dataclasses import dataclass
from time import monotonic, time

from olum.redis_link.connection import Connection

log = logging.getLogger(__name__)

_FRESH_SECONDS = 0.2
_LEAST_STEP, _MOST_DRIFT = 1.0, 1e-3
_TIME = "#!lua flags=no-writes\nlocal time = redis.pcall('TIME') return time.err and {} or time"


@dataclass(frozen=True)
class _Reading:
    time: float
    asked_at: float
    step: float = 0
    stepped_at: float = 0


class ServerClock:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._readings: dict[int, _Reading] = {}  # by slot, as a shard's address changes with a failover

    async def now(self, slot: int) -> float:
        """Unix seconds, as a script there finds them."""
        told = await self._connection.command_at(slot, ("EVAL", _TIME, 0))
        return int(told[0]) + int(told[1]) / 1e6 if told else time()

    async def followed(self, slot: int) -> dict[str, float]:
        """Its `time` if it has not stepped since the last reading, its last `step` forward, and the time since that."""
        last = self._readings.get(slot)
        if last is None or monotonic() - last.asked_at > _FRESH_SECONDS:
            last = self._readings[slot] = await self._read(slot)
        now = monotonic()
        return {"time": last.time + now - last.asked_at, "step": last.step, "since_step": now - last.stepped_at}

    async def _read(self, slot: int) -> _Reading:
        asked_at, told = monotonic(), await self.now(slot)
        if (last := self._readings.get(slot)) is None:
            return _Reading(told, asked_at)
        passed = monotonic() - last.asked_at
        if (step := told - last.time - passed) <= _LEAST_STEP + _MOST_DRIFT * passed:
            return _Reading(told, asked_at, last.step, last.stepped_at)
        log.warning("Redis's clock has stepped forward by %.0f s. Running tasks get time to be heard from.", step)
        return _Reading(told, asked_at, step, monotonic())
