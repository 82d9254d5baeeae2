"""How many may wait in one process."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from olum_client.errors import TooManyWaiting

_SPARE_FILES = 128
_waiting: set[object] = set()


def _most_waiters() -> int:
    """Each has a connection to Olum, and often one from its own caller. Reports must still be able to connect."""
    if sys.platform == "win32":
        return sys.maxsize
    import resource

    files = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return sys.maxsize if files == resource.RLIM_INFINITY else max(1, (files - _SPARE_FILES) // 2)


@contextmanager
def counted(waiter: object) -> Iterator[None]:
    if len(_waiting) >= (most := _most_waiters()):
        raise TooManyWaiting(f"{most:,} wait in this process, and it has open files for no more; raise `ulimit -n`")
    try:
        _waiting.add(waiter)
        yield
    finally:
        _waiting.discard(waiter)
