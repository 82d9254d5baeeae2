"""`paper` against a transcription of the paper's Definition of OLUM, which keeps raw tasks and plain averages."""

import math
import random
from collections import deque

import pytest

from olum.errors import BudgetSpent
from tests.policy.driver import done

DEADLINES = [1.5, 2.0, 4.0, 8.0, 20.0]
WEIGHTS = {"a": 1.0, "b": 2.5, "c": 0.7}
V = 5.0


def alpha_fair(alpha):
    if alpha == 0:
        return lambda price, w: math.inf if price < w else 0.0
    return lambda price, w: (price / w) ** (-1 / alpha)


# Each setting with the inverse of its weighted utility's derivative.
UTILITIES = {
    "alpha": ({"kind": "alpha", "alpha": 3}, alpha_fair(3)),
    "log": ({"kind": "log", "scale": 0.4}, lambda price, w: max(0.0, w / price - 0.4)),
    "exp": ({"kind": "exp", "scale": 0.3}, lambda price, w: max(0.0, -0.3 * math.log(price * 0.3 / w))),
}


class Olum:
    def __init__(self, inverse_marginals):
        self.inverse_marginals = inverse_marginals
        self.queues = dict.fromkeys(WEIGHTS, 1.0)
        self.seen = {k: [] for k in WEIGHTS}

    def rate(self, k, t):
        n = len(self.seen[k])
        mu = math.fsum(min(x, t) for x, _ in self.seen[k]) / n
        theta = math.fsum(r for x, r in self.seen[k] if x <= t) / n
        return theta / mu

    def decide(self):
        for k in sorted(WEIGHTS):
            if not self.seen[k]:
                return k, DEADLINES[-1]
        in_tie_order = [(k, t) for k in sorted(WEIGHTS) for t in reversed(DEADLINES)]
        return max(in_tie_order, key=lambda choice: self.queues[choice[0]] * self.rate(*choice))

    def settle(self, group, t, x, r):
        cap = max((self.rate(k, each) for k in WEIGHTS if self.seen[k] for each in DEADLINES), default=0.0)
        for k, q in self.queues.items():
            gamma = min(cap, self.inverse_marginals[k](q / V, WEIGHTS[k])) if q > 0 else cap
            self.queues[k] = max(0.0, q + gamma * min(x, t) - (r if k == group and x <= t else 0.0))


def draw(rng):
    """Every group's time and reward for one task."""
    times = {"a": rng.paretovariate(1.2), "b": rng.paretovariate(1.4), "c": rng.expovariate(0.3)}
    return {k: (x, x**0.6 * rng.uniform(0.5, 1.5)) for k, x in times.items()}


async def follow(pool, alpha, delay, own=None, budget=None, steps=120):
    """Holds each decision and queue to the transcription. Returns the time spent and the steps taken."""
    own = own or {}
    groups = {k: {"weight": w, "utility": UTILITIES[own[k]][0] if k in own else None} for k, w in WEIGHTS.items()}
    await pool.configure(
        groups=groups, deadlines=DEADLINES, policy="paper", feedback="full", alpha=alpha, v=V, budget=budget
    )
    olum = Olum({k: UTILITIES[own[k]][1] if k in own else alpha_fair(alpha) for k in WEIGHTS})
    rng, unrevealed, spent, chosen = random.Random(7), deque(), 0.0, set()
    while steps and (budget is None or spent <= budget):
        (decision,) = await pool.decide()
        group, deadline = olum.decide()
        assert (decision["group"], decision["deadline"]) == (group, deadline)
        unrevealed.append(draw(rng))
        time, reward = unrevealed[-1][group]
        await pool.report([decision], [done(time, reward)])
        olum.settle(group, deadline, time, reward)
        assert await pool.queues() == pytest.approx(olum.queues, rel=0, abs=1e-9)
        if len(unrevealed) == delay:
            for k, task in unrevealed.popleft().items():
                olum.seen[k].append(task)
                await pool.observe(k, [done(*task)])
        spent, steps = spent + min(time, deadline), steps - 1
        chosen.add((group, deadline))
    assert len(chosen) > 3
    return spent


@pytest.mark.parametrize(("alpha", "delay"), [(0, 1), (0.5, 3), (1, 1), (1, 10), (2, 3)])
async def test_follows_the_definition(pool, alpha, delay):
    await follow(pool, alpha, delay)


@pytest.mark.parametrize("own", [{"a": "alpha"}, {"b": "log"}, {"a": "exp"}, {"a": "log", "b": "exp", "c": "alpha"}])
async def test_follows_the_definition_with_a_utility_per_group(pool, own):
    await follow(pool, 1, 2, own, steps=80)


async def test_stops_with_the_first_task_past_the_budget(pool):
    spent = await follow(pool, 1, 2, budget=150)
    assert 150 < spent <= 150 + DEADLINES[-1]
    with pytest.raises(BudgetSpent):
        await pool.decide()
    await pool.configure(budget=500)
    assert await pool.decide()


async def test_with_own_feedback_the_cap_is_as_of_before_the_report(pool):
    await pool.configure(policy="paper")
    await pool.run(lambda _: done(2, 0.5), 1)
    assert await pool.queues() == {"a": 0.5, "b": 1}
    await pool.run(lambda _: done(4, 100), 1)
    assert await pool.queues() == {"a": 0.5 + 0.25 * 4, "b": 0}
