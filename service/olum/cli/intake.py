"""The connections of one process and the bytes that they hold. Where either runs out, callers without a key go first.

Nobody is asked for a key until then, so an ordinary request pays only for the counting.
"""

from collections import OrderedDict
from contextlib import suppress
from typing import Protocol

from olum.api.config import ServiceConfig
from olum.api.waiters import Waiters, most_waiters
from olum.errors import OlumError, Overloaded

_OTHER_FILES = 512  # descriptors that are left for Redis and the rest
_WAITER_BYTES = 9 * 1024  # what a usual request holds. Those that wait on a ticket are limited by their number
_BESIDES_A_BODY = 2**19  # a request's headers, and one read too many


class Caller(Protocol):
    def has_key(self) -> bool: ...

    def refuse(self, error: OlumError, lingers: bool = True) -> None:
        """Answers with the error if it still can, releases what it holds, and closes."""


def _room_for_connections(wanted: int) -> int:
    """Raises the limit on open files as far as is needed and allowed."""
    try:
        import resource
    except ImportError:
        return wanted
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    needed = wanted + _OTHER_FILES
    if 0 <= soft < needed:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (min(needed, hard) if hard >= 0 else needed, hard))
        soft = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return wanted if soft < 0 else min(wanted, max(soft - _OTHER_FILES, soft // 2))


class Intake:
    def __init__(self, config: ServiceConfig, waiters: Waiters | None = None) -> None:
        self.most_connections, self._waiters = _room_for_connections(config.max_connections), waiters
        if waiters:
            waiters.most = most_waiters(self.most_connections)
        self.most_bytes = max(config.max_buffered_bytes, 2 * (config.max_body_bytes + _BESIDES_A_BODY))
        self._held: dict[Caller, int] = {}  # by every open connection
        self._total = 0
        # Those that are not known to have a key, oldest first: by when they connected, and by when they began to hold.
        self._strangers: OrderedDict[Caller, None] = OrderedDict()
        self._holders: OrderedDict[Caller, None] = OrderedDict()

    def join(self, caller: Caller) -> None:
        self._held[caller], self._strangers[caller] = 0, None
        while len(self._held) > self.most_connections:
            oldest, _ = self._strangers.popitem(last=False)
            if not oldest.has_key():
                cause = f"{self.most_connections:,} connections are open; try again, or raise --max-connections"
                oldest.refuse(Overloaded(cause), lingers=False)
                self.leave(oldest)

    def leave(self, caller: Caller) -> None:
        self.release(caller)
        self._held.pop(caller, None)
        self._strangers.pop(caller, None)

    def hold(self, caller: Caller, size: int, is_answer: bool = False) -> None:
        """An answer to a caller with a key is counted, but never dropped."""
        if (before := self._held.get(caller)) is None:
            return
        if not before:
            self._holders[caller] = None
        self._held[caller], self._total = before + size, self._total + size
        room = self.most_bytes + (_WAITER_BYTES * self._waiters.count if self._waiters else 0)
        while self._total > room and self._holders:
            oldest, _ = self._holders.popitem(last=False)
            if not oldest.has_key():
                oldest.refuse(self._full())
        if self._total > room and not is_answer and self._held.get(caller):
            caller.refuse(self._full())

    def release(self, caller: Caller) -> int:
        """Returns how much it held."""
        if size := self._held.get(caller, 0):
            self._held[caller], self._total = 0, self._total - size
            self._holders.pop(caller, None)
        return size

    def _full(self) -> Overloaded:
        return Overloaded(
            f"requests under way hold {self.most_bytes:,} bytes; try again, or raise --max-buffered-bytes"
        )
