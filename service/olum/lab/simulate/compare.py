"""Runs each policy's trials, and scores them against the optimum."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from olum import model
from olum.errors import InvalidInput
from olum.lab.simulate.engine import Engine, Run
from olum.lab.simulate.estimates import Estimate
from olum.lab.simulate.scenario import POLICIES, Scenario
from olum.lab.simulate.streams import first_streams, task_blocks
from olum.model.arrays import Floats

__all__ = [
    "MARKS",
    "MAX_TASKS",
    "Comparison",
    "GroupResult",
    "PolicyResult",
    "compare",
    "conditions",
    "runnable",
    "task_blocks",
]

MAX_TASKS = 10_000_000
MARKS = tuple(np.geomspace(0.01, 1, 17).tolist())  # fractions of a trial at which its efficiency is noted


@dataclass(frozen=True)
class GroupResult:
    time_share: Estimate
    on_time: Estimate


@dataclass(frozen=True)
class PolicyResult:
    efficiency: Estimate
    regret: Estimate
    reward_rate: Estimate
    on_time: Estimate
    share_gap: Estimate
    tasks: Estimate
    groups: dict[str, GroupResult]
    efficiency_so_far: list[Estimate]  # at each of MARKS


@dataclass(frozen=True)
class Comparison:
    scenario: Scenario
    policies: dict[str, PolicyResult]
    notes: list[str]


def conditions(scenario: Scenario) -> Run:
    deadlines = sorted({*scenario.workload.deadlines, scenario.fixed_timeout})
    curves = [group.curve(deadlines) for group in scenario.workload.groups.values()]
    return Run(
        rates=[dict(zip(deadlines, curve.reward_rate.tolist(), strict=True)) for curve in curves],
        tasks=MAX_TASKS if scenario.budget else scenario.tasks,
        budget=scenario.budget or math.inf,
        slots=scenario.slots,
        full_feedback=scenario.feedback == "full",
        report_delay=scenario.delay,
        observation_delay=scenario.delay,
        marks=MARKS[:-1],
    )


def _trial(engine: Engine, scenario: Scenario, number: int) -> NDArray[np.void]:
    totals = engine.trial(first_streams(scenario, number), np.random.default_rng((scenario.seed, number, 0)))
    if scenario.budget and totals[-1]["tasks"].sum() >= MAX_TASKS:
        raise InvalidInput(f"the budget lasts for more than {MAX_TASKS:,} tasks; lower it, or give --tasks instead")
    return totals


def _ratio(parts: Floats, whole: Floats, otherwise: float = math.nan) -> Floats:
    quotient: Floats = np.divide(parts, whole, out=np.full(parts.shape, float(otherwise)), where=whole > 0)
    return quotient


def _score(scenario: Scenario, totals: NDArray[np.void]) -> PolicyResult:
    """`totals` has the axes trial, mark and group."""
    best = scenario.optimum.groups.values()
    best_share, best_rate = np.array([(group.share, group.rate) for group in best]).T
    pays = best_rate > 0  # no policy can do anything for the other groups, whose utility may be minus infinity
    weights = np.array([group.weight for group in scenario.workload.groups.values()])[pays]

    def level(rates: Floats) -> float:
        return model.equal_equivalent(rates[pays], scenario.alpha, weights)

    def utility(rate: float) -> float:
        return rate if scenario.alpha == math.inf else model.AlphaFair(scenario.alpha, weights.sum()).value(rate)

    time = totals["time"].sum(axis=2, keepdims=True)
    # Rows in their true order have no one true rate, so only what they paid can count.
    earned = totals["reward" if scenario.order == "true" else "worth"]
    levels = np.array([[level(rates) for rates in trial] for trial in _ratio(earned, time, 0)])
    best_level, end = level(best_share * best_rate), totals[:, -1]
    shares, on_time = _ratio(end["time"], time[:, -1]), _ratio(end["on_time"], end["tasks"])
    so_far = [Estimate.of(column / best_level) for column in levels.T]
    return PolicyResult(
        efficiency=so_far[-1],
        regret=Estimate.of([utility(best_level) - utility(reached) for reached in levels[:, -1].tolist()]),
        reward_rate=Estimate.of(_ratio(end["reward"].sum(axis=1), time[:, -1, 0])),
        on_time=Estimate.of(end["on_time"].sum(axis=1) / end["tasks"].sum(axis=1)),
        share_gap=Estimate.of(np.abs(shares - best_share).max(axis=1)),
        tasks=Estimate.of(end["tasks"].sum(axis=1)),
        groups={
            name: GroupResult(Estimate.of(shares[:, k]), Estimate.of(on_time[:, k]))
            for k, name in enumerate(scenario.workload.groups)
        },
        efficiency_so_far=so_far,
    )


def _notes(scenario: Scenario, policies: Sequence[str]) -> list[str]:
    notes = list(scenario.workload.notes)
    if unpaid := sum(group.rate == 0 for group in scenario.optimum.groups.values()):
        notes.append(f"Groups that earn nothing under any deadline, left out of efficiency and regret: {unpaid:,}.")
    if "paper" in policies and scenario.alpha == math.inf:
        notes.append("Policy paper is left out: it cannot run at alpha inf.")
    if scenario.min_on_time:
        notes.append(
            "The optimum keeps the on-time floor. A policy that breaks it can score above 1, and paper ignores it."
        )
    return notes


def runnable(scenario: Scenario, policies: Sequence[str]) -> list[str]:
    return [name for name in POLICIES if name in policies and (name != "paper" or scenario.alpha < math.inf)]


def compare(
    scenario: Scenario, policies: Sequence[str] = POLICIES, advance: Callable[[], object] = lambda: None
) -> Comparison:
    """Calls `advance` after each trial."""
    if not any(group.rate > 0 for group in scenario.optimum.groups.values()):
        raise InvalidInput("no task earns a reward within the deadlines; offer longer ones, or check the rewards")
    schedulers = {name: scenario.scheduler(name) for name in runnable(scenario, policies)}
    if not schedulers:
        raise InvalidInput("policy paper cannot run at alpha inf; choose another policy or a finite alpha")
    run, results = conditions(scenario), {}
    for name, scheduler in schedulers.items():
        engine, trials = Engine(run, scheduler), []
        for number in range(scenario.trials):
            trials.append(_trial(engine, scenario, number))
            advance()
        results[name] = _score(scenario, np.stack(trials))
    return Comparison(scenario, results, _notes(scenario, policies))
