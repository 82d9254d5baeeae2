"""python -m benchmarks.adapters [sharing] [rate] [fleet] [crowd] [limits]"""

import random
import signal
import time
from statistics import median, quantiles

import click

from benchmarks.adapters.rig import ORDERS, Rig

SLOTS = 4
FLOODS = {"slow": 1.0, "quick": 0.1}
LIGHT = [f"light-{i}" for i in range(50)]
LIGHT_SECONDS, LIGHT_PER_SECOND = 0.1, 3
WARM_UP_SECONDS = 4
EMPTY_TASKS = {"celery": 8000, "celery-threads": 8000, "rq": 600, "rq-simple": 3000}
LONGEST, HANGING, LIMITED_TASKS, LIMITED_SLOTS = 1.0, 0.02, 1000, 12
CROWD_TASKS, CROWD_SLOTS = 40_000, 2
PLAIN_SLOTS, FLEET_TASKS = 8, {0.5: 200, 0.05: 1000}


def send_light_tasks(rig, rng, until, tenant_of, seconds):
    """At random times. Returns when each was sent."""
    due, sent = time.time(), {}
    while (due := due + rng.expovariate(LIGHT_PER_SECOND)) < until:
        time.sleep(max(0, due - time.time()))
        sent[name := f"light{len(sent)}"] = time.time()
        rig.send(tenant_of(name), name, seconds)
    time.sleep(until + 2 - time.time())
    return sent


def sharing(library, order, seconds, seed):
    """Both floods are queued first, in a random order, and outlast the run. Light tenants then send at random."""
    rng = random.Random(seed)
    with Rig(library, order, [*FLOODS, *LIGHT], SLOTS) as rig:
        flood = [name for name, each in FLOODS.items() for _ in range(int(SLOTS * (seconds + 15) / each))]
        rng.shuffle(flood)
        for i, tenant in enumerate(flood):
            rig.send(tenant, i, FLOODS[tenant])
        rig.start_workers()
        rig.wait_until(rig.runs)
        time.sleep(WARM_UP_SECONDS)
        begin = time.time()
        end = begin + seconds
        sent = send_light_tasks(rig, rng, end, lambda _: rng.choice(LIGHT), LIGHT_SECONDS)
        runs, slot_uses, stopped = rig.runs(), rig.slot_uses(), time.time()
    started = {run.name: run.started for run in runs}
    waits = [started.get(name, stopped) - at for name, at in sent.items()]
    at_least = "over " if 2 * len(sent.keys() - started.keys()) >= len(sent) else ""

    def split(runs):
        """From the cold start."""
        slow, quick = (sum(run.ended - run.started for run in runs if run.tenant == name) for name in FLOODS)
        return f"{slow / (slow + quick):.1%} / {quick / (slow + quick):.1%}"

    def busy(runs):
        """From the time when all workers are surely up."""
        return f"{sum(max(0, min(run.ended, end) - max(run.started, begin)) for run in runs) / (SLOTS * seconds):.1%}"

    cells = f"{split(slot_uses)} | {at_least}{median(waits):.3f} s | {busy(slot_uses)}"
    return cells if slot_uses == runs else f"{cells} | inside the task: {split(runs)}, {busy(runs)} busy"


def rate(library, order):
    """Empty tasks of ten tenants, queued beforehand, from the first start to the last end."""
    count = EMPTY_TASKS[library]
    with Rig(library, order, [], 2) as rig:
        for i in range(count):
            rig.send(f"tenant-{i % 10}", i, 0)
        rig.start_workers()
        rig.wait_until(lambda: len(rig.runs()) >= count)
        runs = rig.runs()
    return count / (max(run.ended for run in runs) - min(run.started for run in runs))


def fleet(library, order, task_seconds):
    """One slot of this order beside plain ones. The seconds from sending the first task to the end of the last."""
    count = FLEET_TASKS[task_seconds]
    with Rig(library, order, [], 1) as rig:
        rig.start_fleet(PLAIN_SLOTS)
        begin = time.time()
        for i in range(count):
            rig.send(f"tenant-{i % 10}", i, task_seconds)
        rig.wait_until(lambda: len(rig.runs()) >= count)
        return max(run.ended for run in rig.runs()) - begin


def crowd(library, tenants, task_seconds, seconds, seed):
    """Many tenants have tasks queued, which outlast the run. Once those are sorted, new tenants send one task each."""
    with Rig(library, "olum", [], CROWD_SLOTS) as rig:
        for i in range(CROWD_TASKS):
            rig.send(f"tenant-{i % tenants}", i, task_seconds)
        rig.send("last", "last", 0)
        rig.start_workers()
        rig.wait_until(lambda: any(run.name == "last" for run in rig.runs()))
        time.sleep(WARM_UP_SECONDS)
        begin = time.time()
        sent = send_light_tasks(rig, random.Random(seed), begin + seconds, str, task_seconds)
        started, stopped = {run.name: run.started for run in rig.runs()}, time.time()
    waits = [started.get(name, stopped) - at for name, at in sent.items()]
    pace = sum(begin <= at < begin + seconds for at in started.values()) / seconds
    return f"{pace:,.1f} | {median(waits):.3f} s | {quantiles(waits, n=10)[-1]:.3f} s"


def limits(library, hangs, learn, seed):
    """For each of two rounds of tasks: the slot time as Olum charged it, and how many sound and hanging ones finished.

    Every task's own limit is ten times the longest task.
    """
    rng, rounds = random.Random(seed), []
    with Rig(library, "olum", [], LIMITED_SLOTS, learn) as rig:
        for first in (0, LIMITED_TASKS):
            names = [str(first + i) for i in range(LIMITED_TASKS)]
            hanging = set(rng.sample(names, int(HANGING * LIMITED_TASKS)))
            for name in names:
                tenant, seconds = f"tenant-{rng.randrange(4)}", min(LONGEST, rng.lognormvariate(-2.5, 0.9))
                rig.send(tenant, name, seconds, hangs if name in hanging else None, limit=int(10 * LONGEST))
            if not first:
                rig.start_workers()
            rig.wait_until_idle()
            finished = {run.name for run in rig.runs()}.intersection(names)
            spent = rig.pool.status()["spent"] - sum(each[0] for each in rounds)
            rounds.append((spent, len(finished - hanging), len(finished & hanging)))
    return rounds


def print_sharing(libraries, seconds, seed):
    print("| workers | order | time of the two floods | light tenants' median wait | slots busy |")
    for library in libraries:
        for order in ORDERS:
            print(f"| {library} | {order} | {sharing(library, order, seconds, seed)} |", flush=True)


def print_rates(libraries, rounds):
    print("| workers | empty tasks a second, plain | with Olum | ratio | its range |")
    for library in (each for each in EMPTY_TASKS if each.partition("-")[0] in libraries):
        pairs = [(rate(library, "fifo"), rate(library, "olum")) for _ in range(rounds)]
        plain, fair = map(median, zip(*pairs, strict=True))
        ratios = [each / before for before, each in pairs]  # the machine's speed drifts less within a pair
        spread = f"{median(ratios):.2f} | {min(ratios):.2f} to {max(ratios):.2f}"
        print(f"| {library} | {plain:,.0f} | {fair:,.0f} | {spread} |", flush=True)


def print_fleets(libraries):
    print("| workers | tasks | all plain | one with Olum |")
    for library in libraries:
        for each, count in FLEET_TASKS.items():
            plain, mixed = (fleet(library, order, each) for order in ("fifo", "olum"))
            print(f"| {library} | {count:,} of {each} s | {plain:.1f} s | {mixed:.1f} s |", flush=True)


def print_crowds(libraries, tenants, seconds, seed):
    print("| workers | a task takes | tasks a second | light tenants' median wait | 90th percentile |")
    for library in libraries:
        for each in (0, LIGHT_SECONDS):
            print(f"| {library} | {each} s | {crowd(library, tenants, each, seconds, seed)} |", flush=True)


def print_limits(libraries, seed):
    print("| workers | a task hangs | round | fixed limit | learned | saved | sound finished | hung finished |")
    for library in libraries:
        fixed = limits(library, "always", False, seed)  # either kind of hang ends there, as nothing retries it
        for hangs in ("once", "always"):
            for i, (spent, sound, hung) in enumerate(limits(library, hangs, True, seed)):
                times = f"{fixed[i][0]:.0f} s | {spent:.0f} s | {1 - spent / fixed[i][0]:.0%}"
                print(f"| {library} | {hangs} | {i + 1} | {times} | {sound} | {hung} |", flush=True)


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(["sharing", "rate", "fleet", "crowd", "limits"]))
@click.option("--library", "libraries", multiple=True, type=click.Choice(["celery", "rq"]), default=["celery", "rq"])
@click.option("--seconds", default=30, help="How long each case of sharing or of a crowd is measured.")
@click.option("--tenants", default=2000, help="How many wait in a crowd.")
@click.option("--rounds", default=3, help="How often each rate is measured.")
@click.option("--seed", default=0)
def main(parts, libraries, seconds, tenants, rounds, seed):
    """Measures Celery and RQ with Olum, beside their own ways to order tasks."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that its processes end with it
    if "sharing" in parts or not parts:
        print_sharing(libraries, seconds, seed)
    if "rate" in parts or not parts:
        print_rates(libraries, rounds)
    if "fleet" in parts or not parts:
        print_fleets(libraries)
    if "crowd" in parts or not parts:
        print_crowds(libraries, tenants, seconds, seed)
    if "limits" in parts or not parts:
        print_limits(libraries, seed)


if __name__ == "__main__":
    main()
