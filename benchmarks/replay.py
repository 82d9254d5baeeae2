"""The time and memory that `olum replay` takes for each policy, on a made-up log of a busy cluster.

.venv/bin/python benchmarks/replay.py
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import click
import numpy as np
import polars

from olum.lab.replay import POLICIES

LOAD = 0.9
CAPACITY = 1024
BURST = 20


def write_log(path, count, tenants, seed):
    """Tenants of very different appetites send bursts of jobs, with heavy-tailed durations."""
    rng = np.random.default_rng(seed)
    appetite = 1 / np.arange(1, tenants + 1)
    burst = np.sort(rng.integers(count // BURST, size=count))
    tenant = rng.choice(tenants, count // BURST, p=appetite / appetite.sum())[burst]
    duration, size = (
        rng.lognormal(rng.normal(5, 1, tenants)[tenant], 1.2),
        2 ** rng.integers(6, size=count // BURST)[burst],
    )
    submit = np.sort(rng.random(count // BURST))[burst] * (duration @ size) / (LOAD * CAPACITY)
    columns = {"submit": submit.round(), "group": tenant, "size": size, "duration": duration.round(1)}
    polars.DataFrame(columns | {"kind": rng.choice(["build", "test", "train"], count)}).write_csv(path)


@click.command()
@click.option("--jobs", default=1_000_000)
@click.option("--tenants", default=300)
@click.option("--policy", "policies", multiple=True, default=POLICIES)
@click.option("--seed", default=0)
def main(jobs, tenants, policies, seed):
    with tempfile.TemporaryDirectory() as folder:
        write_log(path := Path(folder, "log.csv"), jobs, tenants, seed)
        for policy in policies:
            began = time.monotonic()
            command = [sys.executable, "-m", "olum", "replay", path, "--policy", policy, "--capacity", str(CAPACITY)]
            _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
            if status:
                sys.exit(f"The replay of {policy} failed")
            seconds, cpu = time.monotonic() - began, usage.ru_utime + usage.ru_stime
            click.echo(f"{policy}: {seconds:.1f} s, {cpu:.1f} s of CPU, {usage.ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    main()
