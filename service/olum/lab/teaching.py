"""Teaches a pool from a task log, through the API."""

import hashlib
from collections.abc import Iterator
from typing import Any

from olum.client import Pool
from olum.errors import InvalidInput
from olum.lab.tasklog import TaskLog
from olum.model.settings import MAX_GROUPS
from olum.model.tasks import MAX_BATCH


def batches(log: TaskLog) -> Iterator[list[dict[str, Any]]]:
    """The tasks as observations. An id stands for a task and all before it.

    So ids stay the same when the file is renamed, saved another way or added to, and differ between two logs that
    happen to hold a like task.
    """
    history = hashlib.blake2b(digest_size=12)
    for start in range(0, len(log), MAX_BATCH):
        columns = (
            column[start : start + MAX_BATCH].tolist() for column in (log.group, log.duration, log.reward, log.cut_off)
        )
        batch = []
        for index, duration, reward, cut_off in zip(*columns, strict=True):
            group = log.names[index]
            outcome = "timed_out" if cut_off else "completed" if reward > 0 else "failed"
            history.update(f"{group}\t{outcome}\t{duration!r}\t{reward!r}\n".encode())
            batch.append(
                {"group": group, "outcome": outcome, "duration": duration, "reward": reward, "id": history.hexdigest()}
            )
        yield batch


def add_missing_groups(pool: Pool, settings: dict[str, Any], names: list[str]) -> list[str]:
    """A pool with `new_groups` makes them by itself."""
    if "new_groups" in settings:
        return []
    missing = [name for name in names if name not in settings["groups"]]
    if len(settings["groups"]) + len(missing) > MAX_GROUPS:
        raise InvalidInput(f"the log's {len(missing):,} new groups would take the pool past {MAX_GROUPS:,}", "groups")
    if missing:
        pool.update(groups={name: {} for name in missing})
    return missing
