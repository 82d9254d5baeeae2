"""The `olum` command."""

from importlib import import_module

import click

from olum.errors import OlumError

# Each module defines a click command called `command`, and is imported only when it is needed.
COMMANDS = {
    "backup": "olum.cli.backup",
    "demo": "olum.cli.demo",
    "import": "olum.cli.import_log",
    "keys": "olum.cli.keys",
    "plan": "olum.cli.plan",
    "reproduce": "olum.cli.reproduce",
    "restore": "olum.cli.restore",
    "serve": "olum.cli.serve",
    "simulate": "olum.cli.simulate",
    "status": "olum.cli.status",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(COMMANDS[cmd_name]).command
        return command

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except OlumError as error:
            raise click.ClickException(str(error)) from error


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(package_name="olum")
def main() -> None:
    """Group-fair scheduling of tasks with deadlines."""
