"""python -m benchmarks.footprint: the most memory that the service and the worker take at the stated limits.

Each case fills a store first. A new service and a new worker then go through the steps, whose peaks are Linux's VmHWM.
"""

import asyncio
import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import click
import yaml

from olum.model.settings import MAX_GROUPS, PoolSettings
from olum.model.tasks import Observation, Report, Standing
from olum.redis_link.embedded import EmbeddedServer
from olum.store.store import Store
from tests.support.processes import Processes

MANIFESTS = Path(__file__).parents[1] / "deploy/kubernetes"
POOLS, PARENTS, DEADLINES = 10_000, 1000, [1, 2, 4, 8]


async def run_tasks(store, pool, count, eligible=None):
    made = await store.tasks.decide(pool, count, eligible)
    await store.tasks.report(pool, [Report(decision_id=each["id"], outcome="completed", duration=1.5) for each in made])


async def fill_groups(store, as_tree):
    """Every group has had a task and has a standing offer. In the tree, the capacity blocks every one."""
    names = [f"tenant-{index:06}" for index in range(MAX_GROUPS)]
    settings = {"deadlines": DEADLINES, "new_groups": {}} | ({"capacity": 100} if as_tree else {})
    await store.pools.put("p0", PoolSettings.model_validate(settings))
    for start in range(0, len(names), 1000):
        some = names[start : start + 1000]
        seen = [
            Observation(
                group=name,
                outcome="completed",
                duration=1 + index % 7,
                charge=True,
                parent=f"team-{index % PARENTS}" if as_tree else None,
            )
            for index, name in enumerate(some, start)
        ]
        await store.tasks.observe("p0", seen)
        await store.tasks.offer("p0", dict.fromkeys(some, 5))
    await run_tasks(store, "p0", 100, Standing())
    await store.tasks.decide("p0", 100, Standing())


async def fill_pools(store):
    settings = PoolSettings.model_validate({"deadlines": DEADLINES, "groups": ["a", "b"]})

    async def fill(pool):
        await store.pools.put(pool, settings)
        await run_tasks(store, pool, 4)

    for start in range(0, POOLS, 50):
        await asyncio.gather(*(fill(f"p{index}") for index in range(start, start + 50)))


CASES = {
    "groups": lambda store: fill_groups(store, as_tree=False),
    "tree": lambda store: fill_groups(store, as_tree=True),
    "pools": fill_pools,
}


async def filled(url, case):
    async with Store.connect(f"{url}?timeout=60") as store:
        await CASES[case](store)


def shipped_limit(name):
    (deployment,) = (
        each for each in yaml.safe_load_all((MANIFESTS / f"{name}.yaml").read_text()) if each["kind"] == "Deployment"
    )
    return int(
        deployment["spec"]["template"]["spec"]["containers"][0]["resources"]["limits"]["memory"].removesuffix("Mi")
    )


def peak(pid):
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


def steps(url, http, folder):
    def read(path):
        with http.stream("GET", path, timeout=300) as answer:
            return f"{sum(map(len, answer.raise_for_status().iter_raw())) / 2**20:,.1f} MiB"

    def history_point():
        for _ in range(3000):
            if http.get("/v1/pools/p0/history").json()["points"]:
                return "1 or more"
            time.sleep(0.1)
        sys.exit("The worker recorded no history.")

    def backup():
        command = subprocess.Popen(
            [sys.executable, "-m", "olum", "backup", folder / "backup", "--redis-url", url], stdout=subprocess.DEVNULL
        )
        own = 0
        while command.poll() is None:
            with suppress(OSError, TypeError):  # it has just ended
                own = peak(command.pid)
            time.sleep(0.05)
        if command.returncode:
            sys.exit("The backup failed.")
        return f"its own process took {own:,.0f} MiB"

    return {
        "a history point": history_point,
        "a scrape": lambda: read("/metrics"),
        "the whole status": lambda: read("/v1/pools/p0/status"),
        "the whole what-if": lambda: read("/v1/pools/p0/plan"),
        "a scrape again": lambda: read("/metrics"),
        "a backup": backup,
    }


@click.command()
@click.argument("cases", nargs=-1, type=click.Choice(list(CASES)))
def main(cases):
    limits = {name: shipped_limit(name) for name in ("service", "worker")}
    click.echo("| case | after | seconds | service, MiB | worker, MiB | result |")
    for case in cases or CASES:
        with (
            tempfile.TemporaryDirectory() as name,
            EmbeddedServer(Path(name, "data"), durable=False) as server,
            Processes(Path(name)) as processes,
        ):
            asyncio.run(filled(server.url, case))
            running = {"service": processes.serve("--redis-url", server.url), "worker": processes.worker(server.url)}
            for step, take in steps(server.url, running["service"].http, Path(name)).items():
                began, result = time.monotonic(), take()
                peaks = {name: peak(each.process.pid) for name, each in running.items()}
                cells = " | ".join(f"{peaks[name]:,.0f} ({peaks[name] / limit:.0%})" for name, limit in limits.items())
                click.echo(f"| {case} | {step} | {time.monotonic() - began:.1f} | {cells} | {result} |")


if __name__ == "__main__":
    main()
