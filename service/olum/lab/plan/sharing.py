"""Fair shares as a pool works them out: among the parents first, and then among each parent's groups."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from olum import model
from olum.lab.tasklog import TaskLog
from olum.model.arrays import Floats


class Sharing:
    """Every parent has weight 1, and stands beside the groups that have none. Arrays follow the order of `names`."""

    def __init__(self, names: Sequence[str], weights: Mapping[str, float], parents: Mapping[str, str]) -> None:
        self._weight_of = weights
        self.weights = np.array([weights.get(name, 1.0) for name in names])
        members = defaultdict(list)
        for position, name in enumerate(names):
            if name in parents:
                members[parents[name]].append(position)
        self._families = [np.array(family) for family in members.values()]
        self._unparented = np.flatnonzero([name not in parents for name in names])

    def shares(self, rates: Floats, alpha: float) -> Floats:
        if not self._families:
            return model.alpha_fair_shares(rates, alpha, self.weights)
        shares, count = np.ones(len(rates)), len(self._families)
        for family in self._families:
            if len(family) > 1:
                shares[family] = model.alpha_fair_shares(rates[family], alpha, self.weights[family])
        top = model.alpha_fair_shares(
            [*(_joint_rate(shares[family], rates[family]) for family in self._families), *rates[self._unparented]],
            alpha,
            np.append(np.ones(count), self.weights[self._unparented]),
        )
        for family, share in zip(self._families, top[:count], strict=True):
            shares[family] *= share
        shares[self._unparented] = top[count:]
        return shares

    def optimum(self, curves: Mapping[str, model.Curve], alpha: float, min_on_time: float) -> model.Optimum:
        flat = model.optimum(curves, alpha, weights=self._weight_of, min_on_time=min_on_time)
        if not self._families:
            return flat
        rates = np.array([group.rate for group in flat.groups.values()])
        shares = self.shares(rates, alpha)
        times = [_mean_time(curves[name], group.deadline) for name, group in flat.groups.items()]
        chances = model.selection_probabilities(shares, times)
        groups = {
            name: replace(group, share=share, probability=chance)
            for (name, group), share, chance in zip(flat.groups.items(), shares.tolist(), chances.tolist(), strict=True)
        }
        known = ~np.isnan(rates)
        if not (served := known & (shares > 0)).any():
            return replace(flat, groups=groups)
        # No one alpha-fair utility has nested shares as its optimum, but alpha 1 with those shares as weights has.
        earned = (shares * rates)[served]
        level = model.equal_equivalent(earned, 1, shares[served])
        utility = model.AlphaFair(1, float(shares[served].sum())).value(level)
        price = model.price_of_fairness(shares[known], rates[known])
        return model.Optimum(groups, utility, level, float(earned.sum()), price)


def _joint_rate(shares: Floats, rates: Floats) -> float:
    known = ~np.isnan(rates)
    return float(shares[known] @ rates[known] / shares[known].sum()) if shares[known].any() else math.nan


def _mean_time(curve: model.Curve, deadline: float) -> float:
    time = float(curve.positive_time[np.searchsorted(curve.deadlines, deadline)])
    return deadline if math.isnan(time) else time


def parents_assumed(log: TaskLog, nest: bool) -> str:
    """What is made of the log's parents, in words. Empty if it has none."""
    if log.parent is None or not (parents := log.parents_of_groups()):
        return ""
    count = len(set(parents.values()))
    if not nest:
        return f"The log names parents ({count:,}), which do not affect the shares. With --nest, they share first."
    codes = (log.parent.codes[rows] for rows in log.rows_by_group().values())
    scattered = sum(len(np.unique(own[own >= 0])) > 1 for own in codes)
    return (
        f"The log's parents ({count:,}) are taken to have equal weights. They share the time first, and each one's "
        "groups share its part."
    ) + f" Groups that name several parents ({scattered:,}) go under their most frequent one." * bool(scattered)
