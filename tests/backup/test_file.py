import hashlib
import io
import zlib

import msgpack
import pytest

from olum.errors import OlumError
from olum.store.backup.contents import open_backup
from olum.store.backup.file import Reader
from olum.store.backup.output import private_file
from olum.store.backup.records import BackupError
from olum.store.engine.keys import FORMAT

HEADER = {"record": "header", "format": 1, "olum": "0.1.0"}
POOL = {"record": "pool", "name": "p", "taken_at": 0, "sizes": {"pool": 1}}
PAGE = {"record": "hash", "part": "pool", "entries": [[b"format", b"1"]]}


def encoded(*records, version=1):
    """A file built as docs/operate/backup.md describes it."""
    frames = [record if isinstance(record, bytes) else zlib.compress(msgpack.packb(record)) for record in records]
    body = b"olum-backup %d\n" % version + b"".join(len(frame).to_bytes(4, "big") + frame for frame in frames)
    return body + hashlib.sha256(body).digest()


def test_the_documented_layout_is_read(path):
    path.write_bytes(encoded(HEADER, POOL, PAGE))
    with open_backup(path) as backup:
        assert [pool.name for pool in backup.select(())] == ["p"]
        with pytest.raises(BackupError, match='no pool "q"; it holds p'):
            backup.select(("q",))


def test_every_cut_flipped_bit_and_addition_is_refused():
    whole = encoded(HEADER, POOL, PAGE)
    spoilt = [whole + b"\n", whole * 2, whole.replace(b"\n", b"\r\n")]
    for at, byte in enumerate(whole):
        spoilt += [whole[:at], *(whole[:at] + bytes([byte ^ 1 << bit]) + whole[at + 1 :] for bit in range(8))]
    for data in spoilt:
        with pytest.raises(BackupError):
            Reader(io.BytesIO(data), "file")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"REDIS0011", "not an Olum backup"),
        (encoded(HEADER, POOL, PAGE, version=2), "version 2.*upgrade"),
        (encoded(HEADER | {"format": FORMAT + 1}, POOL, PAGE), "upgrade"),
        (encoded(HEADER, POOL, PAGE | {"entries": [[b"format", b"%d" % (FORMAT + 1)]]}), 'pool "p".*upgrade'),
        (encoded(HEADER, POOL, PAGE, PAGE | {"part": "novel"}), "'novel'.*upgrade"),
        (encoded(), "no header"),
        (encoded(HEADER, PAGE), "out of order"),
        (encoded(HEADER, POOL, PAGE, POOL, PAGE), "out of order"),
        (encoded(HEADER, POOL), "not whole"),
        (encoded(HEADER, POOL, PAGE, PAGE), "not whole"),
        (encoded(HEADER, POOL, PAGE | {"entries": [[b"rules", b""]]}), "not whole"),
        (encoded(HEADER, POOL | {"name": "a}b"}, PAGE), "cannot be read"),
        (encoded(HEADER, POOL, {"record": "zset", "part": "due", "entries": [[b"", float("nan")]]}), "cannot be read"),
        (encoded(HEADER, b"not compressed"), "cannot be read"),
        (encoded(HEADER, zlib.compress(b"\x92\x01")), "cannot be read"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_restored_says_why(path, data, cause):
    path.write_bytes(data)
    with pytest.raises(OlumError, match=cause), open_backup(path):
        pass


def test_a_file_that_appears_meanwhile_is_not_overwritten(path):
    with pytest.raises(BackupError, match="--overwrite"), private_file(path, overwrite=False) as file:
        file.write(b"mine")
        path.write_bytes(b"theirs")
    assert [entry.read_bytes() for entry in path.parent.iterdir()] == [b"theirs"]
