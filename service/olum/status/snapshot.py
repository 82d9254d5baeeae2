"""A pool at one instant, and what follows from it: queues, targets, fairness and efficiency."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from olum import model
from olum.model.arrays import Floats
from olum.model.settings import Rules
from olum.policy.records import GROUP_FIELDS, PARENT, READY, STILL_WAITING, group_settings, pool_rules
from olum.status.entitlement import entitled_shares
from olum.status.priorities import shares_by_priority
from olum.status.table import Table, TableBuilder
from olum.status.waits import WAIT_FIGURES, wait_figures

GROUP_RECORD = np.dtype([(each.name, "<f8") for each in GROUP_FIELDS])
_DIGITS = re.compile(r"[0-9]+")
_CLOCKS = ("virtual_time", "flow", "rival_weight", "all_since")

# By stored name, as admission/limits.lua answers: the setting, the parent whose that is, and whom room is reserved for.
Blockers = dict[str, Sequence[Any]]


def _clocks(node: dict[str, Any], tier: dict[str, Any]) -> list[float]:
    return [node.get("epoch", 0), *(tier.get(clock, np.inf if clock == "all_since" else 0) for clock in _CLOCKS)]


def _clocks_of(groups: NDArray[np.void], state: dict[str, Any], nodes: dict[int, dict[str, Any]]) -> Floats:
    """Those of each member's tier, or one set if they all have the same."""
    if not (nodes or "tiers" in state) or not len(groups):
        return np.array(_clocks(state, state), float)
    by_tier = {
        (node_id, tier.get("priority", 0)): _clocks(node, tier)
        for node_id, node in ({0: state} | nodes).items()
        for tier in (node, *node.get("tiers", {}).values())
    }
    tiers = zip(*(np.nan_to_num(groups[name]).tolist() for name in ("parent_id", "priority")), strict=True)
    return np.array([by_tier[tier] for tier in tiers], float).T


@dataclass(frozen=True)
class Page:
    """Some of a pool's members, with the pool's state as it was when they were read."""

    state: dict[str, Any]
    names: list[str]
    groups: NDArray[np.void]
    blockers: Blockers
    waits: Floats | None = None

    def with_waits(self, stored: Sequence[bytes | None]) -> Self:
        """From those of each member, and then the pool's."""
        figures = wait_figures(stored)
        state = self.state | dict(zip(WAIT_FIGURES, figures[:, -1].tolist(), strict=True))
        return replace(self, state=state, waits=figures[:, :-1])

    @classmethod
    def up_to_date(
        cls,
        state: dict[str, Any],
        names: list[str],
        stored: NDArray[np.void],
        nodes: dict[int, dict[str, Any]],
        blockers: Blockers | None = None,
    ) -> Self:
        """With what the scripts put off done (see tags, backlog and recent.lua), so that pages can be joined.

        Each `tag` then counts from its tier's virtual time.
        """
        groups = stored.view("<f8").copy().view(GROUP_RECORD)
        epoch, virtual_time, flow, rival_weight, all_since = _clocks_of(groups, state, nodes)
        weight, passed = groups["effective_weight"], epoch - np.nan_to_num(groups["epoch"])
        ahead = np.where(passed > 0, np.maximum(0, groups["tag"] - passed), groups["tag"]) - virtual_time
        was_away = np.where(passed > 0, 0, groups["last_virtual_time"]) < virtual_time
        groups["tag"] = np.where(was_away, np.maximum(ahead, -groups["held"] / weight), ahead)
        since = np.where(passed > 0, 0, groups["last_flow"])
        since_among_all = np.where(groups["among_all"] == READY, np.maximum(since, all_since), np.inf)
        stands = (groups["among_standing"] == READY) | (groups["among_tickets"] == READY)
        unsettled = np.maximum(0, flow - np.where(stands, since, since_among_all))
        fade = np.exp(groups["age"] - state["age"])
        for account in ("recent_tasks", "recent_time", "recent_overrun", "recent_due"):
            groups[account] *= fade
        groups["recent_due"] += np.maximum(weight, groups["min_share"] * rival_weight) * unsettled
        groups["last_change_at"] -= state.get("clock_offset", 0)
        return cls(state, names, groups, blockers or {})


class Reading:
    """The pages of one pool, as they come in."""

    def __init__(self, first: Page) -> None:
        self._table = TableBuilder(first.state["groups"] + first.state["parents"])
        self._blockers: Blockers = {}
        self._causes: dict[tuple[Any, ...], Sequence[Any]] = {}  # a crowd has few between them
        self.add(first)

    def add(self, page: Page) -> None:
        self._state = page.state
        self._table.add(page.names, page.groups, page.waits)
        for name, blocker in page.blockers.items():
            self._blockers[name] = self._causes.setdefault(tuple(blocker), blocker)

    def finish(self) -> "Snapshot":
        """Parents are still among its groups."""
        return Snapshot(pool_rules(self._state), self._state, *self._table.in_order(), blockers=self._blockers)


@dataclass(frozen=True)
class Snapshot:
    """Arrays have an entry per group, in the order of `names`. NaN stands for "not known yet"."""

    rules: Rules
    state: dict[str, Any]
    names: NDArray[np.object_]
    groups: Table
    blockers: Blockers = field(default_factory=dict, kw_only=True)

    def __getitem__(self, name: str) -> Floats:
        return self.groups[name]

    @cached_property
    def active(self) -> NDArray[np.bool_]:
        active: NDArray[np.bool_] = self["paused"] == 0
        return active

    @cached_property
    def held_back(self) -> NDArray[np.bool_]:
        held: NDArray[np.bool_] = self.active & (self["held_back"] == 1)
        return held

    @cached_property
    def parents(self) -> "Snapshot | None":
        """The same figures for the pool's parents, if it has any."""
        return None

    @cached_property
    def parent(self) -> NDArray[np.object_]:
        return np.full(len(self.names), None)

    @cached_property
    def ranks_by_name(self) -> NDArray[np.intp]:
        """Of the parents and then the groups, as people sort them, with g2 before g10."""
        names = self.names if self.parents is None else [*self.parents.names, *self.names]
        keys = [_DIGITS.sub(lambda digits: digits[0].zfill(20), name.casefold()) for name in names]
        return np.argsort(np.array(sorted(range(len(keys)), key=keys.__getitem__), np.intp))

    @cached_property
    def _blocked(self) -> NDArray[np.object_]:
        if not self.blockers:
            return np.full((len(self.names), 3), None)
        members = zip(self.names.tolist(), np.isnan(self["node_id"]).tolist(), strict=True)
        found = (self.blockers.get(name if is_group else PARENT + name) or (None,) * 3 for name, is_group in members)
        causes: dict[tuple[Any, ...], int] = {}  # a crowd has few between them
        rows = [causes.setdefault(tuple(blocker), len(causes)) for blocker in found]
        return np.array([[part or None for part in cause] for cause in causes], object).reshape(-1, 3)[rows]

    @property
    def obstacles(self) -> tuple[NDArray[np.object_], NDArray[np.object_]]:
        """The setting that blocks the next task of each, and the ancestor whose it is; or None."""
        return self._blocked[:, 0], self._blocked[:, 1]

    @property
    def reserved_for(self) -> NDArray[np.object_]:
        """Where the task would fit but for a reservation: the group that the room is kept for."""
        return self._blocked[:, 2]

    @cached_property
    def borrows(self) -> NDArray[np.bool_]:
        """Whether its deadline is the one that the pool's newcomers have found best."""
        borrows: NDArray[np.bool_] = (self["borrows"] == 1) & ("lent_bucket" in self.state)
        return borrows

    @cached_property
    def eligible_shares(self) -> Floats:
        """Of the groups that the latest request left with work, and 0 for the others."""
        source = self.state.get("source")
        if source == "among_all":
            waited = (self["among_all"] > 0) & (self["entered"] < self.state["decisions"])
        elif source:
            waited = self[source] == READY
        else:
            waited = (self["last_request"] == self.state["requests"]) & (self["waiting"] != 0)
        shares = np.where(waited & self.active & ~self.held_back, self["effective_weight"], 0)
        return np.nan_to_num(fractions(shares, shares.sum()))

    @cached_property
    def waiting(self) -> Floats:
        """Its tickets, and what its standing offer or else the last request that named it told."""
        offered, tickets = self["offer_waiting"], self["tickets"]
        told = np.where(np.isnan(offered), self["waiting"], np.where(np.isinf(offered), np.nan, offered))
        return np.where(np.isnan(tickets), told, tickets + np.nan_to_num(told))

    @cached_property
    def priority(self) -> Floats:
        return np.nan_to_num(self["priority"])

    @cached_property
    def stands(self) -> NDArray[np.bool_]:
        """Whether the pool keeps a standing offer or a ticket of it."""
        kept = ("offer_waiting", "among_standing", "tickets", "among_tickets")
        return np.asarray(np.any([self[name] > 0 for name in kept], axis=0))

    @cached_property
    def is_named(self) -> NDArray[np.bool_]:
        """A group that requests have stopped naming is soon taken to have no work."""
        is_recent = (self["last_request"] >= 0) & (self.state["now"] - self["last_work"] <= STILL_WAITING)
        return np.asarray((self["last_request"] == self.state["requests"]) | is_recent)

    @cached_property
    def has_work(self) -> NDArray[np.bool_]:
        """As far as the pool was told. A request among all says so of every group that is not paused."""
        is_assumed = self.active & (self.state.get("source") == "among_all")
        return np.asarray(self.stands | is_assumed | (self.is_named & (self["waiting"] != 0)))

    @cached_property
    def unserved_seconds(self) -> Floats:
        since = np.where(self.stands | self.is_named, self["unserved_since"], np.nan)
        return np.asarray(np.maximum(0, self.state["now"] - since))

    @cached_property
    def lead(self) -> Floats:
        """The settled cost by which each is ahead of its node's virtual time."""
        return self["tag"] * self["effective_weight"]

    @cached_property
    def queue(self) -> Floats:
        """Under `auto`, groups with work are owed their part of what their tier is ahead by, less their own lead."""
        if self.rules.policy == "paper":
            return self["queue"]
        ahead, shares = self.lead + self["held"], self.eligible_shares
        tier = np.unique(self.priority, return_inverse=True)[1]
        of_tier = np.bincount(tier, ahead * (shares > 0)) / np.maximum(np.bincount(tier, shares), 1e-300)
        owed: Floats = shares * of_tier[tier] - ahead
        return owed + 0.0  # and not -0

    @cached_property
    def deadline(self) -> Floats:
        """For a task of no kind. It is not known for a group that new rules have yet to reach."""
        if self.rules.deadlines_by == "pool" and (deadlines := self.rules.deadlines):
            given = int(self.state.get("common_bucket", len(deadlines)))
            return np.full(len(self.names), deadlines[given - 1], float)
        bucket = np.where(self.borrows, self.state.get("lent_bucket", 1), self["bucket"])
        bucket[self["generation"] != self.state["generation"]] = 0
        chosen: Floats = np.take(np.array([np.nan, *(self.rules.deadlines or [np.nan])], float), bucket.astype(int))
        return chosen

    @property
    def rate(self) -> Floats:
        return self["rate"]

    @property
    def on_time(self) -> Floats:
        return self["on_time"] if self.rules.deadlines else np.full(len(self.names), np.nan)

    @cached_property
    def mean_cost(self) -> Floats:
        """With no data it is the deadline, or else the cost of the pool's typical task."""
        deadlines = self.rules.deadlines
        guess = np.fmin(self.deadline, deadlines[-1]) if deadlines else self.state.get("usual_cost", 1.0)
        return np.where(np.isnan(self["mean_cost"]), guess, self["mean_cost"])

    @cached_property
    def time_share(self) -> Floats:
        return fractions(self["time"], self["time"].sum())

    @cached_property
    def target_share(self) -> Floats:
        """The optimum among the groups that are not paused."""
        return self.best_shares(self.rules.alpha)

    def best_shares(self, alpha: float) -> Floats:
        if np.isnan(self.rate[self.active]).all():
            return np.full(len(self.names), np.nan)
        return self.optimum(alpha)

    def rates_under(self, alpha: float) -> Floats:
        """Only a parent's rate depends on alpha."""
        return self.rate

    def optimum(self, alpha: float) -> Floats:
        active, shares = self.active, np.zeros(len(self.names))
        if not active.any():
            return shares
        rate = self.rate[active]
        if alpha > 1 and self.rules.policy == "auto":
            # The policy holds a group that has stopped paying to an ordinary share.
            rate = np.where(self["successes"][active] < 0.5, 0.0, rate)
        if utilities := self._utilities(active, alpha):
            shares[active] = model.concave_shares(rate, utilities)
        else:
            # No cap is quite 0 in the policy either, so groups that are all capped at 0 share equally.
            bounds = (self["min_share"][active], np.maximum(self["max_share"][active], 1e-12))
            shares[active] = shares_by_priority(self.priority[active], rate, alpha, self["weight"][active], *bounds)
        return shares

    def _utilities(self, chosen: NDArray[np.bool_], alpha: float) -> list[model.Utility] | None:
        """One for each chosen group, unless all are alpha-fair by the pool's rule."""
        if np.isnan(self["utility"][chosen]).all() or alpha == np.inf:
            return None
        return [
            group.utility.weighted(group.weight) if group.utility else model.AlphaFair(alpha, group.weight)
            for group in (group_settings(self.groups.record(row)) for row in np.flatnonzero(chosen).tolist())
        ]

    @cached_property
    def recent_share(self) -> Floats:
        """Of the cost used, whether or not it was charged."""
        return fractions(self["recent_time"], self["recent_time"].sum())

    @cached_property
    def recent_overrun(self) -> Floats:
        """The fraction of each group's recent cost that was past its deadlines and not charged."""
        used = self["recent_time"]
        return np.minimum(1, self["recent_overrun"] / np.where(used > 0, used, np.nan))

    @cached_property
    def entitled_share(self) -> Floats:
        """The recent share that each group was due, given when it had work."""
        used, due = self["recent_time"], np.maximum(0, self["recent_due"])
        weights = self.target_share if self.target_share.sum() > 0 else self["weight"]
        if self.priority.any():  # a lower one has no target, but its weight counts for what the higher ones leave
            weights = weights + 1e-6 * self["effective_weight"] / self["effective_weight"].max()
        if self.rules.policy == "paper":  # it has no targets, so its dues record only who had work
            due = np.nan_to_num(fractions(due * weights, float(due @ weights))) * used.sum()
        return entitled_shares(used, due - self["held"], weights)

    @cached_property
    def shortfall(self) -> Floats:
        return self.entitled_share - self.recent_share

    @property
    def fairness_gap(self) -> float:
        return float(np.abs(self.shortfall).max()) if len(self.names) else np.nan

    @property
    def _next_to_nothing(self) -> float:
        return 0.01 / max(1, len(self.names))

    @property
    def jain_index(self) -> float:
        """Of achieved over entitled share. Groups that were due next to nothing are left out, as idle ones are."""
        counted = self.entitled_share > self._next_to_nothing
        ratio = self.recent_share[counted] / self.entitled_share[counted]
        return float(ratio.sum() ** 2 / (len(ratio) * (ratio @ ratio))) if ratio.any() else np.nan

    @property
    def efficiency(self) -> float:
        """Utility reached over the optimum, both as equal-equivalent rates, among groups that have run and can pay.

        There is none under priorities or rate limits, which set shares that no utility describes.
        """
        members = [self] if self.parents is None else [self, self.parents]
        if self.rules.rate_limits or any(each.priority.any() or each["has_rate_limits"].any() for each in members):
            return np.nan
        ran = self.active & (self["time"] > 0)
        counted = ran & (self.rate > 0) & (self.target_share >= 0)
        if not counted.any() or not self.target_share[ran].any():
            return np.nan
        reached = self["reward"][counted] / max(self["time"][ran].sum(), 1e-12)
        best = (self.target_share * self.rate)[counted] / self.target_share[ran].sum()
        if utilities := self._utilities(counted, self.rules.alpha):
            levels = [model.concave_equal_equivalent(rates, utilities) for rates in (reached, best)]
        else:
            levels = [model.equal_equivalent(rates, *self._utility_scale(counted)) for rates in (reached, best)]
        return levels[0] / levels[1] if levels[1] > 0 else np.nan

    def _utility_scale(self, counted: NDArray[np.bool_]) -> tuple[float, Floats]:
        """The alpha and the weights by which efficiency is judged."""
        return self.rules.alpha, self["weight"][counted]

    @property
    def budget_remaining(self) -> float | None:
        return None if self.rules.budget is None else max(0.0, self.rules.budget - float(self.state["spent"]))

    def worst_served(self, count: int) -> NDArray[np.intp]:
        """Positions of the groups furthest below their due, relative to it; then of those waiting and owed most."""
        with np.errstate(invalid="ignore", divide="ignore"):
            relative = np.nan_to_num(self.shortfall / np.maximum(self.entitled_share, self._next_to_nothing))
        return np.sort(np.lexsort((-self.queue, self.eligible_shares == 0, -relative.round(9)))[:count])


def fractions(parts: Floats, whole: float) -> Floats:
    return parts / whole if whole > 0 else np.full(len(parts), np.nan)
