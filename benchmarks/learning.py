"""Efficiency of `auto` on random workloads, early and late in a pool's life.

python -m benchmarks.learning [--seed N] [--released CHECKOUT]

With the checkout of an earlier release, its `auto` runs on the same workloads.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np

from olum.lab.simulate import engine
from olum.lab.simulate.compare import compare
from olum.lab.simulate.scenario import Scenario
from olum.lab.simulate.workload import Population, Workload

WORKLOADS, TASKS_A_GROUP = 60, 4000
LENGTHS = (500, 2000, 20_000)
PEERS = ("equal-time", "round-robin", "paper")
ALARM = "local ALARM = 12"


def random_group(rng):
    """Log-normal, Pareto, or a mix of quick and slow tasks; a reward that is flat or grows with the duration."""
    scale, size = 10 ** rng.uniform(0, 2.3), TASKS_A_GROUP
    duration = [
        rng.lognormal(np.log(scale), rng.uniform(0.3, 2.2), size),
        scale * (1 + rng.pareto(rng.uniform(0.8, 2.5), size)),
        rng.lognormal(0, 0.4, size) * np.where(rng.random(size) < rng.uniform(0.05, 0.6), 2, 5 * scale),
    ][rng.integers(3)]
    reward = (rng.random(size) < rng.uniform(0.5, 1)) * duration ** rng.choice([0, 0, 0.5, 1]) * 10 ** rng.uniform(0, 2)
    return Population(duration, reward, np.full(size, 1 / size))


def random_workloads(seed):
    rng = np.random.default_rng(seed)
    for _ in range(WORKLOADS):
        groups = {f"g{index}": random_group(rng) for index in range(rng.integers(2, 9))}
        deadlines = np.geomspace(10 ** rng.uniform(0, 1), 10 ** rng.uniform(3, 4.3), rng.integers(5, 15)).tolist()
        yield Workload("random", groups, deadlines)


def efficiencies(policy, seed):
    """For each of LENGTHS, that of each workload."""

    def efficiency(number, workload, tasks):
        scenario = Scenario(workload, tasks=tasks, slots=16, trials=1, seed=number)
        return compare(scenario, [policy]).policies[policy].efficiency.mean

    workloads = list(enumerate(random_workloads(seed)))
    return [[efficiency(*each, tasks) for each in workloads] for tasks in LENGTHS]


def never_noticing_a_change(seed):
    """These workloads are steady, so what this gains is the cost of false alarms."""
    whole = engine.bundle('return require("lab.simulate.trial")')
    if whole.source.count(ALARM) != 1:
        raise SystemExit(f"the policy no longer has the line {ALARM!r}")
    deaf = SimpleNamespace(source=whole.source.replace(ALARM, "local ALARM = math.huge"))
    with patch.object(engine, "bundle", return_value=deaf):
        return efficiencies("auto", seed)


def of_release(checkout, seed):
    if not (checkout / "service/olum").is_dir():
        raise SystemExit(f"{checkout} is not a checkout of Olum")
    command = [sys.executable, __file__, "--seed", str(seed), "--only-auto"]
    environment = os.environ | {"PYTHONPATH": str(checkout / "service")}
    return json.loads(subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout)


def show(name, table):
    cells = (f"{np.median(row):.3f} {np.mean(row):.4f} {min(row):.3f}" for row in table)
    print(f"{name:30}", *(f"{cell:>22}" for cell in cells), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=1221)
    parser.add_argument("--released", type=Path, metavar="CHECKOUT")
    parser.add_argument("--only-auto", action="store_true", help="print its efficiencies as JSON")
    flags = parser.parse_args()
    if flags.only_auto:
        print(json.dumps(efficiencies("auto", flags.seed)))
        return
    print(f"{'median, mean and worst after':30}", *(f"{f'{tasks:,} tasks':>22}" for tasks in LENGTHS))
    show("auto", efficiencies("auto", flags.seed))
    show("auto, never noticing a change", never_noticing_a_change(flags.seed))
    if flags.released:
        show("auto, as released", of_release(flags.released, flags.seed))
    for policy in PEERS:
        show(policy, efficiencies(policy, flags.seed))


if __name__ == "__main__":
    main()
