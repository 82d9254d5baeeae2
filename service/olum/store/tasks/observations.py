"""Teaches a pool from tasks that it did not assign."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import msgpack

from olum.model.settings import MAX_GROUPS
from olum.model.tasks import MAX_BATCH, Observation
from olum.store.engine.arguments import digest, given_fields
from olum.store.engine.runner import Runner

LEARNERS_A_STEP = 300

_Row = dict[str, Any]


def _auto_only(seen: Observation) -> str | None:
    """The first field in use that policy `paper` cannot honour."""
    if seen.charge or seen.parent:
        return "charge" if seen.charge else "parent"
    if seen.cost is not None:
        return "cost"
    return "size" if seen.size not in (None, 1) else "kind" if seen.kind else None


def _row(position: int, seen: Observation) -> _Row:
    return given_fields(
        at=position,
        name=seen.group,
        outcome=seen.outcome,
        duration=seen.duration or 0,
        reward=seen.earned,
        size=seen.size or 1,
        kind=seen.kind,
        cost=seen.cost,
        charge=seen.charge,
        parent=seen.parent,
        id=seen.id and digest(seen.id.encode()),
    )


def _learners(rows: list[_Row]) -> int:
    return len({(row["name"], kind) for row in rows for kind in (None, row.get("kind"))})


def _steps(rows: list[_Row]) -> Iterator[list[_Row]]:
    """A group's rows stay together, as its estimate is exact only for tasks that come in one call."""
    by_group, step, learners = defaultdict[str, list[_Row]](list), list[_Row](), 0
    for row in rows:
        by_group[row["name"]].append(row)
    for own in by_group.values():
        if step and learners + _learners(own) > LEARNERS_A_STEP:
            yield step
            step, learners = [], 0
        step, learners = step + own, learners + _learners(own)
    yield step


async def observe(runner: Runner, pool: str, observations: Sequence[Observation]) -> dict[str, int]:
    """Those that concern many groups and kinds are all checked first, and then go in steps."""
    rows = [_row(position, seen) for position, seen in enumerate(observations)]
    ids = [row.get("id") for row in rows]
    # An import may have more rows than ids are kept, and must still count once when it is run again.
    batch = digest(msgpack.packb(ids)) if len(ids) == MAX_BATCH and all(ids) else None
    fields = (f"observations.{i}.{field}" for i, seen in enumerate(observations) if (field := _auto_only(seen)))
    conditions = {"most_groups": MAX_GROUPS, "auto_only": next(fields, None)}
    steps = [rows]
    if _learners(rows) > LEARNERS_A_STEP:
        checked = await runner.run("observe", pool, observations=rows, batch=batch, only_checked=True, **conditions)
        steps = list(_steps([rows[position] for position in checked["new"]]))
    applied = 0
    for step in steps:
        whole = batch if step is steps[-1] else None
        applied += (await runner.run("observe", pool, observations=step, batch=whole, **conditions))["applied"]
    return {"applied": applied, "duplicates": len(rows) - applied}
