"""`olum restore`."""

import asyncio
from pathlib import Path

import click

from olum.cli.backup import clean_up_on_sigterm, connect_patiently, describe
from olum.cli.target import store_url, target_flags
from olum.store.backup.contents import Backup, open_backup
from olum.store.backup.records import PoolRecord
from olum.store.backup.transfer import restore


async def _run(url: str, backup: Backup, pools: list[PoolRecord], replace: bool) -> None:
    async with connect_patiently(url) as store:
        async for pool, replaced in restore(store, backup, pools, replace):
            click.echo(f"{'Replaced' if replaced else 'Restored'} {describe(pool)}")


@click.command("restore", params=[*target_flags()])
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--pool", "pools", multiple=True, metavar="NAME", help="Only this pool; repeat for more. Default: all.")
@click.option("--replace", is_flag=True, help="Discard a stored pool that has the same name.")
@click.option("--check", is_flag=True, help="Only check FILE and list its pools.")
def command(
    file: Path, pools: tuple[str, ...], replace: bool, check: bool, redis_url: str | None, data_dir: Path
) -> None:
    """Put the pools of the backup FILE into the store, whether or not the service runs.

    Nothing changes if the file is damaged, or if a pool exists and --replace is not given.
    """
    clean_up_on_sigterm()
    with open_backup(file) as backup:
        chosen = backup.select(pools)
        if check:
            for pool in chosen:
                click.echo(f"Holds {describe(pool)}")
            return
        with store_url(redis_url, data_dir, create=True) as url:
            asyncio.run(_run(url, backup, chosen, replace))
    click.echo("API keys are not in a backup; `olum keys` makes new ones.")
