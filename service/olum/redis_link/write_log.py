"""The embedded server's log of writes (its AOF): finding where damage starts, and cutting it off there."""

import os
import re
import shutil
import subprocess
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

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


def zero_tail(folder: Path) -> Damage | None:
    """Zeros at the end: the file had grown for a write when the power went, so that write was never acknowledged.

    Every whole write ends in a line break. The server itself drops an unfinished one that comes before the zeros.
    """
    if (log := _newest_log(folder)) is None:
        return None
    with log.open("rb") as file:
        size = end = file.seek(0, os.SEEK_END)
        while end:
            start = file.seek(max(0, end - _BLOCK))
            if kept := len(file.read(end - start).rstrip(b"\0")):
                end = start + kept
                break
            end = start
    return Damage(log, end, size) if end < size else None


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
