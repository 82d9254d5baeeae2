"""What one process needs to hold many waiters, and to let them go."""

import asyncio
import re
import time
from contextlib import closing
from pathlib import Path

import uvloop

from benchmarks.tickets.rig import Rig

LARGE, GROUPS = 10_000, 5000
QUIET_SECONDS = 10
_MOST_SECONDS = 90


def _peak_mib(pid):
    """0 once the process has ended."""
    found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) / 1024 if found else 0


def _calls(admin):
    """Of scripts, and of all commands but this one. The second includes those that scripts run."""
    calls = {name.removeprefix("cmdstat_"): each["calls"] for name, each in admin.info("commandstats").items()}
    return calls.get("fcall", 0), sum(calls.values()) - calls.get("info", 0)


async def _hold_and_stop(rig):
    service, answers = rig.services[0].process, []
    peak_before = _peak_mib(service.pid)

    async def wait(caller, group):
        with closing(caller):
            answers.append(((await caller.join(group))["state"], time.monotonic()))

    async with asyncio.timeout(_MOST_SECONDS), asyncio.TaskGroup() as tasks:
        await rig.line_up(LARGE, GROUPS, lambda *waiter: tasks.create_task(wait(*waiter)))
        before = _calls(rig.admin)
        await asyncio.sleep(QUIET_SECONDS)
        scripts, commands = ((now - then) / QUIET_SECONDS for now, then in zip(_calls(rig.admin), before, strict=True))
        connections = len(rig.admin.client_list()) - 1
        if answers:
            raise RuntimeError(f"{len(answers):,} waiters were answered early, so the figures would mean nothing")
        peak = peak_waiting = _peak_mib(service.pid)
        service.terminate()
        signalled_at = time.monotonic()
        while service.poll() is None:
            peak = max(peak, _peak_mib(service.pid))
            await asyncio.sleep(0.01)
        ended_at = time.monotonic()
    answered_in, ended_in = answers[-1][1] - signalled_at, ended_at - signalled_at
    told = sum(state == "waiting" for state, _ in answers)
    return {
        "Redis connections": connections,
        "peak memory": f"{peak_before:.0f} MiB before, {peak_waiting:.0f} with the waiters, {peak:.0f} by the end",
        "while nothing happens, each second": f"{scripts:.1f} scripts, {commands:.1f} commands with those in scripts",
        "from SIGTERM": f"{answered_in:.2f} s to the last answer, {ended_in:.2f} to exit",
        "then": f"{told:,} were answered 'waiting', and {rig.waiting():,} tickets wait",
    }


def measure(folder):
    with Rig() as rig:
        return uvloop.run(_hold_and_stop(rig.start(folder, capacity=0))).items()
