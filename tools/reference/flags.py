"""Every command with its flags, from what its --help says."""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import click

from olum.cli import main as olum
from olum.cli.log_flags import log_flags
from olum.cli.period_flags import period_flags
from olum.cli.remote import service_flags
from olum.cli.target import target_flags
from olum_client.command import _parser as olum_tasks
from olum_worker.cli import main as olum_worker

_Row = tuple[str, str]


@dataclass
class _Command:
    name: str
    arguments: list[str]
    about: str
    rows: list[_Row]


def _sentence(text: str) -> str:
    text = " ".join(text.split())
    return text[:1].upper() + text[1:] + ("" if text.endswith(".") or not text else ".")


def _list(rows: list[_Row]) -> str:
    return "\n".join(f"- {names}: {meaning}" for names, meaning in rows)


def _click_row(option: click.Option) -> _Row:
    context = click.Context(olum, show_default=True)
    extra = option.get_help_extra(context)
    value = "|".join(option.type.choices) if isinstance(option.type, click.Choice) else option.metavar
    flags = [f"{flag} {value}" if value else flag for flag in option.opts]
    names = ", ".join(f"`{name}`" for name in (*flags, *extra.get("envvars", ())))
    meaning = [_sentence(option.help or "")]
    if Path(extra.get("default", "")).is_absolute():
        meaning.append("Default: the user's data folder.")  # which differs from machine to machine
    elif "default" in extra:
        meaning.append(f"Default: {extra['default']}.")
    if option.required:
        meaning.append("Required.")
    return names, " ".join(filter(None, meaning))


def _click_commands(name: str, command: click.Command) -> Iterator[_Command]:
    context = click.Context(command)
    if isinstance(command, click.Group):
        for word in command.list_commands(context):
            if member := command.get_command(context, word):
                yield from _click_commands(f"{name} {word}", member)
        return
    arguments = [each.make_metavar(context) for each in command.params if isinstance(each, click.Argument)]
    options = [each for each in command.params if isinstance(each, click.Option) and not each.hidden]
    about = _sentence((command.help or "").partition("\n\n")[0])
    yield _Command(name, arguments, about, [_click_row(option) for option in options])


def _argparse_row(action: argparse.Action) -> _Row:
    value = "|".join(action.choices) if action.choices else action.metavar
    flag = f"{action.option_strings[0]} {value}" if value else action.option_strings[0]
    return f"`{flag}`", _sentence((action.help or "") % vars(action)) + (" Required." if action.required else "")


def _argparse_commands(parser: argparse.ArgumentParser) -> Iterator[_Command]:
    (choice,) = (action for action in parser._actions if isinstance(action, argparse._SubParsersAction))
    for listed in choice._choices_actions:
        actions = [action for action in choice.choices[listed.dest]._actions if action.dest != "help"]
        arguments = [str(action.metavar or action.dest).upper() for action in actions if not action.option_strings]
        rows = [_argparse_row(action) for action in actions if action.option_strings]
        yield _Command(f"{parser.prog} {listed.dest}", arguments, _sentence(listed.help or ""), rows)


def _section(command: _Command, shared: dict[str, list[_Row]]) -> str:
    """A set of flags that several commands take is linked to, and not repeated."""
    rows, links = command.rows, []
    for title, its_rows in shared.items():
        if set(its_rows) <= set(rows):
            rows = [row for row in rows if row not in its_rows]
            links.append(f"[{title}](#flags-for-{title.replace(' ', '-')})")
    about = [command.about]
    if command.arguments:
        about.append(f"Usage: `{' '.join([command.name, *command.arguments])}`.")
    if links:
        about.append(f"It takes the flags for {' and '.join(links)}.")
    return "\n\n".join([f"### {command.name}", " ".join(about), *([_list(rows)] if rows else [])])


def parts() -> dict[str, str]:
    sets = {"a log": log_flags, "a period": period_flags, "the service": service_flags, "the store": target_flags}
    shared = {title: [_click_row(option) for option in flags()] for title, flags in sets.items()}
    commands = [
        *_click_commands("olum", olum),
        *_click_commands("olum-worker", olum_worker),
        *_argparse_commands(olum_tasks()),
    ]
    return {
        "commands": "\n\n".join(_section(command, shared) for command in commands),
        "shared": "\n\n".join(f"### Flags for {title}\n\n{_list(rows)}" for title, rows in shared.items()),
    }
