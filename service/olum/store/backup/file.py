"""The bytes of a backup: a line with the file's version, compressed records, and the SHA-256 of all that."""

import hashlib
import os
import re
import zlib
from collections.abc import Iterator
from typing import BinaryIO

import msgpack

from olum.store.backup.records import RECORD, BackupError, Record

FILE_VERSION = 1

_FIRST_LINE = re.compile(rb"olum-backup (\d{1,9})\r?\n")
_LENGTH_BYTES = 4
_DIGEST_BYTES = hashlib.sha256().digest_size
_MOST_RECORD_BYTES = 1 << 29
_BLOCK_BYTES = 1 << 20


def damaged(name: str, cause: str) -> BackupError:
    return BackupError(f"{name} is damaged: {cause}. Nothing was changed; use another copy of the backup")


class Writer:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._digest = hashlib.sha256()
        self._write(b"olum-backup %d\n" % FILE_VERSION)

    def add(self, record: Record) -> None:
        packed = zlib.compress(msgpack.packb(dict(record)))
        self._write(len(packed).to_bytes(_LENGTH_BYTES) + packed)

    def finish(self) -> None:
        self._file.write(self._digest.digest())

    def _write(self, data: bytes) -> None:
        self._digest.update(data)
        self._file.write(data)


class Reader:
    """Checks the checksum before it unpacks anything. `name` is what errors call the file."""

    def __init__(self, file: BinaryIO, name: str) -> None:
        if not file.seekable():
            raise BackupError(f"{name} is a pipe, and a backup is checked before it is read; save it to a file first")
        self._file = file
        self.name = name
        self._start = self._check_first_line()
        self._end = file.seek(0, os.SEEK_END) - _DIGEST_BYTES
        self.check_digest()

    def _check_first_line(self) -> int:
        self._file.seek(0)
        line = _FIRST_LINE.match(self._file.read(32))
        if not line:
            raise BackupError(f"{self.name} is not an Olum backup; give a file as `olum backup` wrote it")
        if int(line[1]) > FILE_VERSION:
            raise BackupError(
                f"{self.name} is a backup of version {int(line[1])}, and this Olum reads up to version "
                f"{FILE_VERSION}; upgrade Olum to restore it"
            )
        return line.end()

    def check_digest(self) -> None:
        digest = hashlib.sha256()
        self._file.seek(0)
        for position in range(0, self._end, _BLOCK_BYTES):
            digest.update(self._file.read(min(_BLOCK_BYTES, self._end - position)))
        if self._file.read() != digest.digest():
            raise damaged(self.name, "its checksum does not match, so it was cut short or altered")

    def records(self) -> Iterator[Record]:
        position = self._file.seek(self._start)
        while position < self._end:
            try:
                yield self._read_record(room=self._end - position - _LENGTH_BYTES)
            except (ValueError, TypeError, zlib.error) as error:  # their messages may quote secrets
                raise damaged(self.name, f"the record at byte {position} cannot be read") from error
            position = self._file.tell()

    def _read_record(self, room: int) -> Record:
        length = int.from_bytes(self._file.read(_LENGTH_BYTES))
        if length > room:
            raise ValueError("the record runs past the end")
        packed = zlib.decompressobj().decompress(self._file.read(length), _MOST_RECORD_BYTES)
        return RECORD.validate_python(msgpack.unpackb(packed, use_list=False))
