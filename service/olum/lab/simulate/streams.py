"""Each group's endless supply of tasks in a trial.

Streams are seeded by trial and group, so that every policy meets the same tasks of a group in the same order.
"""

from itertools import count

import numpy as np

from olum.lab.simulate.engine import TaskBlocks
from olum.lab.simulate.scenario import Scenario
from olum.lab.simulate.workload import Population, Rows

_TASKS_PER_BLOCK = 256


def task_blocks(population: Population, *seed: int) -> TaskBlocks:
    rng = np.random.default_rng(seed)
    while True:
        yield population.draw(rng, _TASKS_PER_BLOCK)


def _row_blocks(rows: Rows, population: Population, *seed: int, from_the_top: bool) -> TaskBlocks:
    """The rows in order, round and round. A row that was cut off gets a new ending each time."""
    rng, size = np.random.default_rng(seed), len(rows.duration)
    for first in count(0 if from_the_top else int(rng.integers(size)), _TASKS_PER_BLOCK):
        at = np.arange(first, first + _TASKS_PER_BLOCK) % size
        duration, reward, cut_off = rows.duration[at], rows.reward[at], rows.cut_off[at]
        if rows.size is None or rows.kind is None:
            duration[cut_off], reward[cut_off] = population.draw_longer(rng, duration[cut_off])
            yield duration, reward
            continue
        kind = rows.kind[at]
        for name in dict.fromkeys(kind[cut_off]):
            own = cut_off & (kind == name)
            duration[own], reward[own] = population.kinds[name].draw_longer(rng, duration[own])
        yield duration, reward, rows.size[at], kind


def first_streams(scenario: Scenario, trial: int) -> list[TaskBlocks]:
    workload = scenario.workload
    return [
        _row_blocks(workload.rows[name], group, scenario.seed, trial, k, from_the_top=trial == 0)
        if scenario.order == "true"
        else task_blocks(group, scenario.seed, trial, k)
        for k, (name, group) in enumerate(workload.groups.items(), start=1)
    ]


def later_streams(scenario: Scenario, trial: int) -> list[dict[int, TaskBlocks]]:
    """For each step, the new streams of the groups that change in it."""
    return [
        {k: task_blocks(group, scenario.seed, trial, k, step) for k, group in changed.items()}
        for step, changed in enumerate(scenario.steps.values(), start=1)
    ]
