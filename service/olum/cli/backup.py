"""`olum backup`."""

import asyncio
import signal
from datetime import UTC, datetime
from pathlib import Path

import click

from olum.cli.target import store_url, target_flags
from olum.store.backup.records import PoolRecord
from olum.store.backup.transfer import back_up
from olum.store.store import Store


def describe(pool: PoolRecord) -> str:
    groups, decisions, in_flight = (pool.sizes.get(part, 0) for part in ("groups", "decisions", "due"))
    return (
        f"{pool.name} as of {datetime.fromtimestamp(pool.taken_at, UTC):%Y-%m-%d %H:%M:%S} UTC "
        f"(groups: {groups:,}, decisions: {decisions:,}, in flight: {in_flight:,})"
    )


def clean_up_on_sigterm() -> None:
    """Treats SIGTERM as Ctrl-C, so that staging keys, a partial file and a server started for the run all go."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)


def connect_patiently(url: str) -> Store:
    """Copying a large pool can outlast a request's timeout. One that the URL sets comes later, and so wins."""
    address, _, options = url.partition("?")
    return Store.connect(f"{address}?timeout=30&{options}")


async def _run(url: str, file: Path, pools: tuple[str, ...], overwrite: bool) -> list[PoolRecord]:
    async with connect_patiently(url) as store:
        return await back_up(store, file, pools, overwrite)


@click.command("backup", params=[*target_flags()])
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--pool", "pools", multiple=True, metavar="NAME", help="Only this pool; repeat for more. Default: all.")
@click.option("--overwrite", is_flag=True, help="Replace FILE if it exists.")
def command(file: Path, pools: tuple[str, ...], overwrite: bool, redis_url: str | None, data_dir: Path) -> None:
    """Write pools to FILE, whether or not the service runs.

    Decisions in flight are included. API keys are not.
    """
    if str(file) == "-":
        raise click.BadParameter("a backup is not written to standard output; give a file's name", param_hint="FILE")
    clean_up_on_sigterm()
    with store_url(redis_url, data_dir) as url:
        saved = asyncio.run(_run(url, file, pools, overwrite))
    for pool in saved:
        click.echo(f"Saved {describe(pool)}")
    click.echo(f"Wrote {file} ({file.stat().st_size:,} bytes). API keys are not in a backup.")
