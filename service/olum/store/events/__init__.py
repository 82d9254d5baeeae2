"""Reads the record of a pool. See events.lua."""

import math
from typing import Any

from olum.store.engine.runner import Runner

CURSOR_PATTERN = r"^[0-9]{1,18}-[0-9]{1,18}$"
MOST_EVENTS = 1000

_ENTRIES_A_STEP = 500
_MOST_STEPS = 200


def _milliseconds(time: float) -> int:
    return max(0, math.ceil(round(time * 1000, 3)))


class Events:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner

    async def page(
        self,
        pool: str,
        after: str | None = None,
        since: float = 0,
        before: float | None = None,
        group: str | None = None,
        limit: int = MOST_EVENTS,
    ) -> tuple[list[dict[str, Any]], str | None]:
        """Stored events, oldest first, and what to give as `after` for the rest. A group's page may be short."""
        found: list[dict[str, Any]] = []
        if before is not None and not _milliseconds(before):
            return found, None
        to = "+" if before is None else str(_milliseconds(before) - 1)
        for _ in range(_MOST_STEPS):
            is_past_start = after and int(after.partition("-")[0]) >= _milliseconds(since)
            bounds = {"from": f"({after}" if is_past_start else str(_milliseconds(since)), "to": to}
            most = limit - len(found)
            count = _ENTRIES_A_STEP if group else min(most, _ENTRIES_A_STEP)
            reply = await self._runner.run("read_events", pool, **bounds, count=count, most=most, group=group)
            found, after = found + reply["events"], reply.get("last")
            if after is None or len(found) == limit:
                break
        return found, after
