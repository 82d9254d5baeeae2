"""Reads each tenant's queue of commands from a file."""

import codecs
import re
import unicodedata
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import click


@dataclass(frozen=True)
class Command:
    line: str
    slots: int


def _command(file: Path, line: str) -> Command:
    """To the shell, a leading SLOTS=2 only sets a variable, so the line is run as it stands."""
    given = re.match(r"SLOTS=([^\s;]*)", line)
    if given and not re.fullmatch(r"[1-9][0-9]{0,5}", given[1]):
        raise click.ClickException(f"{file}: {given[0]} should be a whole number from 1 to 999999")
    return Command(line, int(given[1]) if given else 1)


def read_queues(files: Iterable[Path]) -> dict[str, deque[Command]]:
    queues = {}
    for file in files:
        tenant = unicodedata.normalize("NFC", file.stem)  # As Olum will spell it.
        if tenant in queues:
            raise click.ClickException(f"{file}: another file is named after {tenant} too; rename one")
        lines = (line.strip() for line in _text(file).replace("\r", "\n").split("\n"))
        queues[tenant] = deque(_command(file, line) for line in lines if line and not line.startswith("#"))
        if not queues[tenant]:
            raise click.ClickException(f"{file}: has no commands; write one a line")
    return queues


def _text(file: Path) -> str:
    """No encoding is guessed: a misread command would still be run."""
    data = file.read_bytes()
    encoding = "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    text = data.decode(encoding, errors="replace").removesuffix("\x1a")
    for number, line in enumerate(text.split("\n"), 1):
        if "\ufffd" in line or "\0" in line:
            raise click.ClickException(f"{file}, line {number}: is not UTF-8; save the file as UTF-8")
    return text
