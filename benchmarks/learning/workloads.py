"""Random workloads with the traits of real logs, and real logs in the same form."""

from dataclasses import replace

import numpy as np

from olum.lab.logs.reader import read_log
from olum.lab.plan.deadlines import propose_deadlines
from olum.lab.simulate.workload import log_workload
from olum.lab.tasklog import TaskLog

TASKS_A_GROUP = 4000
FEWEST_TASKS = 100  # of a real log's group; fewer say little about its best deadline
HALVES = {"tuning": 0, "held-out": 1}


def _log_normal(rng, scale):
    return rng.lognormal(np.log(scale), rng.uniform(0.3, 2.2), TASKS_A_GROUP)


def _pareto(rng, scale):
    return scale * (1 + rng.pareto(rng.uniform(0.8, 2.5), TASKS_A_GROUP))


def _two_humps(rng, scale):
    is_quick = rng.random(TASKS_A_GROUP) < rng.uniform(0.05, 0.6)
    return rng.lognormal(0, 0.4, TASKS_A_GROUP) * np.where(is_quick, 2, 5 * scale)


def _rarely_quick(rng, scale):
    is_quick = rng.random(TASKS_A_GROUP) < 10 ** rng.uniform(-2.3, -0.8)
    quick, long = rng.lognormal(np.log(5), 0.7, TASKS_A_GROUP), _log_normal(rng, 100 * scale)
    return np.where(is_quick, quick, long)


def _six_orders(rng, scale):
    return scale * 10 ** (6 * rng.beta(rng.uniform(1, 4), rng.uniform(1, 4), TASKS_A_GROUP) - 2)


SHAPES = (_log_normal, _pareto, _two_humps, _rarely_quick, _six_orders)


def _in_runs(rng, duration):
    """An order in which tasks of about the same length follow one another. The runs' lengths have a heavy tail."""
    lengths = np.minimum(1 + rng.pareto(1, len(duration)) * rng.uniform(1, 5), len(duration) / 10).astype(int)
    ends = np.cumsum(lengths)
    runs = np.split(np.argsort(duration * rng.lognormal(0, 0.3, len(duration))), ends[ends < len(duration)])
    return np.concatenate([runs[at] for at in rng.permutation(len(runs))])


def _group(rng, shape, scale, power, has_runs):
    duration = shape(rng, scale)
    reward = (rng.random(TASKS_A_GROUP) < rng.uniform(0.5, 1)) * duration**power * 10 ** rng.uniform(0, 2)
    if rng.random() < 1 / 3:  # a time limit, at which tasks pile up and fail
        limit = np.quantile(duration, rng.uniform(0.6, 0.95))
        duration, reward = np.minimum(duration, limit), reward * (duration < limit)
    order = _in_runs(rng, duration) if has_runs else slice(None)
    return duration[order], reward[order]


def _drawn(rng):
    """In half of the pools, the groups' tasks have one shape, pay by one rule, and differ less in scale."""

    def traits():
        return SHAPES[rng.integers(len(SHAPES))], 10 ** rng.uniform(0, 2.3), rng.choice([0, 0, 0.5, 1])

    count, are_alike, has_runs, usual = rng.integers(2, 13), rng.random() < 0.5, rng.random() < 1 / 3, traits()
    groups = []
    for _ in range(count):
        shape, scale, power = usual if are_alike else traits()
        groups.append(_group(rng, shape, scale * rng.lognormal(0, 0.7), power, has_runs))
    duration, reward = map(np.concatenate, zip(*groups, strict=True))
    names, codes = [f"g{index:02}" for index in range(count)], np.repeat(np.arange(count), TASKS_A_GROUP)
    log = TaskLog(names, codes, duration, reward, np.zeros(len(duration), bool))
    guessed = np.geomspace(10 ** rng.uniform(0, 1), duration.max() ** rng.uniform(0.8, 1) + 10, rng.integers(5, 15))
    deadlines = propose_deadlines(log) if rng.random() < 0.5 else guessed.tolist()
    return log_workload("drawn", log, deadlines), "true" if has_runs else "drawn"


def drawn(seed, half, count):
    """Each workload with the order in which to take its tasks."""
    return [_drawn(np.random.default_rng((seed, HALVES[half], number))) for number in range(count)]


def real(path):
    """The log's larger groups, without sizes and kinds."""
    log = replace(read_log(path), size=None, kind=None)
    workload = log_workload(path.name, log, propose_deadlines(log))
    rows = {name: own for name, own in workload.rows.items() if len(own.duration) >= FEWEST_TASKS}
    return replace(workload, rows=rows, groups={name: workload.groups[name] for name in rows})
