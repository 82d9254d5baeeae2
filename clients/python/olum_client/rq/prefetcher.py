"""A thread that gets ready for the next job while the last one's process saves its result and exits."""

import logging
import socket
from collections.abc import Callable
from contextlib import suppress
from contextvars import copy_context
from threading import Lock, Thread

log = logging.getLogger("olum.client")


class Prefetcher:
    """It works only between `resume` and `pause`: never beside the worker's own search, or during a job's fork."""

    def __init__(self, get_ready: Callable[[], None]) -> None:
        self._get_ready, self._busy, self._may_run = get_ready, Lock(), False
        self._reader, self._writer = socket.socketpair()
        self._writer.setblocking(False)
        self._reader.setblocking(True)  # whatever default timeout the user's code has set
        # The user's functions may need the worker's context, such as that of a Flask application.
        Thread(target=copy_context().run, args=[self._run], name="olum-prefetcher", daemon=True).start()

    def resume(self) -> None:
        self._may_run = True

    def wake(self) -> None:
        """From the job's process."""
        with suppress(OSError):
            self._writer.send(b"!")

    def pause(self) -> None:
        """Waits for what it has begun."""
        with self._busy:
            self._may_run = False

    def close(self) -> None:
        self.pause()
        self._writer.close()

    def _run(self) -> None:
        with self._reader:
            while self._reader.recv(4096):
                with self._busy:
                    try:
                        if self._may_run:
                            self._get_ready()
                    except Exception:  # the worker is about to do the same, and deals with it then
                        log.debug("Could not get ready for the next job.", exc_info=True)
