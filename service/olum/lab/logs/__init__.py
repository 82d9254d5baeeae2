"""Read a task log."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from olum.errors import InvalidInput
from olum.lab.tasklog import TaskLog


@dataclass(frozen=True)
class ReadOptions:
    group: str = "group"


def read_log(path: Path | str, options: ReadOptions | None = None) -> TaskLog:
    try:
        rows = pl.read_csv(path, infer_schema=False)
        names, group = np.unique(rows[(options or ReadOptions()).group].to_numpy().astype(str), return_inverse=True)
        duration, reward = (rows[name].cast(pl.Float64).to_numpy() for name in ("duration", "reward"))
    except (OSError, pl.exceptions.PolarsError) as error:
        raise InvalidInput(f"Cannot read {path}: {error}") from error
    return TaskLog(names.tolist(), group.astype(np.int32), duration, reward, np.zeros(len(rows), np.bool_), "CSV")
