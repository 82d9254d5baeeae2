"""Runs each policy's trials, and scores them against the optimum."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from olum.errors import InvalidInput
from olum.lab.simulate.engine import Engine, Run, Step
from olum.lab.simulate.scenario import POLICIES, Scenario
from olum.lab.simulate.score import MARKS, GroupResult, PolicyResult, checkpoints, score
from olum.lab.simulate.streams import first_streams, later_streams, task_blocks
from olum.lab.simulate.workload import Population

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
_FEW_TURNS = 10


@dataclass(frozen=True)
class Comparison:
    scenario: Scenario
    policies: dict[str, PolicyResult]
    notes: list[str]


def conditions(scenario: Scenario) -> Run:
    deadlines = sorted({*scenario.workload.deadlines, scenario.fixed_timeout})

    def rates(group: Population) -> dict[float, float]:
        return dict(zip(deadlines, group.curve(deadlines).reward_rate.tolist(), strict=True))

    return Run(
        rates=[*map(rates, scenario.workload.groups.values())],
        tasks=MAX_TASKS if scenario.budget else scenario.tasks,
        budget=scenario.budget or math.inf,
        slots=scenario.slots,
        full_feedback=scenario.feedback == "full",
        report_delay=scenario.delay,
        observation_delay=scenario.delay,
        marks=checkpoints(scenario)[:-1],
        steps=[Step(at, {k: rates(group) for k, group in changed.items()}) for at, changed in scenario.steps.items()],
        kind_rates=[
            {kind: rates(part) for kind, part in group.kinds.items()} for group in scenario.workload.groups.values()
        ],
    )


def _trial(engine: Engine, scenario: Scenario, number: int) -> NDArray[np.void]:
    rng = np.random.default_rng((scenario.seed, number, 0))
    totals = engine.trial(first_streams(scenario, number), rng, later_tasks=later_streams(scenario, number))
    if scenario.budget and totals[-1]["tasks"].sum() >= MAX_TASKS:
        raise InvalidInput(f"the budget lasts for more than {MAX_TASKS:,} tasks; lower it, or give --tasks instead")
    return totals


def _notes(scenario: Scenario, policies: Sequence[str]) -> list[str]:
    notes = list(scenario.workload.notes)
    if unpaid := {name for phase in scenario.phases for name, best in phase.optimum.groups.items() if best.rate == 0}:
        when = " while that lasts" if scenario.workload.steps else ""
        notes.append(
            f"Groups that earn nothing under any deadline, left out of efficiency and regret{when}: {len(unpaid):,}."
        )
    if "paper" in policies and scenario.alpha == math.inf:
        notes.append("Policy paper is left out: it cannot run at alpha inf.")
    elif "paper" in policies and (scenario.workload.has_offers or scenario.workload.parents):
        notes.append("Policy paper takes no sizes, kinds or parents. It is told of none, and is scored like the rest.")
    if scenario.min_on_time:
        notes.append(
            "The optimum keeps the on-time floor. A policy that breaks it can score above 1, and paper ignores it."
        )
    turns = [group.probability * scenario.tasks for group in scenario.optimum.groups.values() if group.share > 0]
    if scenario.workload.rows and not scenario.budget and (rare := sum(count < _FEW_TURNS for count in turns)):
        notes.append(
            f"Groups that are due under {_FEW_TURNS} tasks in a trial: {rare:,}. Even policy optimal may then score "
            "far below 1; raise --tasks."
        )
    return notes


def _starvation_notes(scenario: Scenario, results: dict[str, PolicyResult]) -> list[str]:
    """A run of bad rows or a short phase can leave a group with nothing, which looks like the fault of the policy."""
    starved = [
        f"{name} {own.starved_trials:,}" for name, own in results.items() if own.starved_trials and name != "greedy"
    ]
    if not starved or scenario.alpha < 1 or not (scenario.order == "true" or scenario.workload.steps):
        return []
    when = " for a whole phase" if scenario.workload.steps else ""
    return [
        f"Trials in which a group earned nothing{when}, which scores 0: {', '.join(starved)}. "
        "A longer trial (--tasks or --budget) gives every group more chances."
    ]


def runnable(scenario: Scenario, policies: Sequence[str]) -> list[str]:
    return [name for name in POLICIES if name in policies and (name != "paper" or scenario.alpha < math.inf)]


def compare(
    scenario: Scenario, policies: Sequence[str] = POLICIES, advance: Callable[[], object] = lambda: None
) -> Comparison:
    """Calls `advance` after each trial."""
    if not any(group.rate > 0 for phase in scenario.phases for group in phase.optimum.groups.values()):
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
        results[name] = score(scenario, np.stack(trials))
    return Comparison(scenario, results, _notes(scenario, policies) + _starvation_notes(scenario, results))
