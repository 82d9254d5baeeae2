"""Runs one policy in an embedded Lua. Olum's is the source that the service loads into Redis."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from olum.errors import InvalidInput
from olum.lab.lua import lua_runtime
from olum.lab.replay.figures import Fates, Result, summarise
from olum.lab.replay.machine import Jobs, Machine, first_date, jobs_of
from olum.lab.tasklog import TaskLog
from olum.lua_bundle import bundle
from olum.model.settings import GroupSettings, PoolSettings
from olum.policy.records import pool_record

PEERS = ("fifo", "round-robin", "fewest-running", "decayed-usage")
POLICIES = ("olum", *PEERS)
SHARING_ONLY = PoolSettings.model_validate({"new_groups": {}})
_UNDATED_START = 978_307_200  # 2001 began on a Monday, so a day, a week and a month all begin here
_MOST_YEARS = 1000  # for which rate limits may hold jobs after the last has arrived


def _with_every_group(settings: PoolSettings, names: list[str]) -> PoolSettings:
    """A group that the settings do not name gets the defaults."""
    if settings.policy == "paper":
        return settings.model_copy(update={"groups": dict.fromkeys(names, GroupSettings()) | settings.groups})
    return settings.model_copy(update={"new_groups": settings.new_groups or GroupSettings()})


def _columns(log: TaskLog, jobs: Jobs) -> dict[str, Any]:
    failed = log.cut_off if log.failed is None else log.cut_off | log.failed
    return {
        "submit": jobs.submit,
        "duration": jobs.duration,
        "size": jobs.size,
        "group": log.group[jobs.rows] + 1,
        "kind": np.zeros(0) if log.kind is None else log.kind.codes[jobs.rows] + 1,
        "reward": np.where(failed, -1.0, log.reward)[jobs.rows],  # below 0 for a failure
    }


def _failure(cause: str, about: str = "") -> InvalidInput:
    if cause == "past_horizon":
        return InvalidInput(
            f"the settings' rate_limits would hold jobs back for over {_MOST_YEARS:,} years; raise them. "
            "In a replay, a job's cost is its size times its seconds."
        )
    return InvalidInput(f"the settings' parents cannot be arranged: {cause.replace('_', ' ')} ({about})")


def replay(
    log: TaskLog,
    policy: str,
    machine: Machine,
    settings: PoolSettings | None = None,
    advance: Callable[[int], object] = lambda _: None,
) -> Result:
    """`settings` are those of Olum's pool, which by default only shares. `advance` is told of jobs as they start."""
    jobs = jobs_of(log)
    if settings and settings.capacity == 0:
        raise InvalidInput("the settings have a capacity of 0, at which no job ever starts; raise it or remove it")
    if (widest := jobs.size.max()) > machine.capacity:
        raise InvalidInput(f"the log has a job of size {widest:g}, which never fits a capacity of {machine.capacity:g}")
    if policy == "olum" and settings and settings.policy == "paper" and machine.source == "standing":
        raise InvalidInput('--source standing needs policy "auto"; change the settings, or choose another source')
    lua = lua_runtime()
    run = lua.execute(bundle('return require("lab.replay.machine")').source)
    spec = {
        "policy": policy,
        "names": log.names,
        "kinds": log.kind.names if log.kind else [],
        "parent_of": log.parents_of_groups() if machine.nest else {},
        "began_at": first_date(log) or _UNDATED_START,
        "horizon": float(jobs.submit[-1]) + _MOST_YEARS * 365 * 86400,
        **vars(machine),
        **pool_record(_with_every_group(settings or SHARING_ONLY, log.names)),
    }
    columns = {name: lua.table_from(values.tolist()) for name, values in _columns(log, jobs).items()}
    answer = run(lua.table_from(spec, recursive=True), lua.table_from(columns), advance)
    if answer[0] is None:
        raise _failure(*answer[1:])
    *fates, span, oversize = answer
    start, stops, lost, finished = (np.fromiter(each.values(), float, len(jobs.rows)) for each in fates)
    del lua, run, columns, answer, fates
    result = summarise(log, jobs, Fates(start, stops, lost, finished > 0, span), machine.capacity)
    return replace(result, oversize=oversize)
