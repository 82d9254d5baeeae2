"""Checks that a backup's records make whole pools which this version can run."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from olum.store.backup.file import Reader, damaged
from olum.store.backup.records import BackupError, HashPage, Header, PoolRecord
from olum.store.engine.keys import FORMAT, POOL_PARTS
from olum.store.engine.refusals import newer_format


@dataclass(frozen=True)
class Backup:
    """An open file that has passed every check."""

    reader: Reader
    pools: dict[str, PoolRecord]

    def select(self, names: tuple[str, ...]) -> list[PoolRecord]:
        """The named pools, or all if there are no names."""
        for name in names:
            if name not in self.pools:
                raise BackupError(f'{self.reader.name} has no pool "{name}"; it holds {", ".join(self.pools)}')
        return [pool for name, pool in self.pools.items() if not names or name in names]


@contextmanager
def open_backup(path: Path) -> Iterator[Backup]:
    try:
        file = path.open("rb")
    except OSError as error:
        raise BackupError(f"cannot read {path}: {error.strerror}") from error
    with file:
        reader = Reader(file, str(path))
        yield Backup(reader, _whole_pools(reader))


def _whole_pools(reader: Reader) -> dict[str, PoolRecord]:
    records = reader.records()
    header = next(records, None)
    if not isinstance(header, Header):
        raise damaged(reader.name, "it has no header")
    if header.format > FORMAT:
        raise newer_format(header.format, reader.name)

    pools: dict[str, PoolRecord] = {}
    sizes: dict[str, Counter[str]] = {}
    formats: dict[str, bytes] = {}
    name = ""
    for record in records:
        if isinstance(record, PoolRecord) and record.name not in pools:
            name = record.name
            pools[name], sizes[name] = record, Counter()
        elif isinstance(record, Header | PoolRecord) or not name:
            raise damaged(reader.name, "its records are out of order")
        elif POOL_PARTS.get(record.part) != record.record:
            raise BackupError(
                f"{reader.name} holds a {record.record} called {record.part!r}, which this version does not know; "
                f"upgrade to Olum {header.olum!r}, which wrote it"
            )
        else:
            sizes[name][record.part] += len(record.entries)
            if isinstance(record, HashPage) and record.part == "pool":
                formats[name] = formats.get(name) or dict(record.entries).get(b"format", b"")

    for name, pool in pools.items():
        if dict(sizes[name]) != pool.sizes or not formats.get(name, b"").isdigit():
            raise damaged(reader.name, f'pool "{name}" is not whole')
        if int(formats[name]) > FORMAT:
            raise newer_format(int(formats[name]), f'pool "{name}" in {reader.name}')
    return pools
