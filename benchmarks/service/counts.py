"""What a task costs in Redis, counted rather than timed, so that a busy machine gives the same figures."""

import asyncio
import shutil
import tempfile
from pathlib import Path

import click

from benchmarks.service.instructions import CountedServer
from benchmarks.service.loads import LOADS
from benchmarks.service.lua_profile import profile
from olum.redis_link.embedded import EmbeddedServer


def _count_instructions(folder, chosen):
    if not shutil.which("valgrind"):
        raise click.ClickException("valgrind is not installed. On Debian: apt-get install valgrind.")
    with CountedServer(folder) as server:
        for name in chosen:
            click.echo(f"{name:16}{asyncio.run(server.count(LOADS[name])):12,.0f} instructions")


def _profile_functions(folder, chosen, shown):
    for name in chosen:
        with EmbeddedServer(folder / name, durable=False) as server:
            costs = asyncio.run(profile(server.url, LOADS[name]))
        click.echo(f"{name}\n{'steps':>9}{'bytes':>9}")
        dearest = sorted(costs.items(), key=lambda row: row[1][0] + row[1][1] / 10, reverse=True)[:shown]
        for label, (steps, size) in [("all", map(sum, zip(*costs.values(), strict=True))), *dearest]:
            click.echo(f"{steps:9,.0f}{size:9,.0f}  {label}")


@click.command()
@click.argument("chosen", nargs=-1, type=click.Choice(list(LOADS)))
@click.option("--functions", type=click.IntRange(1), help="Show so many of the dearest Lua functions instead.")
def main(chosen, functions):
    """Count the server's instructions for one task of each chosen load, or of all."""
    with tempfile.TemporaryDirectory() as folder:
        if functions:
            _profile_functions(Path(folder), chosen or LOADS, functions)
        else:
            _count_instructions(Path(folder), chosen or LOADS)


if __name__ == "__main__":
    main()
