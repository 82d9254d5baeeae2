"""A thread that gets ready for the next job while the last one's process saves its result and exits."""

import logging
import socket
from collections.abc import Callable
from contextlib import suppress
from contextvars import copy_context
from threading import Lock, Thread

log = logging.getLogger("olum.client")


class Scout:
    """It works only between `let_out` and `call_back`: never beside the worker's own search, or during a job's fork."""

    def __init__(self, get_ready: Callable[[], None]) -> None:
        self._get_ready, self._busy, self._is_out = get_ready, Lock(), False
        self._heard, self._rung = socket.socketpair()
        self._rung.setblocking(False)
        self._heard.setblocking(True)  # whatever default timeout the user's code has set
        # The user's functions may need the worker's context, such as that of a Flask application.
        Thread(target=copy_context().run, args=[self._run], name="olum-scout", daemon=True).start()

    def let_out(self) -> None:
        self._is_out = True

    def ring(self) -> None:
        """From the job's process."""
        with suppress(OSError):
            self._rung.send(b"!")

    def call_back(self) -> None:
        """Waits for what it has begun."""
        with self._busy:
            self._is_out = False

    def close(self) -> None:
        self.call_back()
        self._rung.close()

    def _run(self) -> None:
        with self._heard:
            while self._heard.recv(4096):
                with self._busy:
                    try:
                        if self._is_out:
                            self._get_ready()
                    except Exception:  # the worker is about to do the same, and deals with it then
                        log.debug("Could not get ready for the next job.", exc_info=True)
