import logging
import os
import shutil
import signal
import tempfile
import time
from pathlib import Path
from statistics import median

import click

from benchmarks.soak.run import KINDS, deal, soak


def _spread(seconds):
    return f"{median(seconds):.2f} / {max(seconds):.2f}"


def _progress(outcome):
    faults = sum(map(len, list(outcome.recoveries.values())))
    click.echo(f"{faults} faults; {'; '.join(outcome.problems) or 'no problem'}", err=True)


@click.command(context_settings={"show_default": True})
@click.option("--faults", default=1000, type=click.IntRange(1, 10_000), help="How many faults in all.")
@click.option("--seed", default=0, help="Fixes their order and lengths, and the requests; not how those interleave.")
@click.option("--kind", "kinds", multiple=True, type=click.Choice(list(KINDS)), help="Only this kind; may be repeated.")
def main(faults, seed, kinds):
    """Strike faults under load, audit the books, and print the time to recover from each kind."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    logging.getLogger("olum").setLevel(logging.ERROR)  # Each torn log would be announced.
    folder, started = Path(tempfile.mkdtemp(prefix="olum-soak-")), time.monotonic()
    click.echo(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}, seed {seed}; logs are in {folder}")
    most_seconds = 120 + faults * (6 if kinds else 1)
    outcome = soak(deal(faults, seed, set(kinds) or KINDS), seed, folder, most_seconds, _progress)

    click.echo("Seconds, as median / longest: the cause, and from its end to a decision and to a worker's pass.")
    click.echo("| fault | times | the cause lasted | then decisions took | and the worker took |")
    click.echo("| --- | --- | --- | --- | --- |")
    for name in KINDS:
        if found := outcome.recoveries[name]:
            parts = [_spread([getattr(each, part) for each in found]) for part in ("cause", "decisions", "worker")]
            click.echo(f"| {name} | {len(found)} | {' | '.join(parts)} |")
    tasks, retries = sum(len(books.tasks) for books in outcome.books), sum(books.retries for books in outcome.books)
    took, cpu = time.monotonic() - started, sum(os.times()[:4])
    click.echo(f"{tasks:,} tasks and {retries:,} repeated requests in {took:.0f} s, on {cpu / took:.2f} of a core.")
    if outcome.problems:
        raise click.ClickException("\n".join([f"the logs are kept in {folder}", *outcome.problems]))
    shutil.rmtree(folder)
    click.echo(
        "Nothing acknowledged was lost or doubled, no limit passed, no place leaked and no ticket granted twice."
    )
    click.echo("Every change had exactly one event, and the receiver got them all in order.")


main()
