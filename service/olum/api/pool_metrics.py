"""Metrics of pools, parents and groups, read at scrape time. Every replica exports the same values: never sum them."""

import logging
import math
import time
from asyncio import gather, to_thread
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray
from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.utils import floatToGoString

from olum.api.series_budget import PoolSize, SeriesBudget
from olum.errors import NewerFormat, StoreUnavailable, UnknownPool
from olum.model.arrays import Floats
from olum.policy.records import OUTCOME_FIELDS, WAIT_BOUNDS
from olum.redis_link.health import memory_used_ratio, takes_writes
from olum.status.snapshot import Snapshot
from olum.store.pools.changes import REPORT_DELAY_BOUNDS
from olum.store.store import Store

log = logging.getLogger(__name__)

_POOLS_A_READ = 500
_LARGE_FAMILY, _REST_SECONDS = 100, 0.003
_ENOUGH_STOPPED = 10  # tasks, for a fraction of them to mean something

_Columns = dict[str, tuple[str, Callable[[Snapshot], Floats]]]

# A name that ends in _total is a counter. Task time is size times seconds.
_GROUP: _Columns = {
    "queue": ("Seconds owed under policy auto; the paper's Q under policy paper.", lambda pool: pool.queue),
    "time_seconds_total": ("Task time charged, before refunds.", lambda pool: pool["charged"]),
    "refunded_seconds_total": ("Task time given back by late reports.", lambda pool: pool["refunded"]),
    "overrun_seconds_total": ("Task time past deadlines, reported but not charged.", lambda pool: pool["overrun"]),
    "reward_total": (
        "Reward earned, before what amendments took back.",
        lambda pool: pool["reward"] + np.nan_to_num(pool["reward_returned"]),
    ),
    "reward_returned_total": ("Reward that amendments took back.", lambda pool: pool["reward_returned"]),
    "decisions_total": ("Tasks assigned.", lambda pool: pool["decisions"]),
    "in_flight": ("Decisions that await a report.", lambda pool: pool["in_flight"]),
    "size_in_flight": ("The sizes of those tasks, summed.", lambda pool: pool["size_in_flight"]),
    "max_in_flight": ("The most size that it may hold.", lambda pool: pool["max_in_flight"]),
    "limited": (
        "1 if a limit or a paused ancestor holds its next task back.",
        lambda pool: pool.obstacles[0].astype(bool).astype(float),
    ),
    "waiting": ("Its tickets, and the tasks that offers say are waiting.", lambda pool: pool.waiting),
    "unserved_seconds": ("How long it has had work and no decision.", lambda pool: pool.unserved_seconds),
    "wait_mean_seconds": ("The mean wait of its latest tasks.", lambda pool: pool["wait_mean"]),
    "wait_p95_seconds": ("The 95th percentile of those waits.", lambda pool: pool["wait_p95"]),
    "time_share": ("Fraction of all task time so far.", lambda pool: pool.time_share),
    "target_share": ("Optimal fraction of time if every group has work.", lambda pool: pool.target_share),
    "recent_share": ("Fraction of recent task time.", lambda pool: pool.recent_share),
    "entitled_share": ("Fraction of recent task time due while it had work.", lambda pool: pool.entitled_share),
    "deadline_seconds": ("Best deadline on today's estimates.", lambda pool: pool.deadline),
    "reward_rate": ("Estimated reward per second under that deadline.", lambda pool: pool.rate),
    "on_time_ratio": ("Estimated fraction of tasks that meet that deadline.", lambda pool: pool.on_time),
    "recent_stopped_ratio": ("Fraction of recent tasks that were stopped.", lambda pool: pool["recent_stopped"]),
    "recent_success_ratio": ("Fraction of recent tasks that succeeded.", lambda pool: pool["recent_success"]),
    "held_back": ("1 if min_success holds the group back.", lambda pool: pool.held_back.astype(float)),
    "changes_total": ("Changes noticed in its tasks.", lambda pool: pool["changes"]),
    "last_change_timestamp_seconds": ("When the latest change was noticed.", lambda pool: pool["last_change_at"]),
}
_PARENT = {
    name: _GROUP[name]
    for name in (
        "queue",
        "decisions_total",
        "in_flight",
        "size_in_flight",
        "max_in_flight",
        "limited",
        "waiting",
        "unserved_seconds",
        "wait_mean_seconds",
        "wait_p95_seconds",
        "time_share",
        "target_share",
        "recent_share",
        "entitled_share",
    )
}
_OBSTACLES = ("max_in_flight", "capacity", "headroom", "paused", "rate_limits", "oversize")
_POOL: dict[str, tuple[str, Callable[[Snapshot], float | None]]] = {
    "fairness_gap": ("Largest distance between a recent share and its due.", lambda pool: pool.fairness_gap),
    "jain_index": ("Jain's index of recent over entitled share; 1 is even.", lambda pool: pool.jain_index),
    "efficiency": ("Utility reached over the optimum on today's estimates.", lambda pool: pool.efficiency),
    "budget_seconds": ("The budget.", lambda pool: pool.rules.budget),
    "budget_remaining_seconds": ("The budget less time spent.", lambda pool: pool.budget_remaining),
    "groups": ("Groups, whether or not they have series.", lambda pool: len(pool.names)),
    "parents": ("Parents, whether or not they have series.", lambda pool: pool.state["parents"]),
    "eligible_groups": (
        "Groups that the latest request left with work.",
        lambda pool: (pool.eligible_shares > 0).sum(),
    ),
    "standing_offers": ("Groups that have a standing offer.", lambda pool: pool.state["offers"]),
    "tickets": ("Tickets that wait.", lambda pool: pool.state["tickets"] if pool.state["last_ticket"] else None),
    "turned_away_total": (
        "Times that a new name with work found the pool at its most groups.",
        lambda pool: pool.state.get("turned_away"),
    ),
    "offered_tasks": (
        "Tasks in the standing offers that tell their number.",
        lambda pool: np.nan_to_num(pool["offer_waiting"], posinf=0).sum(),
    ),
    "longest_unserved_seconds": (
        "The longest that a group which is not paused has had work and no decision.",
        lambda pool: np.nan_to_num(pool.unserved_seconds[pool.active]).max(initial=0),
    ),
    "overrun_seconds_total": (
        "Task time past deadlines, reported but not charged.",
        lambda pool: pool.state["overrun"],
    ),
    "in_flight": ("Decisions that await a report.", lambda pool: pool.state["in_flight"]),
    "size_in_flight": ("The sizes of those tasks, summed.", lambda pool: pool.state["size_in_flight"]),
    "capacity": ("The most size in flight.", lambda pool: pool.rules.capacity),
    "headroom": (
        "The part of the capacity that is kept for groups with nothing in flight.",
        lambda pool: pool.rules.headroom if pool.rules.capacity is not None else None,
    ),
    "decisions_total": ("Tasks assigned.", lambda pool: pool.state["decisions"]),
    "expired_decisions_total": ("Decisions settled without a report.", lambda pool: pool.state["expired"]),
    "late_reports_total": ("Reports that came after their decision expired.", lambda pool: pool.state["late"]),
    "changes_total": ("Changes noticed in its groups' tasks.", lambda pool: pool.state["changes"]),
    "notify_behind_seconds": (
        "The age of the oldest event that awaits delivery; 0 if none does.",
        lambda pool: pool.state.get("delivery", {}).get("behind_seconds"),
    ),
    "notify_dropped_total": (
        "Events that grew older than keep before they were delivered.",
        lambda pool: pool.state.get("delivery", {}).get("dropped"),
    ),
    "held_back_groups": ("Groups that min_success holds back.", lambda pool: pool.held_back.sum()),
    "mostly_stopped_groups": (
        "Groups that had over half of their recent tasks stopped.",
        lambda pool: (pool.active & (pool["recent_stopped"] > 0.5) & (pool["timed_out"] >= _ENOUGH_STOPPED)).sum(),
    ),
}
_BESIDES_BOUNDS = 3  # of a histogram: a last bucket, the sum and the count
_POOL_SERIES = len(_POOL) + len(_OBSTACLES) + len(REPORT_DELAY_BOUNDS) + _BESIDES_BOUNDS


def _buckets(bounds: Iterable[float], counts: Iterable[float]) -> list[tuple[str, float]]:
    return list(zip(map(floatToGoString, [*bounds, math.inf]), accumulate(counts), strict=True))


def _exported(snapshot: Snapshot, most: int) -> NDArray[np.intp]:
    """A held-back group is due only what it gets, so it is seldom among the worst-served. It has room of its own."""
    if len(snapshot.names) <= most:
        return np.arange(len(snapshot.names))
    held = np.flatnonzero(snapshot.held_back)[: most // 2]
    return np.union1d(held, snapshot.worst_served(most - len(held)))


def _family(name: str, meaning: str, *labels: str) -> CounterMetricFamily | GaugeMetricFamily:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    return kind(f"olum_{name}", meaning, labels=labels)


class _MemberMetrics:
    """Those of groups, or those of parents. `above` is the label for the parent that one is in."""

    def __init__(self, label: str, above: str, columns: _Columns) -> None:
        self._readers = [
            (_family(f"{label}_{name}", meaning, "pool", label), read) for name, (meaning, read) in columns.items()
        ]
        self._info = _family(f"{label}_info", "1, with the parent that it is in as a label.", "pool", label, above)
        self.families = [*(family for family, _ in self._readers), self._info]

    def add(self, pool: str, members: Snapshot, chosen: NDArray[np.intp]) -> None:
        names = members.names[chosen].tolist()
        for family, read in self._readers:
            for name, value in zip(names, read(members)[chosen].tolist(), strict=True):
                if not math.isnan(value):
                    family.add_metric([pool, name], value)
        for name, parent in zip(names, members.parent[chosen].tolist(), strict=True):
            if parent is not None:
                self._info.add_metric([pool, name, parent], 1)


class PoolMetrics:
    """A figure that is not known yet has no series."""

    def __init__(self, most_groups: int) -> None:
        self.most_groups = most_groups
        self.left_out = Counter(pools=0, groups=0, parents=0)
        self._groups = _MemberMetrics("group", "parent", _GROUP)
        self._parents = _MemberMetrics("parent", "within", _PARENT)
        self._limited = _family("limited_groups", "Groups whose next task this setting holds back.", "pool", "setting")
        self._pool = {name: _family(name, about[0], "pool") for name, about in _POOL.items()}
        self._outcomes = _family(
            "group_outcomes_total", "Reports by outcome, and expiries.", "pool", "group", "outcome"
        )
        self._delay = HistogramMetricFamily(
            "olum_report_delay_seconds", "Time from the end of a task to its report.", labels=["pool"]
        )
        self._waits = HistogramMetricFamily("olum_wait_seconds", "Time that tasks waited to start.", labels=["pool"])
        self.up = _family("store_up", "1 if this replica could read every pool.")
        self.writable = _family("store_writable", "1 if every shard would acknowledge a write from this replica.")
        self.memory = _family("store_memory_used_ratio", "Memory in use over maxmemory, on the fullest primary.")
        self.heartbeat = _family(
            "worker_heartbeat_timestamp_seconds", "When a worker last finished a pass; 0 if never."
        )

    def add(self, pool: str, snapshot: Snapshot) -> None:
        for name, (_, read) in _POOL.items():
            value = read(snapshot)
            if value is not None and not math.isnan(value):
                self._pool[name].add_metric([pool], value)
        state = snapshot.state
        self._delay.add_metric([pool], _buckets(state["delay_bounds"], state["delay_counts"]), state["delay_sum"])
        if "wait_counts" in state:
            self._waits.add_metric([pool], _buckets(WAIT_BOUNDS, state["wait_counts"]), state["wait_sum"])

        for setting in _OBSTACLES:
            self._limited.add_metric([pool, setting], int(np.count_nonzero(snapshot.obstacles[0] == setting)))

        if (parents := snapshot.parents) is not None:
            self._parents.add(pool, parents, parents.worst_served(self.most_groups))
            self.left_out["parents"] += max(0, len(parents.names) - self.most_groups)
        chosen = _exported(snapshot, self.most_groups)
        self.left_out["groups"] += len(snapshot.names) - len(chosen)
        self._groups.add(pool, snapshot, chosen)
        groups = snapshot.names[chosen].tolist()
        for outcome in OUTCOME_FIELDS:
            for group, count in zip(groups, snapshot[outcome][chosen].tolist(), strict=True):
                self._outcomes.add_metric([pool, group, outcome], count)

    def collect(self) -> Iterable[Metric]:
        """Call it on a thread: it rests after each large family, which leaves the interpreter to decisions."""
        left_out = _family("metrics_left_out", "Pools, groups or parents that have no series in this scrape.", "what")
        for what, count in self.left_out.items():
            left_out.add_metric([what], count)
        for family in (
            left_out,
            self.up,
            self.writable,
            self.memory,
            self.heartbeat,
            *self._pool.values(),
            self._delay,
            self._waits,
            self._limited,
            *self._parents.families,
            *self._groups.families,
            self._outcomes,
        ):
            yield family
            if len(family.samples) >= _LARGE_FAMILY:
                time.sleep(_REST_SECONDS)


async def read_pool_metrics(
    store: Store, most_groups: int, most_series: int, wanted: Callable[[str], bool]
) -> PoolMetrics:
    """An outage shows as `olum_store_up 0`, so that the scrape still brings the request metrics."""
    metrics = PoolMetrics(most_groups)
    of_a_group, of_a_parent = len(_GROUP) + 1 + len(OUTCOME_FIELDS), len(_PARENT) + 1
    budget = SeriesBudget(most_series, _POOL_SERIES, of_a_group, of_a_parent, len(WAIT_BOUNDS) + _BESIDES_BOUNDS)
    whole, writable, memory = await gather(
        _add_pools(metrics, store, budget, wanted), takes_writes(store.connection), memory_used_ratio(store.connection)
    )
    metrics.up.add_metric([], whole)
    metrics.writable.add_metric([], writable)
    if memory is not None:
        metrics.memory.add_metric([], memory)
    return metrics


async def _sizes(store: Store, pools: list[str], down: set[object]) -> dict[str, PoolSize]:
    """Adds the shards that do not answer to `down`, and leaves their pools out."""
    by_shard, sizes = defaultdict[object, list[str]](list), {}
    for pool in pools:
        by_shard[await store.connection.shard_of(pool)].append(pool)
    for shard, its_pools in by_shard.items():
        try:
            for start in range(0, len(its_pools), _POOLS_A_READ):
                some = its_pools[start : start + _POOLS_A_READ]
                for pool, state in zip(some, await store.pools.states(some), strict=True):
                    groups, parents, decisions = (state.get(count, 0) for count in ("groups", "parents", "decisions"))
                    sizes[pool] = PoolSize(groups, parents, decisions, "wait_counts" in state)
        except StoreUnavailable:
            down.add(shard)
    return sizes


async def _add_pools(metrics: PoolMetrics, store: Store, budget: SeriesBudget, wanted: Callable[[str], bool]) -> bool:
    """Whether all of them could be read."""
    whole = True
    down: set[object] = set()
    try:
        metrics.heartbeat.add_metric([], await store.upkeep.last_beat() or 0)
        pools = list(filter(wanted, await store.pools.names()))
        if not budget.surely_fits(len(pools), metrics.most_groups):
            sizes = await _sizes(store, pools, down)
            pools, metrics.most_groups = budget.divide(sizes, metrics.most_groups)
            for pool in sizes.keys() - pools:
                metrics.left_out.update(pools=1, groups=sizes[pool].groups, parents=sizes[pool].parents)
        for pool in pools:
            if (shard := await store.connection.shard_of(pool)) in down:
                continue
            try:
                await to_thread(metrics.add, pool, await store.pools.snapshot(pool))
            except UnknownPool:
                continue
            except StoreUnavailable:
                down.add(shard)
            except Exception as error:
                # One pool that cannot be read must not hide the others.
                if not isinstance(error, NewerFormat):
                    log.exception("Could not export pool %s", pool)
                whole = False
    except StoreUnavailable:
        whole = False
    return whole and not down
