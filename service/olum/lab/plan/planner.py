"""From a log to a plan."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from olum.lab.plan.bootstrap import NO_INTERVAL, Bootstrap, Interval, fraction_interval, percentiles
from olum.lab.plan.cautions import group_cautions, summarise
from olum.lab.plan.deadlines import propose_deadlines
from olum.lab.plan.estimate import Tasks, kaplan_meier, tasks_by_group
from olum.lab.plan.tradeoffs import FairnessCost, FloorCost, fairness_costs, floor_costs
from olum.lab.tasklog import TaskLog
from olum.model import Curve, GroupOptimum, Optimum, alpha_fair_shares, optimum
from olum.model.arrays import Floats


@dataclass(frozen=True)
class PlanOptions:
    """Without `deadlines`, they are proposed from the log. With 0 `resamples` there are no intervals."""

    deadlines: Sequence[float] | None = None
    alpha: float = 1.0
    min_on_time: float = 0.9
    weights: Mapping[str, float] = field(default_factory=dict)
    resamples: int = 400
    seed: int = 0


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
class GroupPlan:
    tasks: int
    best: GroupOptimum
    intervals: Intervals
    today: Today
    curve: Curve
    cautions: list[str]


@dataclass(frozen=True)
class Plan:
    """Whatever the log cannot tell is NaN."""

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


def make_plan(log: TaskLog, options: PlanOptions, advance: Callable[[int], object] = lambda _: None) -> Plan:
    """Calls `advance` with the tasks done, twice over in all: once to estimate and once to resample."""
    deadlines = np.array(propose_deadlines(log) if options.deadlines is None else options.deadlines, dtype=np.float64)
    tasks = tasks_by_group(log)
    curves = {}
    for name, own in tasks.items():
        curves[name] = kaplan_meier(own, deadlines)
        advance(len(own))
    best = optimum(curves, options.alpha, weights=options.weights, min_on_time=options.min_on_time)
    weights = np.array([options.weights.get(name, 1.0) for name in tasks])
    rates = np.array([group.rate for group in best.groups.values()])
    intervals = _intervals(tasks, curves, best, weights, options, advance)
    time = float(log.duration.sum())
    groups = {
        name: GroupPlan(
            len(own),
            best.groups[name],
            intervals[name],
            _today(own, time),
            curves[name],
            group_cautions(own, curves[name], best.groups[name], options.min_on_time),
        )
        for name, own in tasks.items()
    }
    return Plan(
        options,
        deadlines.tolist(),
        groups,
        best.reward_rate,
        best.price_of_fairness,
        _ratio(float(log.reward.sum()), time),
        sum(group.today.time_share * group.best.rate for group in groups.values()),
        fairness_costs(rates, weights, options.alpha),
        floor_costs(curves, weights, options.alpha, options.min_on_time),
        summarise({name: group.cautions for name, group in groups.items()}),
    )


def _today(tasks: Tasks, pool_time: float) -> Today:
    time = float(tasks.duration.sum())
    return Today(1 - float(tasks.cut_off.mean()), _ratio(float(tasks.reward.sum()), time), _ratio(time, pool_time))


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole > 0 else math.nan


def _intervals(
    tasks: Mapping[str, Tasks],
    curves: Mapping[str, Curve],
    best: Optimum,
    weights: Floats,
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
    for resample in shares.T:
        resample[:] = alpha_fair_shares(resample, options.alpha, weights)
    return {
        name: Intervals(*found[name], percentiles(row)) if name in found else Intervals()
        for name, row in zip(tasks, shares, strict=True)
    }
