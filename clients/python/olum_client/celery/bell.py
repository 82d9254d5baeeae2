"""How the gate's thread gets the consumer's own thread to hand over a task."""

import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Any


class SocketBell:
    """For the prefork pool, whose consumer waits on any sockets. It spares two trips to the broker."""

    def __init__(self, hub: Any, on_ring: Callable[[], None]) -> None:
        self._hub, self._on_ring = hub, on_ring
        self._heard, self._rung = socket.socketpair()
        self._rung.setblocking(False)
        self._heard.setblocking(False)
        hub.add_reader(self._heard, self._answer)

    def ring(self) -> None:
        with suppress(BlockingIOError):  # it has been rung often enough
            self._rung.send(b"!")

    def close(self) -> None:
        self._hub.remove(self._heard)
        self._heard.close()
        self._rung.close()

    def _answer(self) -> None:
        with suppress(BlockingIOError):
            self._heard.recv(4096)
        self._on_ring()
