import numpy as np

from olum.lab.tasklog import Labels, TaskLog


def labels(values):
    names = sorted(set(values))
    return Labels(names, np.array([names.index(value) for value in values], np.int32))


def log_of(rows, **more):
    """Each row is a job's submit time, group, duration and size."""
    submit, groups, duration, size = zip(*rows, strict=True)
    groups = labels(groups)
    columns = {"submit": np.array(submit, float), "size": np.array(size, float)}
    reward = more.pop("reward", np.ones(len(rows)))
    return TaskLog(groups.names, groups.codes, np.array(duration, float), reward, reward < 0, **columns, **more)


def random_rows(seed, count, groups):
    """Whole seconds, so that many things happen at once."""
    rng = np.random.default_rng(seed)
    scale = rng.lognormal(2, 1, groups)
    return [
        (int(at), f"g{group}", int(scale[group] * rng.lognormal(0, 1)), int(rng.choice([1, 1, 2, 8])))
        for at, group in zip(np.sort(rng.uniform(0, 4 * count, count)), rng.integers(groups, size=count), strict=True)
    ]
