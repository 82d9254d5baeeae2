"""The simulator makes the decisions that the service makes on Redis."""

import heapq
from collections import deque
from dataclasses import replace

import numpy as np
import pytest

from olum.errors import OlumError
from olum.lab.simulate.compare import conditions, task_blocks
from olum.lab.simulate.engine import Engine
from olum.lab.simulate.models import Model
from olum.lab.simulate.scenario import Scenario
from tests.policy.driver import Driver, done

WORKLOAD = Model.model_validate(
    {
        "deadlines": [2, 5, 12, 40],
        "groups": {
            "b": {"duration": {"kind": "pareto", "minimum": 1, "shape": 1.2}, "reward_power": 0.6},
            "é": {"duration": {"kind": "lognormal", "median": 3, "sigma": 1}, "reward": 2, "success": 0.8},
            "Z": {"duration": {"kind": "exponential", "mean": 2}, "weight": 1.7},
        },
    }
).workload("three groups")


def blocks():
    return [task_blocks(group, 7, k) for k, group in enumerate(WORKLOAD.groups.values())]


def one_by_one(source):
    for durations, rewards in source:
        yield from map(done, durations.tolist(), rewards.tolist())


async def served(store, scenario, policy):
    settings = scenario.pool_settings(policy).model_dump(mode="json", exclude_none=True)
    pool = await Driver(store).configure(**settings, budget=scenario.budget)
    streams = dict(zip(WORKLOAD.groups, map(one_by_one, blocks()), strict=True))
    made, running, unreported, now = [], [], deque(), 0.0
    while True:
        while len(running) < scenario.slots and (scenario.budget or len(made) < scenario.tasks):
            try:
                [decision] = await pool.decide()
            except OlumError as refusal:
                assert refusal.code.startswith("budget")
                break
            group, deadline = decision["group"], decision["deadline"]
            drawn = {name: next(streams[name]) for name in (streams if scenario.feedback == "full" else [group])}
            heapq.heappush(running, (now + min(drawn[group]["duration"], deadline), len(made), decision, drawn))
            made.append((group, deadline))
        if not running:
            return made
        now, _, *ended = heapq.heappop(running)
        unreported.append(ended)
        if len(unreported) > scenario.delay:
            decision, drawn = unreported.popleft()
            await pool.report([decision], [drawn[decision["group"]]])
            for name in drawn if scenario.feedback == "full" else ():
                await pool.observe(name, [drawn[name]])


@pytest.mark.parametrize("policy", ["auto", "paper"])
@pytest.mark.parametrize(
    "changes",
    [
        {"alpha": 2.0, "slots": 4, "delay": 3},
        {"alpha": 0.5, "slots": 3, "budget": 900.0, "min_on_time": 0.7},
        {"slots": 2, "delay": 2, "feedback": "full", "tasks": 200},
    ],
    ids=["delayed", "budget", "full"],
)
async def test_every_decision_is_the_same(store, policy, changes):
    scenario = replace(Scenario(WORKLOAD, tasks=400, v=2.0), **changes)
    names, simulated = list(WORKLOAD.groups), []
    engine = Engine(conditions(scenario), scenario.scheduler(policy))
    engine.trial(blocks(), np.random.default_rng(0), lambda k, deadline: simulated.append((names[k], deadline)))

    assert simulated == await served(store, scenario, policy)
    assert len(set(simulated)) > len(names)
