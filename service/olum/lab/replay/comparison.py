"""Several policies on one log and one machine, and what the reader must know to judge them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from olum.lab.replay.engine import SHARING_ONLY, replay
from olum.lab.replay.figures import Result, as_logged
from olum.lab.replay.machine import Machine, check_capacity
from olum.lab.replay.rules import notes_on_rules
from olum.lab.tasklog import TaskLog
from olum.model.settings import PoolSettings

LOGGED = "log"
_FEW_JOBS = 0.01  # of all; if fewer wait, the order hardly matters


@dataclass(frozen=True)
class Comparison:
    """`results` has the policies, and then the log itself. `basis` is None for a given capacity."""

    machine: Machine
    basis: str | None
    settings: PoolSettings
    results: dict[str, Result]
    notes: list[str]


def _notes(log: TaskLog, machine: Machine, settings: PoolSettings, results: dict[str, Result]) -> list[str]:
    logged, notes = results[LOGGED], []
    replayed = [result for policy, result in results.items() if policy != LOGGED]
    if left_out := len(log) - logged.overall.jobs:
        notes.append(f"{left_out:,} jobs have no submit time, and are left out.")
    if np.isnan(logged.overall.mean_wait):
        notes.append("The log does not say when its jobs started, so its own waits are unknown.")
    else:
        notes.append(
            "The log's own waits also come from things that a replay lacks, such as downtime, partitions and jobs that "
            "depend on others. Compare the policies with each other."
        )
    if cut_off := int(log.cut_off.sum()):
        notes.append(
            f"{cut_off:,} jobs hit a time limit in the log. They run as long here, and do not count as stopped."
        )
    if log.size is not None and np.ptp(log.size) and not machine.backfill:
        notes.append("The jobs differ in size. If your scheduler lets small ones pass a wide one, give --backfill.")
    if log.parent is not None and not machine.nest:
        notes.append("The log names parents, which are ignored. With --nest, Olum shares among those first.")
    if all(np.mean(result.waits > 0) < _FEW_JOBS for result in replayed):
        notes.append(
            "Hardly a job waits at this capacity, so the order makes little difference. Try a lower --capacity."
        )
    if "olum" in results:
        if unknown := [name for name in settings.groups if name not in logged.by_group]:
            notes.append(f"The log has no job of {len(unknown):,} groups in the settings, such as {unknown[0]!r}.")
        notes += notes_on_rules(log, machine, settings)
        never, oversize = results["olum"].overall.never_started, results["olum"].oversize
        if oversize:
            notes.append(
                f'Under Olum, {oversize:,} jobs never start, as they are larger than a limit and oversize is "refuse". '
                "Their tenants' later jobs go on, and its waits leave them out."
            )
        if held := never - oversize:
            notes.append(f"Under Olum, {held:,} jobs never start, for a pause or the budget. Its waits leave them out.")
        if results["olum"].overall.finished + never < logged.overall.jobs:
            again = " even at the longest deadline" if machine.retry else "; --retry runs them again"
            notes.append(f"Olum's waits are shorter for the jobs that it stops and that never finish{again}.")
    return notes


def compare(
    log: TaskLog,
    policies: Sequence[str],
    machine: Machine,
    basis: str | None,
    settings: PoolSettings | None,
    advance: Callable[[int], object],
) -> Comparison:
    if basis is None:
        check_capacity(log, machine.capacity)
    settings = settings or SHARING_ONLY
    results = {policy: replay(log, policy, machine, settings, advance) for policy in policies}
    results[LOGGED] = as_logged(log, machine.capacity)
    return Comparison(machine, basis, settings, results, _notes(log, machine, settings, results))
