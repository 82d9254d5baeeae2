"""Teaches a pool from a task log, through the API."""

import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from olum.client import Pool
from olum.errors import InvalidInput
from olum.lab.tasklog import Labels, TaskLog
from olum.model.settings import MAX_GROUPS
from olum.model.tasks import MAX_BATCH


def _label(labels: Labels, row: int) -> str | None:
    return labels.names[code] if (code := labels.codes[row]) >= 0 else None


def batches(
    log: TaskLog, parents: Mapping[str, str] | None = None, in_order: bool = False
) -> Iterator[list[dict[str, Any]]]:
    """The tasks as observations. An id stands for a task and all before it.

    So ids stay the same when the file is renamed, saved another way or added to, and differ between two logs that
    happen to hold a like task. Sizes, kinds and parents are no part of an id, or a log that a pool has been taught
    without them would count twice. `parents` has those of the groups that the observations are to make.

    For the same reason, recovered rows are no part of the other rows' ids. They also go in batches of their own, since
    a pool remembers a full batch for longer than its ids. But a pool that watches observations for change needs them
    `in_order`, or it would take a batch of failures for one.
    """
    history = hashlib.blake2b(digest_size=12)
    branch = None  # the history, and the recovered rows that have followed it
    waiting: dict[bool, list[dict[str, Any]]] = {False: [], True: []}
    recovered = np.zeros(len(log), np.bool_) if log.recovered is None else log.recovered
    for start in range(0, len(log), MAX_BATCH):
        columns = (
            column[start : start + MAX_BATCH].tolist()
            for column in (log.group, log.duration, log.reward, log.cut_off, recovered)
        )
        for row, (index, duration, reward, cut_off, apart) in enumerate(zip(*columns, strict=True), start):
            group = log.names[index]
            outcome = "timed_out" if cut_off else "completed" if reward > 0 else "failed"
            branch = (branch or history.copy()) if apart else None
            chain = branch or history
            mark = "\t" if apart else ""  # no name begins so
            chain.update(f"{mark}{group}\t{outcome}\t{duration!r}\t{reward!r}\n".encode())
            task = {
                "group": group,
                "outcome": outcome,
                "duration": duration,
                "reward": reward,
                "size": None if log.size is None else float(log.size[row]),
                "kind": log.kind and _label(log.kind, row),
                "parent": parents.get(group) if parents else None,
                "id": chain.hexdigest(),
            }
            lane = apart and not in_order
            waiting[lane].append({field: value for field, value in task.items() if value is not None})
            if len(waiting[lane]) == MAX_BATCH:
                yield waiting[lane]
                waiting[lane] = []
    yield from filter(None, waiting.values())


def nested(names: list[str], parents: Mapping[str, str]) -> dict[str, Any]:
    """The `groups` of a pool's settings, and the `parents` that they need, if any."""
    groups = {name: {"parent": parents[name]} if name in parents else {} for name in names}
    needed: dict[str, Any] = {parents[name]: {} for name in names if name in parents}
    return {"groups": groups, "parents": needed} if needed else {"groups": groups}


def add_missing_groups(
    pool: Pool, settings: dict[str, Any], names: list[str], parents: Mapping[str, str] | None = None
) -> list[str]:
    """A pool with `new_groups` makes them by itself."""
    if "new_groups" in settings:
        return []
    missing = [name for name in names if name not in settings["groups"]]
    if len(settings["groups"]) + len(missing) > MAX_GROUPS:
        raise InvalidInput(f"the log's {len(missing):,} new groups would take the pool past {MAX_GROUPS:,}", "groups")
    if missing:
        # A patch merges, so a parent that is there already keeps its settings.
        pool.update(**nested(missing, parents or {}))
    return missing
