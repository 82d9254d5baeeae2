"""From a log to a plan."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from olum.lab.plan.bootstrap import NO_INTERVAL, Bootstrap, Interval, fraction_interval, percentiles
from olum.lab.plan.cautions import FEW_TASKS, group_cautions, summarise
from olum.lab.plan.deadlines import propose_deadlines
from olum.lab.plan.estimate import Tasks, kaplan_meier, tasks_by_group, unknown_if_instant
from olum.lab.plan.kinds import OTHER, Rows, mixed, rows_by_kind
from olum.lab.plan.own_tasks import OwnTasks, under_deadlines
from olum.lab.plan.sharing import Sharing, parents_assumed
from olum.lab.plan.tradeoffs import FairnessCost, FloorCost, fairness_costs, floor_costs
from olum.lab.tasklog import TaskLog
from olum.model import Curve, GroupOptimum, Optimum, best_deadline


@dataclass(frozen=True)
class PlanOptions:
    """Without `deadlines`, they are proposed from the log. With 0 `resamples` there are no intervals."""

    deadlines: Sequence[float] | None = None
    alpha: float = 1.0
    min_on_time: float = 0.9
    weights: Mapping[str, float] = field(default_factory=dict)
    resamples: int = 400
    seed: int = 0
    capacity: float | None = None
    nest: bool = False


@dataclass(frozen=True)
class Today:
    """What the log shows as it is. A task is on time unless it was cut off."""

    on_time: float
    reward_rate: float
    time_share: float


@dataclass(frozen=True)
class Intervals:
    """`deadline` spans what resamples choose. The others hold every group at its planned deadline."""

    deadline: Interval = NO_INTERVAL
    on_time: Interval = NO_INTERVAL
    reward_rate: Interval = NO_INTERVAL
    time_share: Interval = NO_INTERVAL


@dataclass(frozen=True)
class KindPlan:
    tasks: int
    deadline: float
    on_time: float
    reward_rate: float
    today: Today  # its `time_share` is of the whole log


@dataclass(frozen=True)
class GroupPlan:
    """`best` is for its tasks as a whole, and `reward_rate_by_kind` with each of `kinds` at its own deadline."""

    tasks: int
    best: GroupOptimum
    intervals: Intervals
    today: Today
    curve: Curve
    cautions: list[str]
    parent: str | None
    kinds: dict[str, KindPlan]
    reward_rate_by_kind: float


@dataclass(frozen=True)
class Plan:
    """Rates and shares are those of the ceiling, where every group always has work. What is unknown is NaN."""

    options: PlanOptions
    deadlines: list[float]
    groups: dict[str, GroupPlan]
    reward_rate: float
    price_of_fairness: float
    reward_rate_today: float
    reward_rate_at_todays_shares: float
    fairness_costs: list[FairnessCost]
    floor_costs: list[FloorCost]
    warnings: list[str]
    own_tasks: OwnTasks
    reward_rate_by_kind: float
    reward_rate_of_well_known: float  # if the groups with few tasks were not there
    assumptions: list[str]


def make_plan(log: TaskLog, options: PlanOptions, advance: Callable[[int], object] = lambda _: None) -> Plan:
    """Calls `advance` with the tasks done, twice over in all: once to estimate and once to resample."""
    deadlines = np.array(propose_deadlines(log) if options.deadlines is None else options.deadlines, dtype=np.float64)
    tasks = tasks_by_group(log)
    curves = {}
    for name, own in tasks.items():
        curves[name] = unknown_if_instant(kaplan_meier(own, deadlines))
        advance(len(own))
    parents = log.parents_of_groups()
    nesting = parents if options.nest else {}
    sharing = Sharing(log.names, options.weights, nesting)
    best = sharing.optimum(curves, options.alpha, options.min_on_time)
    rates = np.array([group.rate for group in best.groups.values()])
    intervals = _intervals(tasks, curves, best, sharing, options, advance)
    time, groups, deadline_of_task = float(log.cost.sum()), {}, np.empty(len(log))
    for name, rows in log.rows_by_group().items():
        own, whole, by_kind = tasks[name], best.groups[name], rows_by_kind(log, rows)
        kinds, rate = ({}, whole.rate) if [*by_kind] == [OTHER] else _kinds(log, by_kind, curves[name], options, time)
        for kind, of_kind in by_kind.items():
            deadline_of_task[of_kind] = kinds[kind].deadline if kinds else whole.deadline
        cautions = group_cautions(own, curves[name], whole, options.min_on_time)
        groups[name] = GroupPlan(
            len(own), whole, intervals[name], _today(own, time), curves[name], cautions, parents.get(name), kinds, rate
        )
    well_known = {name: group.best.rate for name, group in groups.items() if group.tasks >= FEW_TASKS}
    return Plan(
        options,
        deadlines.tolist(),
        groups,
        best.reward_rate,
        best.price_of_fairness,
        _ratio(float(log.reward.sum()), time),
        sum(group.today.time_share * group.best.rate for group in groups.values() if group.today.time_share != 0),
        fairness_costs(rates, sharing, options.alpha),
        floor_costs(curves, sharing, options.alpha, options.min_on_time),
        summarise({name: group.cautions for name, group in groups.items()}),
        under_deadlines(log, deadline_of_task),
        _ceiling({name: group.reward_rate_by_kind for name, group in groups.items()}, nesting, options),
        _ceiling(well_known, nesting, options),
        assumptions(log, options.nest),
    )


def assumptions(log: TaskLog, nest: bool) -> list[str]:
    """What a pool must be told, or was taken for granted, where a log has more than groups and times."""
    sizes = "Time is size times seconds, so give the pool each task's size. Deadlines are plain seconds."
    kinds = "Each kind of task gets its own deadline, so give the pool each task's kind."
    said = [sizes * (log.size is not None), kinds * (log.kind is not None), parents_assumed(log, nest)]
    return [*filter(None, said)]


def _kinds(
    log: TaskLog, by_kind: Mapping[str, Rows], whole: Curve, options: PlanOptions, pool_time: float
) -> tuple[dict[str, KindPlan], float]:
    """Each kind's plan, and the group's rate under them all."""
    plans, curves = {}, []
    for kind, rows in by_kind.items():
        own = Tasks.of(log, rows)
        curves.append(whole if len(by_kind) == 1 else kaplan_meier(own, whole.deadlines))
        curve = unknown_if_instant(curves[-1])
        at = best_deadline(curve, options.min_on_time)
        deadline, on_time, rate = (float(column[at]) for column in (curve.deadlines, curve.on_time, curve.reward_rate))
        plans[kind] = KindPlan(len(own), deadline, on_time, rate, _today(own, pool_time))
    together = mixed(curves, [plan.tasks for plan in plans.values()], options.min_on_time)
    return plans, float(unknown_if_instant(together).reward_rate[0])


def _ceiling(rate_of: Mapping[str, float], parents: Mapping[str, str], options: PlanOptions) -> float:
    rates = np.array([*rate_of.values()])
    if np.isnan(rates).all():
        return math.nan
    return float(np.nansum(Sharing([*rate_of], options.weights, parents).shares(rates, options.alpha) * rates))


def _today(tasks: Tasks, pool_time: float) -> Today:
    time = float(tasks.cost.sum())
    return Today(1 - float(tasks.cut_off.mean()), _ratio(float(tasks.reward.sum()), time), _ratio(time, pool_time))


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole > 0 else math.nan


def _intervals(
    tasks: Mapping[str, Tasks],
    curves: Mapping[str, Curve],
    best: Optimum,
    sharing: Sharing,
    options: PlanOptions,
    advance: Callable[[int], object],
) -> dict[str, Intervals]:
    bootstrap = Bootstrap(options.resamples, options.seed)
    rates = np.repeat([[group.rate] for group in best.groups.values()], options.resamples, axis=1)
    found: dict[str, tuple[Interval, Interval, Interval]] = {}
    for position, (name, own) in enumerate(tasks.items()):
        if options.resamples and len(own) > 1:
            curve = curves[name]
            at = int(np.searchsorted(curve.deadlines, best.groups[name].deadline))
            resampled = bootstrap.resample(own, curve)
            deadline = percentiles(resampled.best_deadlines(curve.deadlines, options.min_on_time))
            rate = resampled.rate[:, at]
            on_time = fraction_interval(resampled.on_time[:, at], float(curve.samples[at]))
            found[name] = deadline, on_time, percentiles(rate)
            np.copyto(rates[position], rate, where=~np.isnan(rate))
        advance(len(own))
    # Each resample's rates give way to its shares, which halves the memory at thousands of groups.
    shares = rates
    if options.alpha == 1:
        shares[:] = [[group.share] for group in best.groups.values()]
    else:
        for resample in shares.T:
            resample[:] = sharing.shares(resample, options.alpha)
    return {
        name: Intervals(*found[name], percentiles(row)) if name in found else Intervals()
        for name, row in zip(tasks, shares, strict=True)
    }
