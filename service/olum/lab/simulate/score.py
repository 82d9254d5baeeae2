"""A policy's figures, from the totals of its trials. Each phase is held against its own optimum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured
from numpy.typing import ArrayLike, NDArray

from olum import model
from olum.lab.simulate.estimates import Estimate
from olum.lab.simulate.scenario import Phase, Scenario
from olum.model.arrays import Floats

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
    efficiency_by_phase: list[Estimate]
    starved_trials: int  # in which a group that could earn got nothing for a whole phase


@dataclass(frozen=True)
class _Stretch:
    """Figures by trial, and some then by group. NaN where nothing started, or nothing could be earned."""

    efficiency: Floats
    regret: Floats
    share_gap: Floats
    shares: Floats
    on_time: Floats
    starved: NDArray[np.bool_]


def checkpoints(scenario: Scenario) -> list[float]:
    """The fractions of a trial at which scoring needs its totals. The last is the end."""
    return sorted({*MARKS, *(phase.end for phase in scenario.phases)})


def _ratio(parts: Floats, whole: Floats, otherwise: float = math.nan) -> Floats:
    quotient: Floats = np.divide(parts, whole, out=np.full(parts.shape, float(otherwise)), where=whole > 0)
    return quotient


def mean_by_length(phases: Sequence[Phase], values: ArrayLike, until: float = 1.0) -> Floats:
    """The mean along the first axis, which has an entry for each phase. NaN is left out."""
    by_phase = np.moveaxis(np.asarray(values, dtype=float), 0, -1)
    unknown = np.isnan(by_phase)
    lengths = np.where(unknown, 0, [min(phase.end, until) - phase.start for phase in phases])
    weights = _ratio(lengths, lengths.sum(axis=-1, keepdims=True))
    return np.asarray((np.where(unknown, 0, by_phase) * weights).sum(axis=-1))


def _stretch(scenario: Scenario, phase: Phase, totals: NDArray[np.void]) -> _Stretch:
    """`totals` are those of the phase, or of a first part of it, by trial and group."""
    best_share, best_rate = np.array([(group.share, group.rate) for group in phase.optimum.groups.values()]).T
    pays = best_rate > 0  # no policy can do anything for the other groups, whose utility may be minus infinity
    alpha, weights = scenario.alpha, np.array([group.weight for group in scenario.workload.groups.values()])
    if scenario.workload.parents:  # the one utility that has nested shares as its optimum
        alpha, weights, pays = 1.0, best_share, pays & (best_share > 0)
    weights = weights[pays]

    def level(rates: Floats) -> float:
        return model.equal_equivalent(rates[pays], alpha, weights)

    def utility(rate: float) -> float:
        return rate if alpha == math.inf else model.AlphaFair(alpha, weights.sum()).value(rate)

    time = totals["time"].sum(axis=1, keepdims=True)
    # Rows in their true order have no one true rate, so only what they paid can count.
    rates = _ratio(totals["reward" if scenario.order == "true" else "worth"], time, 0)
    scored = (totals["tasks"].sum(axis=1) > 0) & pays.any()
    efficiency, regret = np.full((2, len(totals)), math.nan)
    if scored.any():
        best_level, levels = level(best_share * best_rate), [*map(level, rates[scored])]
        efficiency[scored] = np.array(levels) / best_level
        regret[scored] = [utility(best_level) - utility(reached) for reached in levels]
    shares, on_time = _ratio(totals["time"], time), _ratio(totals["on_time"], totals["tasks"])
    starved = scored & (rates[:, pays] == 0).any(axis=1)
    return _Stretch(efficiency, regret, np.abs(shares - best_share).max(axis=1), shares, on_time, starved)


def score(scenario: Scenario, totals: NDArray[np.void]) -> PolicyResult:
    """`totals` has the axes trial, checkpoint and group."""
    phases, end = scenario.phases, totals[:, -1]
    totals_at = {0.0: np.zeros_like(end)} | dict(zip(checkpoints(scenario), totals.swapaxes(0, 1), strict=True))

    def stretch(phase: Phase, until: float) -> _Stretch:
        gained = structured_to_unstructured(totals_at[until]) - structured_to_unstructured(totals_at[phase.start])
        return _stretch(scenario, phase, gained.view(totals.dtype)[..., 0])

    whole = [stretch(phase, phase.end) for phase in phases]

    def efficiency_until(mark: float) -> Estimate:
        *over, current = (phase for phase in phases if phase.start < mark)
        parts = [*whole[: len(over)], stretch(current, mark)]
        return Estimate.of(mean_by_length([*over, current], [part.efficiency for part in parts], mark))

    shares = mean_by_length(phases, [part.shares for part in whole])
    on_time = mean_by_length(phases, [part.on_time for part in whole])
    so_far = [*map(efficiency_until, MARKS)]
    return PolicyResult(
        efficiency=so_far[-1],
        regret=Estimate.of(mean_by_length(phases, [part.regret for part in whole])),
        reward_rate=Estimate.of(_ratio(end["reward"].sum(axis=1), end["time"].sum(axis=1))),
        on_time=Estimate.of(end["on_time"].sum(axis=1) / end["tasks"].sum(axis=1)),
        share_gap=Estimate.of(mean_by_length(phases, [part.share_gap for part in whole])),
        tasks=Estimate.of(end["tasks"].sum(axis=1)),
        groups={
            name: GroupResult(Estimate.of(shares[:, k]), Estimate.of(on_time[:, k]))
            for k, name in enumerate(scenario.workload.groups)
        },
        efficiency_so_far=so_far,
        efficiency_by_phase=[Estimate.of(part.efficiency) for part in whole],
        starved_trials=int(np.any([part.starved for part in whole], axis=0).sum()),
    )


def targets(scenario: Scenario, figure_name: str) -> dict[str, float]:
    """Each group's "share" or "on_time" under the optimum, as a mean over the phases."""
    values = [[getattr(group, figure_name) for group in phase.optimum.groups.values()] for phase in scenario.phases]
    return dict(zip(scenario.workload.groups, mean_by_length(scenario.phases, values).tolist(), strict=True))
