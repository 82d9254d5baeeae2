"""The paper's figure, and one for its theorem."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from olum.lab.report import COLOURS, MUTED, figure
from olum.lab.reproduce import example
from olum.lab.reproduce.experiments import DELAY_ALPHA, PAPER_V, SHARE_ALPHAS, Results, theorem_v
from olum.lab.simulate.output import plot_estimates

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ALPHA_COLOUR = dict(zip(reversed(SHARE_ALPHAS), COLOURS, strict=True))


def example_figure(results: Results) -> Figure:
    drawing = figure(1, 2, width=10, height=3.8)
    rates, shares = drawing.axes
    smooth = example.curves(np.geomspace(1, example.DEADLINES[-1], 200))
    for colour, (name, curve) in zip(COLOURS, example.curves().items(), strict=False):
        best = example.optimum(1).groups[name]
        rates.plot(smooth[name].deadlines, smooth[name].reward_rate, color=colour, label=name)
        rates.plot(curve.deadlines, curve.reward_rate, ".", color=colour)
        rates.plot(best.deadline, best.rate, "o", color=colour, markersize=11, fillstyle="none")
    rates.set(xscale="log", xlabel="deadline (dots are offered, rings are best)", ylabel="reward per processing time")
    rates.set(title="Reward rate of each group", ylim=(0, 0.6))
    rates.legend(loc="lower right")

    for row in reversed(results.shares):
        colour = _ALPHA_COLOUR[row.alpha]
        plot_estimates(shares, results.design.share_budgets, row.measured, colour, label=f"{row.alpha:g}")
        shares.axhline(row.closed_form, color=colour, linestyle=":", linewidth=1.2)
    shares.set(xscale="log", xlabel="budget B (dotted lines are the closed form)", ylabel="group 2's share of time")
    shares.set_title(f"OLUM with V = {PAPER_V:g}, {results.design.trials:,} trials")
    shares.legend(title="alpha", loc="center left", bbox_to_anchor=(1, 0.5))
    return drawing


def theorem_figure(results: Results) -> Figure:
    drawing = figure(1, 2, width=10, height=3.8)
    regret, delay = drawing.axes
    budgets = results.design.regret_budgets
    for series in reversed(results.regrets):
        label = f"alpha {series.alpha:g}, slope {series.slope.mean:.2f}"
        plot_estimates(regret, budgets, series.measured, _ALPHA_COLOUR[series.alpha], label=label, marker=".")
    start = 1.5 * max(series.measured[0].mean for series in results.regrets) * theorem_v(budgets[0])
    bound = [start / theorem_v(budget) for budget in budgets]
    regret.plot(budgets, bound, color=MUTED, linestyle="--", label="sqrt(log B / B), scaled")
    regret.set(xscale="log", yscale="log", xlabel="budget B", ylabel="regret", title="V = sqrt(B / log B)")
    regret.legend(loc="lower left")

    taus, colour = results.design.taus, _ALPHA_COLOUR[DELAY_ALPHA]
    estimates, both = zip(*((one.late_estimates, one.late_estimates_and_queues) for one in results.delays), strict=True)
    plot_estimates(delay, taus, estimates, colour, label="estimates wait", marker=".")
    plot_estimates(delay, taus, both, COLOURS[3], label="queues wait too", marker=".", linestyle="--")
    delay.set(xscale="log", xlabel="delay tau (tasks)", ylabel="regret", ylim=(0, None))
    delay.set_title(f"B = {results.design.delay_budget:,.0f}, alpha {DELAY_ALPHA:g}")
    delay.legend(loc="upper left")
    return drawing
