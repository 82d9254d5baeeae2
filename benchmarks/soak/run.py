"""Deals the faults to the rigs, and runs those side by side."""

import random
import threading
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field

from benchmarks.soak.replicated import OneEndpoint, Sharded, WithSentinels
from benchmarks.soak.single import Embedded, Outside

# name: rig, fault, and how many of 1,000. Slow kinds are rarer, so that the rigs end at about the same time.
KINDS = {
    "service killed": (Outside, Outside.kill_service, 50),
    "service frozen": (Outside, Outside.freeze_service, 50),
    "replica killed": (Outside, Outside.kill_replica, 30),
    "waiter killed": (Embedded, Embedded.kill_waiter, 40),
    "worker killed": (Embedded, Embedded.kill_worker, 50),
    "worker frozen": (Embedded, Embedded.freeze_worker, 30),
    "Redis killed": (Embedded, Embedded.kill_redis, 80),
    "Redis frozen": (Outside, Outside.freeze_redis, 80),
    "reply lost": (Outside, Outside.lose_reply, 90),
    "memory full": (Embedded, Embedded.fill_memory, 80),
    "log torn": (Embedded, Embedded.tear_log, 70),
    "failover, one endpoint": (OneEndpoint, OneEndpoint.fail_over, 140),
    "failover, Sentinel": (WithSentinels, WithSentinels.fail_over, 80),
    "failover, Cluster": (Sharded, Sharded.fail_over, 50),
    "slot migration": (Sharded, Sharded.migrate, 80),
}


@dataclass
class Outcome:
    recoveries: dict = field(default_factory=lambda: defaultdict(list))
    books: list = field(default_factory=list)
    problems: list = field(default_factory=list)


def deal(faults, seed, kinds=KINDS):
    """The kinds in the order in which they strike: each once, and the rest in proportion."""
    turns = sorted((i / KINDS[name][2], name) for name in kinds for i in range(faults))
    dealt = [name for _, name in turns[:faults]]
    random.Random(seed).shuffle(dealt)
    return dealt


def soak(dealt, seed, folder, seconds, progress=lambda outcome: None):
    outcome, stopping, by_rig = Outcome(), threading.Event(), defaultdict(list)
    for name in dealt:
        by_rig[KINDS[name][0]].append(name)

    def drive(kind, names):
        doing = "the start"
        try:
            with kind(folder / kind.__name__, f"{seed}/{kind.__name__}", stopping) as rig:
                rig.start()
                outcome.books.append(rig.load.books)
                for number, name in enumerate(names, 1):
                    doing = f"its fault {number}, {name}"
                    outcome.recoveries[name].append(rig.strike(KINDS[name][1]))
                    if stopping.is_set():
                        raise InterruptedError
                doing = "the audit"
                outcome.problems += [f"{kind.__name__}: {problem}" for problem in rig.audit()]
        except InterruptedError:
            outcome.problems.append(f"{kind.__name__}: out of time at {doing}")
        except Exception as error:
            outcome.problems.append(f"{kind.__name__}: broke at {doing}: {error!r}")

    with ThreadPoolExecutor(len(by_rig)) as threads:
        running = [threads.submit(drive, *work) for work in by_rig.items()]
        try:
            while seconds > 0 and wait(running, min(seconds, 30)).not_done:
                seconds -= 30
                progress(outcome)
        finally:
            stopping.set()
    return outcome
