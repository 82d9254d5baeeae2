"""Each takes any bytes. It may refuse them with its own kind of error, and must raise no other."""

import hashlib
import tempfile
import zlib
from contextlib import suppress
from itertools import islice
from pathlib import Path

import msgpack

from olum.errors import InvalidInput, OlumError
from olum.lab.logs import read_log
from olum.model.times import parse_time
from olum.redis_link.urls import parse_url
from olum.store.backup.contents import open_backup

TESTS = Path(__file__).parents[1]
RECORD_END = b"\xc1\xc1"  # in no MessagePack, outside its strings


def _in_a_file(data, read):
    with tempfile.NamedTemporaryFile() as file:
        file.write(data)
        file.flush()
        read(Path(file.name))


def times(data):
    with suppress(ValueError):
        seconds = parse_time(data.decode(errors="surrogateescape"))
        assert seconds >= 0


def urls(data):
    with suppress(InvalidInput):
        location = parse_url(data.decode(errors="surrogateescape"))
        assert location.addresses


def backups(data):
    """The bytes are records, or else all that follows the first line. No mutation would get past the checksum."""
    packed = map(zlib.compress, data.split(RECORD_END))
    body = b"olum-backup 1\n" + (
        b"".join(len(each).to_bytes(4) + each for each in packed) if RECORD_END in data else data
    )

    def read(path):
        with suppress(OlumError), open_backup(path) as backup:
            backup.select(())

    _in_a_file(body + hashlib.sha256(body).digest(), read)


def logs(data):
    def read(path):
        with suppress(InvalidInput):
            log = read_log(path)
            assert (log.duration >= 0).all()

    _in_a_file(data, read)


def _backup_samples():
    for path in sorted(TESTS.glob("fixtures/*-standing/backup.olum")):
        with open_backup(path) as backup:
            yield RECORD_END.join(msgpack.packb(dict(record)) for record in islice(backup.reader.records(), 3))


PARSERS = {
    "times": (times, lambda: [b"90", b"1.5e3 ms", b"PT2H30M", b"P1W2DT0,5S"]),
    "urls": (
        urls,
        lambda: [
            b"rediss+sentinel://me:a%2Fb@one,[::1]:7/main/3?sentinel_password=c&timeout=0.5&ssl_cert_reqs=none",
            b"rediss://host:1/0?ssl_ca_certs=ca.pem&ssl_check_hostname=false&wait_replicas=1",
            b"unix://u:p@/run/redis.sock?db=2",
        ],
    ),
    "backups": (backups, _backup_samples),
    "logs": (logs, lambda: [path.read_bytes() for path in sorted(TESTS.glob("lab/*/cases/[a-z]*"))]),
}
