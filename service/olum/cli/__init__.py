"""The `olum` command."""

from importlib import import_module

import click

from olum.errors import OlumError

# Each module defines a click command called `command`, and is imported only when it is needed.
COMMANDS = {
    "audit": "olum.cli.audit",
    "backup": "olum.cli.backup",
    "demo": "olum.cli.demo",
    "export": "olum.cli.export",
    "import": "olum.cli.import_log",
    "keys": "olum.cli.keys",
    "plan": "olum.cli.plan",
    "replay": "olum.cli.replay",
    "repair": "olum.cli.repair",
    "reproduce": "olum.cli.reproduce",
    "restore": "olum.cli.restore",
    "serve": "olum.cli.serve",
    "simulate": "olum.cli.simulate",
    "status": "olum.cli.status",
}


def _not_installed(name: str, error: ModuleNotFoundError) -> click.Command:
    """The container image has only what the service needs."""

    def refuse() -> None:
        raise click.ClickException(
            f"`olum {name}` needs {error.name}, which is not installed here. "
            "Run it where Olum was installed whole, with `pip install .` or `make run`."
        )

    settings = {"ignore_unknown_options": True, "allow_extra_args": True}
    return click.Command(name, settings, refuse, help=f"Not installed here: it needs {error.name}.")


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        try:
            command: click.Command = import_module(COMMANDS[cmd_name]).command
        except ModuleNotFoundError as error:
            return _not_installed(cmd_name, error)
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
