"""Each group's figures, from its tasks."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from olum.lab.audit.intervals import Amount, Share, share_of_amount, share_of_count
from olum.lab.record.tasks import Task

_OUTCOMES = ("completed", "failed", "timed_out", "expired", "cancelled", "declined", "in_flight")


@dataclass(frozen=True)
class Waits:
    count: int
    mean: float
    median: float
    p95: float
    longest: float


@dataclass(frozen=True)
class DeadlineGiven:
    deadline: float | None
    offers: int


@dataclass(frozen=True)
class GroupAudit:
    """docs/guides/events.md says what each figure is."""

    offers: int
    tasks: int
    time: float
    reward: float
    offer_share: Share | None
    task_share: Share | None
    time_share: Share | None
    reward_share: Share | None
    target_share: float | None
    contested: int
    target_when_contested: float | None
    outcomes: dict[str, int]
    stopped: Share | None
    declined: Share | None
    waits: Waits | None
    deadlines: list[DeadlineGiven]
    extended: int
    with_own_cost: int


@dataclass
class _Tally:
    offers: int = 0
    tasks: int = 0
    extended: int = 0
    contested: int = 0
    with_own_cost: int = 0
    time: Amount = field(default_factory=Amount)
    reward: Amount = field(default_factory=Amount)
    outcomes: Counter[str] = field(default_factory=Counter)
    deadlines: Counter[float | None] = field(default_factory=Counter)
    waits: list[float] = field(default_factory=list)
    targets: list[float] = field(default_factory=list)

    def add_to_sums(self, task: Task) -> None:
        self.offers += 1
        self.tasks += task.ran
        self.time.add(task.charged)
        self.reward.add(task.reward)

    def add(self, task: Task) -> None:
        self.add_to_sums(task)
        self.extended += task.deadline != task.first_deadline
        self.contested += task.contested
        self.with_own_cost += task.cost is not None
        self.outcomes[task.outcome] += 1
        self.deadlines[task.first_deadline] += 1
        if task.wait is not None:
            self.waits.append(task.wait)
        if task.contested and task.target_share is not None:
            self.targets.append(task.target_share)


def _waits(seconds: list[float]) -> Waits | None:
    if not seconds:
        return None
    p95 = np.quantile(seconds, 0.95, method="inverted_cdf")
    return Waits(len(seconds), float(np.mean(seconds)), float(np.median(seconds)), float(p95), max(seconds))


def _figures(own: _Tally, everyone: _Tally, target: float | None) -> GroupAudit:
    deadlines = sorted(own.deadlines, key=lambda deadline: deadline or np.inf)
    return GroupAudit(
        offers=own.offers,
        tasks=own.tasks,
        time=own.time.total,
        reward=own.reward.total,
        offer_share=share_of_count(own.offers, everyone.offers),
        task_share=share_of_count(own.tasks, everyone.tasks),
        time_share=share_of_amount(own.time, everyone.time),
        reward_share=share_of_amount(own.reward, everyone.reward),
        target_share=target,
        contested=own.contested,
        target_when_contested=float(np.mean(own.targets)) if own.targets else None,
        outcomes={outcome: own.outcomes[outcome] for outcome in _OUTCOMES},
        stopped=share_of_count(own.outcomes["timed_out"], own.tasks),
        declined=share_of_count(own.outcomes["declined"], own.offers),
        waits=_waits(own.waits),
        deadlines=[DeadlineGiven(deadline, own.deadlines[deadline]) for deadline in deadlines],
        extended=own.extended,
        with_own_cost=own.with_own_cost,
    )


def audit_groups(tasks: Iterable[Task], targets: Mapping[str, float | None]) -> dict[str, GroupAudit]:
    """By offers, most first. A group of `targets` that got nothing is there too, as that is a finding."""
    tallies, everyone = defaultdict(_Tally, {name: _Tally() for name in targets}), _Tally()
    for task in tasks:
        tallies[task.group].add(task)
        everyone.add_to_sums(task)
    names = sorted(tallies, key=lambda name: (-tallies[name].offers, name))
    return {name: _figures(tallies[name], everyone, targets.get(name)) for name in names}
