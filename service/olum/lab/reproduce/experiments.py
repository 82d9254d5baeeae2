"""The experiments: time shares against the budget, regret against the budget, and regret against delay."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from olum.lab.reproduce import example
from olum.lab.reproduce.olum_trials import Olum, steps, totals_at
from olum.lab.simulate.estimates import Estimate, student_t
from olum.model import AlphaFair
from olum.model.arrays import Floats

PAPER_V = 20.0
SHARE_ALPHAS = (0.0, 0.1, 0.25, 0.5, 1.0, 2.0)
REGRET_ALPHAS = (0.5, 1.0, 2.0)
DELAY_ALPHA = 1.0
_RESAMPLES = 400


@dataclass(frozen=True)
class Design:
    trials: int
    share_budgets: Sequence[float]
    regret_budgets: Sequence[float]
    delay_budget: float
    taus: Sequence[int]

    @property
    def work(self) -> float:
        """The budgets of all runs, added up."""
        shares, regret = len(SHARE_ALPHAS) * self.share_budgets[-1], len(REGRET_ALPHAS) * sum(self.regret_budgets)
        return shares + regret + 2 * len(self.taus) * self.delay_budget


def _decades(first: int, last: int, points_each: int) -> list[float]:
    return [float(round(budget)) for budget in np.logspace(first, last, (last - first) * points_each + 1)]


FULL = Design(1000, _decades(1, 5, 4), _decades(2, 5, 2), 10_000, (1, 3, 10, 30, 100, 300))
QUICK = Design(100, _decades(1, 4, 4), _decades(1, 4, 2), 2000, (1, 10, 100))


@dataclass(frozen=True)
class Shares:
    """Group 2's share of time, at each of the design's budgets."""

    alpha: float
    closed_form: float
    measured: list[Estimate]


@dataclass(frozen=True)
class Regrets:
    """Regret at each of the design's budgets, and the slopes of its logarithm against theirs."""

    alpha: float
    measured: list[Estimate]
    slope: Estimate
    last_decade_slope: Estimate


@dataclass(frozen=True)
class Delay:
    tau: int
    late_estimates: Estimate
    late_estimates_and_queues: Estimate


@dataclass(frozen=True)
class Results:
    design: Design
    seed: int
    shares: list[Shares]
    regrets: list[Regrets]
    delays: list[Delay]


def theorem_v(budget: float) -> float:
    return math.sqrt(budget / math.log(budget))


def fitted_slope(budgets: Sequence[float], values: Floats) -> Floats:
    """Least squares on logarithms, for each column of `values`."""
    return np.asarray(np.polyfit(np.log(budgets), np.log(values), 1)[0], dtype=float)


class _Bench:
    def __init__(self, design: Design, seed: int, advance: Callable[[float], object]) -> None:
        self._design, self._advance, self._rng = design, advance, np.random.default_rng(seed)
        self._rates = np.array([curve.reward_rate for curve in example.curves().values()])

    def _run(self, olum: Olum, budgets: Sequence[float]) -> tuple[Floats, Floats]:
        trials = self._design.trials
        taken = steps(olum, example.DEADLINES, example.stages(self._rng, trials))
        totals = totals_at(budgets, taken, self._rates, trials)
        self._advance(budgets[-1])
        return totals

    def _regret(self, olum: Olum, budget: float) -> Floats:
        """The paper's regret, which takes the utility of mean rates: over all trials, then over resamples of them."""
        (time,), (worth,) = self._run(olum, [budget])
        trials = len(time)
        counts = np.vstack([np.ones(trials), self._rng.multinomial(trials, np.full(trials, 1 / trials), _RESAMPLES)])
        rates = (counts @ worth) / (counts @ time).sum(axis=1, keepdims=True)
        utility, best = AlphaFair(olum.alpha), example.optimum(olum.alpha).utility
        return np.array([best - sum(map(utility.value, row)) for row in rates.tolist()])

    def _estimate(self, resampled: Floats) -> Estimate:
        return Estimate(float(resampled[0]), student_t(self._design.trials - 1) * float(resampled[1:].std(ddof=1)))

    def shares(self, alpha: float) -> Shares:
        time, _ = self._run(Olum(alpha, PAPER_V), self._design.share_budgets)
        closed_form = example.optimum(alpha).groups["group 2"].share
        return Shares(alpha, closed_form, [Estimate.of(row) for row in time[:, :, 1] / time.sum(axis=2)])

    def regrets(self, alpha: float) -> Regrets:
        budgets = self._design.regret_budgets
        regret = np.array([self._regret(Olum(alpha, theorem_v(budget)), budget) for budget in budgets])
        late = [budget for budget in budgets if budget >= budgets[-1] / 10]
        slopes = (fitted_slope(budgets, regret), fitted_slope(late, regret[-len(late) :]))
        return Regrets(alpha, [*map(self._estimate, regret)], *map(self._estimate, slopes))

    def delay(self, tau: int) -> Delay:
        budget = self._design.delay_budget
        variants = [Olum(DELAY_ALPHA, theorem_v(budget), tau, late_queues) for late_queues in (False, True)]
        return Delay(tau, *(self._estimate(self._regret(olum, budget)) for olum in variants))


def reproduce(design: Design, seed: int = 0, advance: Callable[[float], object] = lambda _: None) -> Results:
    """`advance` is told each part of `design.work` as it is done."""
    bench = _Bench(design, seed, advance)
    shares, regrets = [*map(bench.shares, SHARE_ALPHAS)], [*map(bench.regrets, REGRET_ALPHAS)]
    return Results(design, seed, shares, regrets, [*map(bench.delay, design.taus)])
