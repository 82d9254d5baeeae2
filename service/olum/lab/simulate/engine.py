"""Runs trials in an embedded Lua, on the same policy source that the service loads into Redis."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from olum.lab.lua import Source, lua_runtime
from olum.lab.simulate.workload import Block
from olum.lua_bundle import bundle
from olum.model.settings import PoolSettings
from olum.policy.records import pool_record

# In the order of `totals` in trial.lua. `worth` is the reward to expect for the time used under the deadlines given.
TOTALS = np.dtype([(name, float) for name in ("tasks", "on_time", "time", "reward", "worth")])

TaskBlocks = Iterator[Block]


@dataclass(frozen=True)
class Step:
    """From the fraction `at` of a trial on, some groups bring other tasks."""

    at: float
    rates: dict[int, dict[float, float]]  # of those groups, which are numbered from 1


@dataclass(frozen=True)
class Run:
    """The conditions of a trial. Delays count the tasks that end in the meantime."""

    rates: Sequence[dict[float, float]]  # each group's true reward rate, by deadline
    tasks: int
    budget: float = math.inf
    slots: int = 1
    full_feedback: bool = False
    report_delay: int = 0
    observation_delay: int = 0
    marks: Sequence[float] = ()
    steps: Sequence[Step] = ()
    kind_rates: Sequence[dict[str, dict[float, float]]] = ()  # in place of `rates`, for tasks that come with a kind


@dataclass(frozen=True)
class Scheduler:
    """`spec` names a kind in schedulers.lua and sets it up. `picks` gives a listed kind its groups, in blocks."""

    spec: dict[str, Any]
    picks: Callable[[np.random.Generator], NDArray[np.int64]] = field(default=lambda _: np.zeros(0, np.int64))
    successors: Sequence["Scheduler"] = ()  # of a listed kind that is told of change: one takes over at each step


def service_scheduler(settings: PoolSettings, offers: bool = False, source: Source | None = None) -> Scheduler:
    """With `offers`, Olum is told the size and kind of tasks, and requests name the groups unless `source` is given."""
    source = source or ("named" if offers else "all")
    return Scheduler({"kind": "service", "offers": offers, "source": source, **pool_record(settings)})


class Engine:
    def __init__(self, run: Run, scheduler: Scheduler) -> None:
        self._lua = lua_runtime()
        self._trial = self._lua.execute(bundle('return require("lab.simulate.trial")').source)
        self._run = self._lua.table_from(asdict(run), recursive=True)
        self._schedulers = [scheduler, *scheduler.successors]

    def trial(
        self,
        tasks: Sequence[TaskBlocks],
        rng: np.random.Generator,
        watch: Callable[[int, float], object] | None = None,
        later_tasks: Sequence[Mapping[int, TaskBlocks]] = (),
    ) -> NDArray[np.void]:
        """TOTALS by mark (the end is the last) and group. `watch` is told each decision's group and deadline.

        `later_tasks` has, for each step of the run, the tasks of the groups that change in it.
        """
        table, sources = self._lua.table_from, [dict(enumerate(tasks, start=1)), *later_tasks]
        history = self._trial(
            self._run,
            table([scheduler.spec for scheduler in self._schedulers], recursive=True),
            lambda step, number: table([table(column.tolist()) for column in next(sources[step][number])]),
            lambda step: table((self._schedulers[step].picks(rng) + 1).tolist()),
            watch,
        )
        return np.array([[tuple(group.values()) for group in mark.values()] for mark in history.values()], TOTALS)
