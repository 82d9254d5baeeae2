"""The embedded server's log of writes (its AOF): finding where damage starts, and cutting it off there."""

import os
import re
import shutil
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO

import hiredis

_BLOCK = 2**20
_LISTED_LOG = re.compile(r"^file (\S+) .*\btype i\b", re.MULTILINE)


@dataclass(frozen=True)
class Damage:
    """Of the `size` bytes of `log`, the first `sound` can be read."""

    log: Path
    sound: int
    size: int

    def cut(self, copies: Path) -> Path:
        """Returns the copy of the whole log, which is on disk before anything is cut."""
        copies.mkdir(mode=0o700, exist_ok=True)
        copy = copies / f"{self.log.name}.{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}"
        try:
            shutil.copy(self.log, copy)
            for path in (copy, copies, copies.parent):
                sync(path)
        except OSError:
            copy.unlink(missing_ok=True)  # On a full disk, half a copy at each start would take what is left.
            raise
        os.truncate(self.log, self.sound)
        sync(self.log)
        return copy


def unfinished_write(folder: Path) -> Damage | None:
    """What a crash left of the last write, which was never acknowledged, with any zeros that the file had grown by.

    Many servers would drop only its last command. Its transaction would stay open, and take effect at a later start.
    """
    if (log := _newest_log(folder)) is None:
        return None
    sound, size, is_open = 0, log.stat().st_size, False
    try:
        for name, end in _commands(log):
            is_open = name == b"MULTI" or (is_open and name != b"EXEC")
            sound = sound if is_open else end
    except hiredis.ProtocolError:
        return None
    return Damage(log, sound, size) if sound < size else None


def _commands(log: Path) -> Iterator[tuple[bytes, int]]:
    """The name of each whole command, and where in the log it ends."""
    reader, end = hiredis.Reader(), 0
    with log.open("rb") as file:
        length = _length_without_zeros(file)
        file.seek(0)
        for start in range(0, length, _BLOCK):
            reader.feed(file.read(min(_BLOCK, length - start)))
            for words in iter(reader.gets, False):
                if not (isinstance(words, list) and set(map(type, words)) == {bytes}):
                    raise hiredis.ProtocolError("not a command")
                end += len(hiredis.pack_command(tuple(words)))
                yield words[0].upper(), end


def _length_without_zeros(file: BinaryIO) -> int:
    """Every whole command ends in a line break."""
    end = file.seek(0, os.SEEK_END)
    while end:
        start = file.seek(max(0, end - _BLOCK))
        if kept := len(file.read(end - start).rstrip(b"\0")):
            return start + kept
        end = start
    return 0


def first_damage(folder: Path, binary: Path | str) -> Damage | None:
    """What follows it may hold acknowledged writes."""
    if (log := _newest_log(folder)) is None:
        return None
    # The server is its own checker when it runs under this name. Without --fix it only reads.
    name = "redis-check-aof" if "redis" in Path(binary).name else "valkey-check-aof"
    check = subprocess.run([name, log], executable=binary, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    found = re.search(rb"ok_up_to=(\d+)", check.stdout)
    size = log.stat().st_size
    return Damage(log, int(found[1]), size) if found and int(found[1]) < size else None


def _newest_log(folder: Path) -> Path | None:
    """The only file that the server appends to."""
    logs = folder / "appendonlydir"
    try:
        names = _LISTED_LOG.findall((logs / "appendonly.aof.manifest").read_text("utf-8", "replace"))
    except FileNotFoundError:
        return None
    return log if names and (log := logs / Path(names[-1]).name).is_file() else None


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
