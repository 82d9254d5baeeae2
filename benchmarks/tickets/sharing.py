"""Two gateways share four slots, by tickets and by a FIFO semaphore. Each flood reaches only one of them."""

import multiprocessing
import signal
import time
from statistics import median
from typing import NamedTuple

from benchmarks.tickets.gateway import TOKENS_KEY, Fifo, Tickets, serve
from benchmarks.tickets.rig import Rig

SLOTS = 4
FLOODS = {"long": 1.0, "short": 0.1}
WARM_UP, MEASURED = 5, 40


class Figures(NamedTuple):
    long_share: float
    light_wait: float
    light_tasks: int
    busy: float


def figures_of(runs, start, end):
    def held(tenants):
        return sum(max(0, min(run.ended, end) - max(run.started, start)) for run in runs if run.tenant in tenants)

    waits = [run.started - run.asked for run in runs if run.tenant not in FLOODS and start <= run.asked < end]
    busy = held({run.tenant for run in runs}) / (SLOTS * (end - start))
    return Figures(held({"long"}) / held(FLOODS), median(waits), len(waits), busy)


def _contend(kind, addresses):
    with multiprocessing.get_context("fork").Pool(
        len(FLOODS), signal.signal, (signal.SIGTERM, signal.SIG_DFL)
    ) as gateways:
        start = time.monotonic() + 0.5
        end = start + WARM_UP + MEASURED
        work = [(kind, address, *flood, start, end) for address, flood in zip(addresses, FLOODS.items(), strict=True)]
        runs = [run for own in gateways.starmap(serve, work, chunksize=1) for run in own]
    return figures_of(runs, start + WARM_UP, end)


def measure(folder):
    with Rig() as rig:
        rig.start(folder, SLOTS, replicas=len(FLOODS), durable=True).processes.worker(rig.server.url)
        olum = _contend(Tickets, rig.ports)
        rig.admin.rpush(TOKENS_KEY, *["token"] * SLOTS)
        fifo = _contend(Fifo, [rig.server.url] * len(FLOODS))
    for name, each in {"tickets": olum, "FIFO": fifo}.items():
        yield f"{name}: time of the 1 s and 0.1 s floods", f"{each.long_share:.1%} and {1 - each.long_share:.1%}"
        yield f"{name}: light tenants' median wait", f"{each.light_wait:.3f} s, of {each.light_tasks} tasks"
        yield f"{name}: slots busy", f"{each.busy:.1%}"
    yield "the floods differ by", f"{abs(2 * olum.long_share - 1) * 100:.1f} points (target: at most 5)"
    yield "light tenants' wait against FIFO", f"{olum.light_wait / fifo.light_wait:.3f} (target: under 0.2)"
    yield "busy against FIFO", f"{olum.busy / fifo.busy:.3f} (target: at least 0.95)"
