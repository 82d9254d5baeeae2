import os
import platform
import shutil
import tempfile
from pathlib import Path

import click

from benchmarks.service.measures import Measures
from benchmarks.service.rig import Baseline, Olum

MEASURES = [
    *("throughput", "named", "standing", "tickets", "peer", "pools", "scale", "tree", "tenants", "latency"),
    *("watched", "longest", "profile", "paper", "memory", "retention"),
]


@click.command()
@click.argument("chosen", nargs=-1, type=click.Choice(MEASURES))
@click.option("--rounds", default=3, type=click.IntRange(1, 20), help="Turns per contender; medians are printed.")
@click.option("--seconds", default=4, type=click.IntRange(1, 30), help="The length of a turn.")
def main(chosen, rounds, seconds):
    """Run the chosen measures, or all of them. The data goes in TMPDIR, which should be on a real disk."""
    if not shutil.which("wrk"):
        raise click.ClickException("wrk is not installed. On Debian: apt-get install wrk. On macOS: brew install wrk.")
    click.echo(f"{os.cpu_count()} cores, Python {platform.python_version()}, load {os.getloadavg()[0]:.1f}")
    with (
        tempfile.TemporaryDirectory() as first,
        tempfile.TemporaryDirectory() as second,
        Olum(Path(first)) as olum,
        Baseline(Path(second)) as baseline,
    ):
        measures = Measures(olum, baseline, rounds, seconds)
        for name in chosen or MEASURES:
            click.echo(name)
            for label, figures in getattr(measures, name)():
                click.echo(f"  {label:33}{figures}")


main()
