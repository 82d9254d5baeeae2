"""The results as tables, each with what it says about the paper."""

import numpy as np

from olum.lab.report import Section, Table
from olum.lab.reproduce import example
from olum.lab.reproduce.experiments import DELAY_ALPHA, PAPER_V, Results, fitted_slope, theorem_v

_AGREEMENT = 0.01  # of all time: a share this near the closed form counts as having reached it


def rates() -> Section:
    curves, best = example.curves(), example.optimum(1).groups
    rows = [
        [f"{deadline:g}", *(f"{curve.reward_rate[rung]:.4f}" for curve in curves.values())]
        for rung, deadline in enumerate(example.DEADLINES)
    ]
    peaks = " and ".join(f"{group.deadline:g} for {name}" for name, group in best.items())
    text = f"The paper names no deadlines; these are the ones offered here. The best is {peaks}."
    return Section("Reward per processing time, in closed form", text, Table(["deadline", *curves], rows))


def shares(results: Results) -> Section:
    budgets = results.design.share_budgets
    shown = [at for at, budget in enumerate(budgets) if np.log10(budget).is_integer()][-4:]
    rows = [
        [f"{row.alpha:g}", *(row.measured[at].text() for at in shown), f"{row.closed_form:.3f}"]
        for row in results.shares
    ]
    gaps = {row.alpha: row.measured[-1].mean - row.closed_form for row in results.shares}
    apart = [f"alpha {alpha:g} ({gap:+.3f})" for alpha, gap in gaps.items() if abs(gap) > _AGREEMENT]
    text = f"At B = {budgets[-1]:,.0f}, {len(gaps) - len(apart)} of {len(gaps)} shares are within {_AGREEMENT} "
    text += "of the closed form."
    if apart:
        text += f" The paper reports convergence to it, but these differ: {', '.join(apart)}."
    header = ["alpha", *(f"B = {budgets[at]:,.0f}" for at in shown), "closed form"]
    return Section(f"Group 2's share of time, V = {PAPER_V:g}", text, Table(header, rows))


def regrets(results: Results) -> Section:
    budgets, series = results.design.regret_budgets, results.regrets
    rows = [
        [f"{budget:,.0f}", f"{theorem_v(budget):.1f}", *(one.measured[at].text(None) for one in series)]
        for at, budget in enumerate(budgets)
    ]
    rows.append(["fitted slope", "", *(one.slope.text(".2f") for one in series)])
    rows.append(["last decade", "", *(one.last_decade_slope.text(".2f") for one in series)])
    bound = float(fitted_slope(budgets, 1 / np.array([*map(theorem_v, budgets)])))
    slower = [f"{one.alpha:g}" for one in series if one.slope.mean - one.slope.margin > bound]
    text = f"The theorem bounds regret by a multiple of sqrt(log B / B), whose slope here is {bound:.2f}. "
    if slower:
        text += f"Regret falls more slowly than that at alpha {', '.join(slower)}."
    else:
        text += "At no alpha does regret fall more slowly than that."
    header = ["B", "V", *(f"alpha {one.alpha:g}" for one in series)]
    return Section("Regret, V = sqrt(B / log B)", text, Table(header, rows))


def delays(results: Results) -> Section:
    rows = [
        [delay.tau, delay.late_estimates.text(".4f"), delay.late_estimates_and_queues.text(".4f")]
        for delay in results.delays
    ]
    first, last = results.delays[0], results.delays[-1]
    text = (
        f"From tau = {first.tau} to {last.tau}, regret changes by a factor of "
        f"{last.late_estimates.mean / first.late_estimates.mean:.1f} when only estimates wait, as the paper defines "
        f"OLUM, and of {last.late_estimates_and_queues.mean / first.late_estimates_and_queues.mean:.1f} when queues "
        "wait too. The theorem's bound hides tau in its constant."
    )
    title = f"Regret against delay, B = {results.design.delay_budget:,.0f}, alpha {DELAY_ALPHA:g}"
    return Section(title, text, Table(["tau", "estimates wait", "queues wait too"], rows))


def findings(results: Results) -> list[Section]:
    return [rates(), shares(results), regrets(results), delays(results)]
