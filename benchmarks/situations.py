"""How policy `auto` treats tenants in made-up situations, by replay. The figures do not depend on the hardware.

.venv/bin/python -m benchmarks.situations
"""

import click
import numpy as np

from olum.lab.replay import Machine, replay
from olum.lab.tasklog import Labels, TaskLog
from olum.model.settings import PoolSettings

HUNG = 1e6
JOB = np.dtype(
    [(name, "U16") for name in ("group", "kind", "parent")]
    + [(name, float) for name in ("submit", "duration", "size", "reward")]
)


def jobs(rng, group, count, seconds, *, at=0.0, gap=0.0, size=1, reward=1, kind="", parent="", hang_every=None):
    """Durations are even from half to one and a half times `seconds`. `{}` in the group's name is the job's number."""
    made = np.zeros(count, JOB)
    made["group"] = [group.format(i) for i in range(count)]
    made["kind"], made["parent"], made["size"], made["reward"] = kind, parent, size, reward
    made["submit"] = at + gap * (np.arange(count) + rng.random(count))
    made["duration"] = seconds * rng.uniform(0.5, 1.5, count)
    if hang_every:
        made["duration"][hang_every - 1 :: hang_every] = HUNG
    return made


def _labels(values):
    names = sorted(set(values.tolist()) - {""})
    return Labels(names, np.where(values == "", -1, np.searchsorted(names or [""], values)).astype(np.int32))


class Run:
    def __init__(self, parts, slots, retry=False, **settings):
        self.jobs = every = np.concatenate(parts)[np.argsort(np.concatenate(parts)["submit"], kind="stable")]
        groups = _labels(every["group"])
        log = TaskLog(
            *(groups.names, groups.codes, every["duration"], every["reward"], np.zeros(len(every), bool)),
            **{"failed": every["reward"] == 0, "size": every["size"], "submit": every["submit"]},
            **{"kind": _labels(every["kind"]), "parent": _labels(every["parent"])},
        )
        pool = PoolSettings.model_validate({"new_groups": {}} | settings)
        self.result = replay(log, "olum", Machine(slots, retry, nest=True), pool)
        self.start = every["submit"] - every["submit"][0] + self.result.waits

    def of(self, prefix):
        return np.char.startswith(self.jobs["group"], prefix)

    def share(self, prefix, until, since=0.0, by_count=False):
        """Of the jobs that start in that time, throughout which every group has work."""
        amount = ((since <= self.start) & (self.start < until)) * (
            by_count or self.jobs["duration"] * self.jobs["size"]
        )
        return amount[self.of(prefix)].sum() / amount.sum()

    def sound_stopped(self, among):
        return ((self.result.stops > 0) & (self.jobs["duration"] < HUNG))[among]


def wide(rng, **settings):
    return Run([jobs(rng, "wide", 2000, 10, size=8), jobs(rng, "thin", 9000, 10)], 32, **settings).share("wide", 2500)


def overrunning(rng):
    parts = [jobs(rng, "long", 1000, 30), jobs(rng, "short", 9000, 1)]
    return Run(parts, 4, deadlines=[2], overrun="charge").share("long", 2000)


def light_among_busy(rng):
    parts = [*(jobs(rng, f"busy{i}", 100, 4) for i in range(40)), jobs(rng, "light{}", 300, 4, gap=2)]
    run = Run(parts, 8)
    return np.median(run.result.waits[run.of("light")])


def latecomer(rng):
    parts = [jobs(rng, "old", 9000, 1), jobs(rng, "older", 9000, 1), jobs(rng, "new", 1000, 1, at=1000)]
    return Run(parts, 8).share("new", 1100, since=1000)


def two_rates(rng, prefix, **settings):
    return Run([jobs(rng, "rich", 9000, 1, reward=4), jobs(rng, "poor", 9000, 1)], 8, **settings).share(prefix, 900)


def departments(rng):
    parts = [jobs(rng, "solo", 5000, 1, parent="a"), *(jobs(rng, f"team{i}", 500, 1, parent="b") for i in range(9))]
    return Run(parts, 8, parents={"a": {"weight": 2}}).share("solo", 500)


def new_names(rng):
    parts = [jobs(rng, "job{}", 900, 1, gap=0.15, parent="a"), jobs(rng, "steady", 2000, 1, parent="b")]
    return Run(parts, 8).share("job", 130)


def reserved_room(rng):
    parts = [jobs(rng, "heavy", 200, 100), jobs(rng, "light{}", 100, 1, at=5, gap=10)]
    run = Run(parts, 12, capacity=12, headroom=2)
    return run.result.waits[run.of("light")].max()


SITUATIONS = [
    ("the share of a tenant whose tasks are 8 times as wide as the other's", "0.5", wide),
    ("the same, in a pool with a `capacity`", "0.5", lambda rng: wide(rng, capacity=32)),
    ('the share of one whose tasks run 15 times past the deadline, with `overrun: "charge"`', "0.5", overrunning),
    ("the share of a third tenant in the 100 s after it joins", "0.333", latecomer),
    (
        "the share of the tenant that earns less, with `min_share` 0.2 at alpha 0",
        "0.2",
        lambda rng: two_rates(rng, "poor", alpha=0, groups={"poor": {"min_share": 0.2}}),
    ),
    (
        "the share of the one that earns more, with `max_share` 0.6 at alpha 0",
        "0.6",
        lambda rng: two_rates(rng, "rich", alpha=0, groups={"rich": {"max_share": 0.6}}),
    ),
    ("the share of a department of one with weight 2, beside one of nine", "0.667", departments),
    ("the share of a department that sends each job under a new name", "0.5", new_names),
    (
        "the median wait of one-job tenants among 40 busy ones, where a slot frees every 0.5 s",
        "under 0.5 s",
        light_among_busy,
    ),
    ("the longest wait of light tenants beside one with long jobs, with `headroom` 2 of 12", "0 s", reserved_room),
]


@click.command()
@click.option("--seeds", default=10, help="How often each situation is drawn.")
def main(seeds):
    click.echo("| situation | ideal | mean | range |\n| --- | --- | --- | --- |")
    for description, ideal, measure in SITUATIONS:
        values = [float(measure(np.random.default_rng(seed))) for seed in range(seeds)]
        click.echo(f"| {description} | {ideal} | {np.mean(values):.3g} | {min(values):.3g} to {max(values):.3g} |")


if __name__ == "__main__":
    main()
