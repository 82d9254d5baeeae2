"""Reads each tenant's queue of commands from a file."""

import codecs
import unicodedata
from collections import deque
from collections.abc import Iterable
from pathlib import Path

import click


def read_queues(files: Iterable[Path]) -> dict[str, deque[str]]:
    queues = {}
    for file in files:
        tenant = unicodedata.normalize("NFC", file.stem)  # As Olum will spell it.
        if tenant in queues:
            raise click.ClickException(f"{file}: another file is named after {tenant} too; rename one")
        lines = (line.strip() for line in _text(file).replace("\r", "\n").split("\n"))
        queues[tenant] = deque(line for line in lines if line and not line.startswith("#"))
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
