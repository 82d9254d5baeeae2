"""`olum repair`: gets the embedded server to start again when its log of writes is damaged."""

from pathlib import Path

import click

from olum.cli.target import embedded_flags, server_program
from olum.errors import InvalidInput
from olum.process_log import start_logging
from olum.redis_link.embedded import EmbeddedServer
from olum.redis_link.write_log import Damage


@click.command("repair", params=[*embedded_flags()])
@click.option("--yes", is_flag=True, help="Cut without asking.")
def command(data_dir: Path, yes: bool) -> None:
    """Cut the embedded server's log off where it is damaged.

    The writes after that point are lost, but a copy of the whole log is kept. Stop the service first.
    """
    if not data_dir.is_dir():
        raise InvalidInput(f"there is no data folder at {data_dir}; pass --data-dir", "data-dir")

    def confirm(damage: Damage) -> None:
        click.echo(
            f"{damage.log} is damaged. Cutting it there drops the last {damage.size - damage.sound:,} bytes "
            f"of {damage.size:,}, and any acknowledged writes in them."
        )
        if not yes:
            click.confirm("Keep a copy and cut it?", abort=True)

    start_logging()
    with EmbeddedServer(data_dir, binary=server_program(), confirm_cut=confirm):
        click.echo(f"The data in {data_dir} loads. Start the service.")
