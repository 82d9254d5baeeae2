"""A pool at one instant, and what follows from it: queues, targets, fairness and efficiency."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from olum import model
from olum.model.arrays import Floats
from olum.model.settings import PoolSettings, Rules
from olum.policy.records import GROUP_FIELDS, group_settings

GROUP_RECORD = np.dtype([(field, "<f8") for field in GROUP_FIELDS])


@dataclass(frozen=True)
class Page:
    """Some of a pool's groups, with the pool's state as it was when they were read."""

    state: dict[str, Any]
    names: list[str]
    groups: NDArray[np.void]

    @classmethod
    def paid_up(cls, state: dict[str, Any], names: list[str], stored: NDArray[np.void]) -> Self:
        """The groups with their part of the pool's flows paid in (see ledger.lua), so that pages can be joined."""
        groups = stored.view("<f8").copy().view(GROUP_RECORD)
        fade = np.exp(groups["age"] - state["age"])
        groups["credit"] += groups["share"] * state["flow"]
        groups["recent_time"] *= fade
        groups["recent_due"] = groups["recent_due"] * fade + groups["share"] * state["recent_flow"]
        return cls(state, names, groups)


@dataclass(frozen=True)
class Snapshot:
    """Arrays have an entry per group, in the order of `names`. NaN stands for "not known yet"."""

    rules: Rules
    state: dict[str, Any]
    names: NDArray[np.object_]
    groups: NDArray[np.void]

    @classmethod
    def of(cls, pages: list[Page]) -> Self:
        state, names = pages[-1].state, [name for page in pages for name in page.names]
        # As plain rows of numbers, which numpy joins and reorders many times faster than records.
        rows = np.concatenate([page.groups.view("<f8") for page in pages]).reshape(len(names), -1)
        # A scan may give a group twice.
        distinct = np.fromiter(dict(zip(names, range(len(names)), strict=True)).values(), np.intp)
        order = distinct[np.argsort(rows[distinct, GROUP_FIELDS.index("rank")])]
        groups = rows[order].view(GROUP_RECORD).ravel()
        return cls(Rules.model_construct(**state["rules"]), state, np.array(names, object)[order], groups)

    def __getitem__(self, field: str) -> Floats:
        column: Floats = self.groups[field]
        return column

    def settings(self) -> PoolSettings:
        groups = {name: group_settings(record) for name, record in zip(self.names, self.groups, strict=True)}
        return PoolSettings.model_construct(**dict(self.rules), groups=groups)

    @cached_property
    def active(self) -> NDArray[np.bool_]:
        active: NDArray[np.bool_] = self["paused"] == 0
        return active

    @cached_property
    def queue(self) -> Floats:
        return self["queue" if self.rules.policy == "paper" else "credit"]

    @cached_property
    def deadline(self) -> Floats:
        chosen: Floats = np.take(np.array(self.rules.deadlines, float), self["rung"].astype(int) - 1)
        return chosen

    @cached_property
    def rate(self) -> Floats:
        return np.where(self["samples"] > 0, self["rate"], np.nan)

    @cached_property
    def on_time(self) -> Floats:
        return np.where((self["samples"] > 0) & (self["on_time"] >= 0), self["on_time"], np.nan)

    @cached_property
    def time_share(self) -> Floats:
        return _fractions(self["time"], self["time"].sum())

    @cached_property
    def target_share(self) -> Floats:
        """The optimum among the groups that are not paused."""
        return self.best_shares(self.rules.alpha)

    def best_shares(self, alpha: float) -> Floats:
        active, shares = self.active, np.zeros(len(self.names))
        if np.isnan(self.rate[active]).all():
            return shares * np.nan
        rate = self.rate[active]
        if alpha > 1 and self.rules.policy == "auto":
            # The policy holds a group that has stopped paying to an ordinary share.
            rate = np.where(self["successes"][active] < 0.5, 0.0, rate)
        if utilities := self._utilities(active, alpha):
            shares[active] = model.concave_shares(rate, utilities)
        else:
            # No cap is quite 0 in the policy either, so groups that are all capped at 0 share equally.
            bounds = (self["min_share"][active], np.maximum(self["max_share"][active], 1e-12))
            shares[active] = model.alpha_fair_shares(rate, alpha, self["weight"][active], *bounds)
        return shares

    def _utilities(self, chosen: NDArray[np.bool_], alpha: float) -> list[model.Utility] | None:
        """One for each chosen group, unless all are alpha-fair by the pool's rule."""
        if not self["utility"][chosen].any() or alpha == np.inf:
            return None
        return [
            group.utility.weighted(group.weight) if group.utility else model.AlphaFair(alpha, group.weight)
            for group in map(group_settings, self.groups[chosen])
        ]

    @cached_property
    def recent_share(self) -> Floats:
        recent = np.maximum(0, self["recent_time"])
        return _fractions(recent, recent.sum())

    @cached_property
    def entitled_share(self) -> Floats:
        """The recent share that each group was due, given when it had work."""
        due = np.maximum(0, self["recent_due"])
        if self.rules.policy == "paper":
            due = due * self.target_share  # the paper has no targets, so its ledger records only who had work
        return _fractions(due, due.sum())

    @cached_property
    def shortfall(self) -> Floats:
        return self.entitled_share - self.recent_share

    @property
    def fairness_gap(self) -> float:
        return float(np.abs(self.shortfall).max())

    @property
    def jain_index(self) -> float:
        """Of achieved over entitled share. Groups that were due next to nothing are left out, as idle ones are."""
        counted = self.entitled_share > 0.01 / len(self.names)
        ratio = self.recent_share[counted] / self.entitled_share[counted]
        return float(ratio.sum() ** 2 / (len(ratio) * (ratio @ ratio))) if ratio.any() else np.nan

    @property
    def efficiency(self) -> float:
        """Utility reached over the optimum, both as equal-equivalent rates, among groups that have run and can pay."""
        ran = self.active & (self["time"] > 0)
        counted = ran & (self.rate > 0) & (self.target_share >= 0)
        if not counted.any() or not self.target_share[ran].any():
            return np.nan
        reached = self["reward"][counted] / max(self["time"][ran].sum(), 1e-12)
        best = (self.target_share * self.rate)[counted] / self.target_share[ran].sum()
        if utilities := self._utilities(counted, self.rules.alpha):
            levels = [model.concave_equal_equivalent(rates, utilities) for rates in (reached, best)]
        else:
            levels = [model.equal_equivalent(x, self.rules.alpha, self["weight"][counted]) for x in (reached, best)]
        return levels[0] / levels[1] if levels[1] > 0 else np.nan

    @property
    def budget_remaining(self) -> float | None:
        return None if self.rules.budget is None else max(0.0, self.rules.budget - float(self.state["spent"]))

    def worst_served(self, count: int) -> NDArray[np.intp]:
        """Positions of the groups furthest below their due, relative to it; then of those that are owed most."""
        with np.errstate(invalid="ignore", divide="ignore"):
            relative = np.nan_to_num(self.shortfall / np.maximum(self.entitled_share, 0.01 / len(self.names)))
        return np.sort(np.lexsort((-self.queue, -relative))[:count])


def _fractions(parts: Floats, whole: float) -> Floats:
    return parts / whole if whole > 0 else np.full(len(parts), np.nan)
