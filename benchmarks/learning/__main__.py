from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from benchmarks.learning import ablation, workloads
from benchmarks.learning.situations import SITUATIONS
from olum.lab.simulate.compare import compare
from olum.lab.simulate.scenario import Scenario

LENGTHS = (500, 2000, 20_000)
PEERS = ("equal-time", "round-robin", "paper")
SLOTS, SITUATION_SEEDS = 16, 3
NOTABLE = 0.1  # a situation is listed for a mechanism if it moves by this part


def efficiency(policy, scenario):
    return compare(scenario, [policy]).policies[policy].efficiency.mean


def columns(seed, half, count, logs, trials):
    """The scenarios behind each column of the table."""
    drawn = [
        Scenario(workload, slots=SLOTS, trials=1, seed=number, order=order)
        for number, (workload, order) in enumerate(workloads.drawn(seed, half, count))
    ]
    table = {f"{tasks:,}": [replace(each, tasks=tasks) for each in drawn if each.order == "drawn"] for tasks in LENGTHS}
    table["in runs"] = [each for each in drawn if each.order == "true"]
    for path in logs:
        scenario = Scenario(workloads.real(path), slots=SLOTS, trials=trials)
        table |= {path.stem: [scenario], f"{path.stem} in order": [replace(scenario, order="true")]}
    return {name: scenarios for name, scenarios in table.items() if scenarios}


def efficiencies(policy, table):
    return np.array([np.mean([efficiency(policy, each) for each in scenarios]) for scenarios in table.values()])


def situations():
    rngs = range(SITUATION_SEEDS)
    return {name: np.mean([measure(np.random.default_rng(n)) for n in rngs]) for name, measure in SITUATIONS.items()}


def show(*cells):
    click.echo(f"| {' | '.join(cells)} |")


@click.command()
@click.argument("logs", nargs=-1, type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--half", type=click.Choice([*workloads.HALVES]), default="held-out", help="Tune on `tuning` alone.")
@click.option("--seed", default=1221, help="Of the drawn workloads.")
@click.option("--workloads", "count", default=60, type=click.IntRange(0), help="How many are drawn.")
@click.option("--trials", default=10, type=click.IntRange(1), help="Of each log in each order.")
@click.option("--peers", is_flag=True, help="Also run simpler policies.")
@click.option("--ablation", "all_off", is_flag=True, help="Also switch each mechanism off in turn.")
@click.option("--without", "off", multiple=True, type=click.Choice([*ablation.MECHANISMS]), help="Or only this one.")
def main(logs, half, seed, count, trials, peers, all_off, off):
    """The efficiency of `auto` on drawn workloads and on real LOGS, and how it does in made-up situations."""
    table, usual = columns(seed, half, count, logs, trials), situations()
    show("situation", "mean")
    show("---", "---")
    for name, value in usual.items():
        show(name, f"{value:.3g}")
    click.echo()
    show("policy", *table)
    show(*["---"] * (1 + len(table)))
    whole = efficiencies("auto", table)
    show("auto", *(f"{value:.3f}" for value in whole))
    for policy in PEERS if peers else ():
        show(policy, *(f"{value:.3f}" for value in efficiencies(policy, table)))
    for mechanism in ablation.MECHANISMS if all_off else off:
        with ablation.without(mechanism):
            changes = [] if mechanism in ablation.OF_SITUATIONS else efficiencies("auto", table) - whole
            values = situations()
        show(f"without {mechanism}", *(f"{change:+.3f}" for change in changes))
        for name, value in values.items():
            if abs(value - usual[name]) > NOTABLE * usual[name]:
                click.echo(f"    {value:.3g} in place of {usual[name]:.3g}: {name}")


if __name__ == "__main__":
    main()
