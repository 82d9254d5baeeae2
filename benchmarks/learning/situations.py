"""Made-up situations, one or more for each thing that the manual promises of deadlines. In each, less is better."""

import numpy as np

from benchmarks.situations import HUNG, Run, jobs

DOUBLING = [2**power for power in range(11)]


def broken_worker(rng):
    parts = [jobs(rng, "broken", 9000, 0.01, reward=0), jobs(rng, "a", 3000, 1), jobs(rng, "b", 3000, 1)]
    return Run(parts, 8, min_success=0.5).share("broken", 500, by_count=True)


def slowdown(rng, **settings):
    parts = [jobs(rng, "a", 4000, 3, hang_every=40), jobs(rng, "a", 600, 60, at=1, hang_every=40)]
    return Run(parts, 8, deadlines=DOUBLING, **settings).sound_stopped(slice(4000, None)).sum()


def short_lived(rng):
    parts = [jobs(rng, "tenant{}", 600, 30, at=at, gap=10) for at in (0, 5)]
    return Run(parts, 8, deadlines=[5, 15, 60, 300]).sound_stopped(slice(None)).mean()


def retried(rng):
    made = jobs(rng, "a", 3000, 2)
    made["duration"][::20] *= 50
    return Run([made], 8, retry=True, deadlines=DOUBLING).result.overall.time / made["duration"].sum()


def exports(rng):
    parts = [
        jobs(rng, "a", 4000, 1, gap=1, kind="mail", hang_every=40),
        jobs(rng, "a", 120, 100, gap=33, kind="export"),
    ]
    run = Run(parts, 8, deadlines=DOUBLING, min_on_time=0.9)
    return run.sound_stopped(run.jobs["kind"] == "export").mean()


def _last(run, count):
    return np.arange(len(run.jobs)) >= len(run.jobs) - count


def _seconds_of_hung(run, among=True):
    return np.median(run.result.lost[(run.jobs["duration"] == HUNG) & among])


def passing_run(rng):
    made = jobs(rng, "a", 1330, 3, hang_every=40)
    made["duration"][1000:1030] *= 20
    run = Run([made], 8, deadlines=DOUBLING, min_on_time=0.9)
    return _seconds_of_hung(run, _last(run, 280) & ~_last(run, 160))


def slipping(rng):
    made = jobs(rng, "a", 5000, 0.5)
    made["duration"][rng.random(5000) < np.where(np.arange(5000) < 4000, 0.07, 0.14)] = 50
    return Run([made], 1, deadlines=[1, 100], min_on_time=0.9).sound_stopped(slice(4000, None)).mean()


def near_the_floor(rng):
    parts = [jobs(rng, f"tenant{number}", 100, 0.5) for number in range(30)]
    for made in parts:
        made["duration"][rng.random(100) < 0.15] = 50
    return Run(parts, 8, deadlines=[1, 100], min_on_time=0.9).sound_stopped(slice(None)).mean()


def _passing_tenants(rng, seconds, hangs):
    made = np.concatenate([jobs(rng, f"t{at}", 3, each, at=60 * at, gap=20) for at, each in enumerate(seconds)])
    made["duration"][rng.random(len(made)) < hangs] = HUNG
    return Run([made], 64, deadlines=DOUBLING)


def alike_tenants(rng):
    return _seconds_of_hung(_passing_tenants(rng, [10] * 200, 0.04))


def unlike_tenants(rng):
    return _passing_tenants(rng, 2 ** rng.uniform(0, 9, 200), 0).sound_stopped(slice(None)).mean()


def slow_newcomer(rng):
    parts = [jobs(rng, f"old{number}", 100, 10, hang_every=25) for number in range(12)]
    run = Run([*parts, jobs(rng, "new", 200, 300, at=10_000)], 1, deadlines=DOUBLING)
    return run.sound_stopped(run.of("new")).sum()


def third_tenant(rng):
    parts = [jobs(rng, name, 100, 10, hang_every=25) for name in ("first", "second")]
    run = Run([*parts, jobs(rng, "new", 20, 300, at=10_000)], 8, deadlines=DOUBLING, min_on_time=0.9)
    return run.sound_stopped(run.of("new")).mean()


def burst(rng):
    return Run([jobs(rng, "a", 200, 300)], 50, deadlines=DOUBLING).sound_stopped(slice(None)).sum()


def wide_gap(rng):
    return Run([jobs(rng, "a", 300, 1000)], 1, deadlines=[1, 3600]).sound_stopped(slice(None)).sum()


def late_payers(rng):
    made = jobs(rng, "a", 6000, 0.5)
    is_long = rng.random(6000) < 0.3
    made["duration"][is_long] = np.where(np.arange(6000) < 2000, HUNG, 6)[is_long]
    made["reward"][is_long] = 50
    return Run([made], 8, deadlines=DOUBLING[:6]).sound_stopped(slice(2000, None)).sum()


def needs_more_time(rng):
    made = jobs(rng, "a", 2000, 1)
    made["duration"][rng.random(2000) < 0.7] = 50
    return Run([made], 8, deadlines=[2, 100], min_success=0.5).sound_stopped(slice(None)).mean()


SITUATIONS = {
    "a tenant becomes 20 times slower: sound tasks stopped, of its next 600": slowdown,
    "the same, with `min_on_time` 0.9": lambda rng: slowdown(rng, min_on_time=0.9),
    "soon after a passing run of 30 long tasks: seconds for which a hung task runs": passing_run,
    "late tasks slip from 7% to 14% under `min_on_time` 0.9: the fraction stopped": slipping,
    "30 tenants have 15% long tasks under `min_on_time` 0.9: the fraction stopped": near_the_floor,
    "600 alike tenants send two jobs each: the fraction stopped": short_lived,
    "200 alike tenants send three 10 s jobs each: seconds for which a hung one runs": alike_tenants,
    "200 unlike tenants send three jobs each: the fraction stopped": unlike_tenants,
    "a newcomer is 30 times slower than the others: its tasks stopped, of 200": slow_newcomer,
    "the same beside two others, under `min_on_time` 0.9: the fraction of its 20 stopped": third_tenant,
    "a first burst of 200 long tasks on 50 slots: tasks stopped": burst,
    "the deadlines are 1 s and an hour, and tasks take 1,000 s: tasks stopped, of 300": wide_gap,
    "tasks that used to hang begin to pay well: those stopped, of 1,200": late_payers,
    "5% of jobs take 50 times as long, and are retried if stopped: time used over time needed": retried,
    "quick mails and a few long exports, with `min_on_time` 0.9: the fraction of exports stopped": exports,
    "one of three workers fails everything in 10 ms, with `min_success` 0.5: its part of the tasks": broken_worker,
    "70% of a tenant's tasks need the longest deadline, with `min_success` 0.5: the fraction stopped": needs_more_time,
}
