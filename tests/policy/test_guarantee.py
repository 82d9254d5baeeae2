"""The service against the bounds that docs/design/fairness.md derives, on seeded histories in which much goes wrong."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

from olum.model.offers import Offer
from tests.policy.driver import done

SLOTS, DEADLINE = 6, 40
STARTS = 40  # moments from which the bounds are checked
ROUNDING = 1e-6


@dataclass
class Task:
    decision: dict
    group: int
    seconds: float
    size: float
    started: int
    charged: float = 0
    most_charged: float = 0
    ended: int | None = None


class History:
    """Dispatches at random, and keeps a row of figures for each step. Costs are the test's own, not the service's.

    With `blind`, the service is told that all tasks are alike, which makes it a scheduler that ignores cost.
    """

    def __init__(self, pool, groups, seed, deadlines, blind=False):
        self.pool, self.deadlines, self.blind = pool, deadlines, blind
        self.rng = rng = np.random.default_rng(seed)
        self.names = [f"g{index:03}" for index in range(groups)]
        self.weights = rng.choice([1.0, 2.0, 5.0], groups)
        self.seconds, self.sizes = np.resize([20, 0.5, 4], groups), np.resize([4.0, 1.0], groups)
        self.waiting = np.where(np.arange(groups) % 5 < 2, 10**6, 0)  # these never run out
        self.net, self.gross = np.zeros(groups), np.zeros(groups)
        self.tasks, self.running, self.expired, self.rows = [], [], [], []

    async def play(self, steps):
        groups = {name: {"weight": weight} for name, weight in zip(self.names, self.weights.tolist(), strict=True)}
        await self.pool.configure(groups=groups, deadlines=self.deadlines, min_on_time=0.9 if self.deadlines else 0)
        for _ in range(steps):
            self.broken = np.zeros(len(self.names), bool)  # those whose stretch of waiting ends at this step
            await self.disturb()
            await self.finish_some()
            await self.decide()
        return self

    async def disturb(self):
        rng, group = self.rng, int(self.rng.integers(len(self.names)))
        self.waiting += (rng.random(len(self.names)) < 0.01) * rng.choice([1, 5, 60], len(self.names))
        if rng.random() < 0.004:
            self.weights[group], self.broken[group] = rng.choice([1e-4, 1, 3, 50]), True
            await self.pool.put_group(self.names[group], weight=float(self.weights[group]))
        if rng.random() < 0.01 and not self.blind:  # makes the next guesses wrong
            await self.pool.observe(self.names[group], [done(float(rng.choice([1e-3, 200]))) | {"kind": "odd"}] * 20)
        if rng.random() < 0.02 and self.running:
            await self.pool.expire(1)
            found = [(task, await self.pool.decision(task.decision)) for task in self.running]
            [(task, stored)] = [(task, stored) for task, stored in found if "expired" in stored]
            self.running.remove(task)
            self.expired.append(task)
            self.charge(task, stored["deadline"] * stored["size"] if self.deadlines else stored["expected"])

    def charge(self, task, cost):
        self.net[task.group] += cost - task.charged
        self.gross[task.group] += max(0, cost - task.charged)
        task.charged, task.most_charged = cost, max(cost, task.most_charged)

    async def finish_some(self):
        ended = [task for task in self.running if self.rng.random() < 0.6]
        ended += [task for task in self.expired if self.rng.random() < 0.05]
        endings = []
        for task in ended:
            (self.running if task in self.running else self.expired).remove(task)
            outcome, task.ended = "completed", len(self.rows)
            if self.rng.random() < 0.05:
                outcome, task.seconds = "cancelled", task.seconds * self.rng.choice([0, 0.5])
            told = {"duration": 1} if self.blind else {"duration": task.seconds, "size": task.size}
            endings.append({"outcome": outcome} | told)
            self.charge(task, task.size * min(task.seconds, task.decision["deadline"] or math.inf))
        await self.pool.report([task.decision for task in ended], endings)

    def offer(self, group):
        size = 1.0 if self.blind or self.rng.random() < 0.1 else float(self.sizes[group])
        return Offer(waiting=int(self.waiting[group]), size=size, kind=(None, "usual", "odd")[self.rng.integers(3)])

    async def decide(self):
        count = max(1, SLOTS - len(self.running))
        if self.rng.random() < 0.03:  # a request that names nobody takes everyone to have work
            offers = None
        else:
            offers = {self.names[group]: self.offer(group) for group in np.flatnonzero(self.waiting)}
        for decision in await self.pool.decide(count, offers):
            group = self.names.index(decision["group"])
            seconds = float(self.seconds[group] * self.rng.lognormal(0, 0.5))
            self.running.append(Task(decision, group, seconds, float(self.sizes[group]), len(self.rows)))
            self.tasks.append(self.running[-1])
            self.waiting[group] = max(0, self.waiting[group] - 1)
        snapshot = await self.pool.snapshot()
        # What a blind service counts as 1 is given the benefit of the true mean.
        unit = (self.seconds * self.sizes).mean() if self.blind else 1
        self.rows.append(
            {
                "waits": (self.waiting > 0) & ~self.broken,
                "weight": self.weights.copy(),
                "net": self.net.copy(),
                "gross": self.gross.copy(),
                "lead": unit * snapshot.lead,
                "guessed": unit * snapshot["held"],
                "allowance": unit * snapshot.state.get("usual_cost", 1) * (8 + 2 * (snapshot.state["in_flight"] - 1)),
            }
        )

    def column(self, name):
        return np.array([row[name] for row in self.rows])

    def in_flight(self):
        cost = np.zeros((len(self.rows), len(self.names)))
        for task in self.tasks:
            cost[task.started : task.ended, task.group] += task.most_charged
        return cost

    def worst_excess(self):
        """By how much any group got further ahead of another than the bound allows, per unit of weight."""
        waits, weight, net, gross, lead, guessed, allowance = map(self.column, self.rows[0])
        in_flight, worst, most = self.in_flight(), -math.inf, np.maximum.accumulate
        for start in np.linspace(0, len(self.rows) - 2, STARTS).astype(int):
            throughout = np.logical_and.accumulate(waits[start:])
            slack = most(in_flight[start:]) + most(allowance[start:])[:, None] + np.maximum(0, -lead[start])
            ahead = (net[start:] - net[start] - slack) / weight[start]
            behind = (gross[start:] - gross[start] + most(guessed[start:]) + np.maximum(0, lead[start])) / weight[start]
            excess = np.where(throughout, ahead, -np.inf).max(1) - np.where(throughout, behind, np.inf).min(1)
            worst = max(worst, excess.max())
        return worst


CASES = [
    (2, 500),
    (3, 500),
    (10, 600),
    *(pytest.param(*case, marks=pytest.mark.slow) for case in [(40, 900), (200, 1000)]),
]


@pytest.mark.parametrize("deadlines", [None, [5, DEADLINE]], ids=["shares only", "deadlines"])
@pytest.mark.parametrize(("groups", "steps"), CASES)
async def test_no_group_gets_further_ahead_than_the_bound(pool, groups, steps, deadlines):
    history = await History(pool, groups, groups + bool(deadlines), deadlines).play(steps)
    assert -math.inf < history.worst_excess() <= ROUNDING

    lead, guessed, gross = map(history.column, ("lead", "guessed", "gross"))
    assert (lead[1:] <= np.maximum(0, lead[:-1]) + np.diff(gross, axis=0) + ROUNDING).all(), (
        "a debt came from no charge"
    )
    assert (lead >= -np.maximum.accumulate(guessed) - ROUNDING).all(), "a credit came from no refund"
    assert (await pool.snapshot())["time"] == pytest.approx(history.net)
    assert (await pool.snapshot()).state["late"] > 0


@pytest.mark.parametrize(("groups", "steps"), CASES)
async def test_a_scheduler_that_ignores_cost_breaks_the_bound(pool, groups, steps):
    history = await History(pool, groups, groups, None, blind=True).play(steps)
    assert history.worst_excess() > ROUNDING
