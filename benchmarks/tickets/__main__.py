import gc
import os
import resource
import signal
import tempfile
from pathlib import Path

import click

from benchmarks.tickets import crowd, hand_over, sharing

PARTS = {"sharing": sharing.measure, "hand-over": hand_over.measure, "crowd": crowd.measure}
FILES_NEEDED = crowd.LARGE + 1000


@click.command()
@click.argument("chosen", nargs=-1, type=click.Choice(list(PARTS)))
def main(chosen):
    """Run the chosen parts, or all of them. docs/operate/performance.md has the method."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard < FILES_NEEDED:
        raise click.ClickException(f"This needs {FILES_NEEDED:,} open files, and `ulimit -Hn` allows {hard:,}.")
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, FILES_NEEDED), hard))
    gc.disable()  # The callers' own pauses are not Olum's.
    click.echo(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}")
    for name in chosen or PARTS:
        click.echo(name)
        with tempfile.TemporaryDirectory() as folder:
            for label, figures in PARTS[name](Path(folder)):
                click.echo(f"  {label:44}{figures}")


if __name__ == "__main__":
    main()
