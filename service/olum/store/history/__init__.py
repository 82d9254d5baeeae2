"""A pool's shares over time: a bounded list that is dense near the present and sparse in the past."""

from dataclasses import dataclass
from datetime import UTC, datetime

import msgpack
import numpy as np
from pydantic_core import from_json, to_json

from olum.status.snapshot import Snapshot
from olum.store.engine.refusals import accepted
from olum.store.engine.runner import Runner
from olum_client.answers.status import HistoryPoint

MOST_POINTS = 240
MOST_GROUPS = 20
# Points are a sixtieth of the history's age apart, from a second to a minute. A snapshot's cost grows with the groups,
# so above `groups_per_gap` the gap does too.
_PACE = {"shortest": 1, "longest": 60, "age_per_gap": 60, "groups_per_gap": 1000}
_PLACES = 6
_SHARES = ("time_share", "target_share", "recent_share", "entitled_share")


@dataclass(frozen=True)
class Opening:
    """Room for one point, which the first worker to append takes."""

    stamp: str
    after: str


def _point(snapshot: Snapshot) -> str:
    chosen = np.arange(len(snapshot.names))
    if len(chosen) > MOST_GROUPS:
        largest = np.argsort(-snapshot["time"], kind="stable")[: MOST_GROUPS // 2]
        chosen = np.union1d(largest, snapshot.worst_served(MOST_GROUPS // 2))
    shares = np.column_stack([getattr(snapshot, share)[chosen] for share in _SHARES]).round(_PLACES)
    groups = dict(zip(snapshot.names[chosen], shares.tolist(), strict=True))
    figures = np.round([snapshot.fairness_gap, snapshot.efficiency], _PLACES).tolist()
    return to_json([*figures, groups], inf_nan_mode="null").decode()


def _unpack(entry: bytes, clock_offset: float) -> HistoryPoint:
    time, _, packed = entry.split(b" ", 2)
    fairness_gap, efficiency, groups = from_json(packed)
    return {
        "at": datetime.fromtimestamp(float(time) - clock_offset, UTC),
        "fairness_gap": fairness_gap,
        "efficiency": efficiency,
        "groups": {name: dict(zip(_SHARES, shares, strict=True)) for name, shares in groups.items()},
    }


class History:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner

    async def opening(self, pool: str, now: float | None = None) -> Opening | None:
        """None unless a point is due. This reads no group, so it is cheap to ask."""
        reply = await self._runner.run("history_due", pool, now=now, **_PACE)
        return Opening(reply["stamp"], reply["after"]) if reply["due"] else None

    async def append(self, pool: str, opening: Opening, snapshot: Snapshot) -> None:
        await self._runner.run(
            "history_append",
            pool,
            stamp=opening.stamp,
            after=opening.after,
            point=_point(snapshot),
            revision=snapshot.state["revision"],
            most_points=MOST_POINTS,
        )

    async def points(self, pool: str) -> list[HistoryPoint]:
        packed, *entries = await self._runner.raw("read_history", pool)
        clock_offset = accepted(pool, msgpack.unpackb(packed))["clock_offset"]
        return [_unpack(entry, clock_offset) for entry in entries[0]]
