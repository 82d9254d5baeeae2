"""How the gate's thread gets the consumer's own thread to hand over a task."""

import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Any


class WakeUp:
    """For a consumer with an event loop, which waits on any sockets. It spares two trips to the broker."""

    def __init__(self, hub: Any, on_wake: Callable[[], None]) -> None:
        self._hub, self._on_wake = hub, on_wake
        self._reader, self._writer = socket.socketpair()
        self._writer.setblocking(False)
        self._reader.setblocking(False)
        hub.add_reader(self._reader, self._read)

    def send(self) -> None:
        with suppress(BlockingIOError):  # enough are on their way
            self._writer.send(b"!")

    def close(self) -> None:
        self._hub.remove(self._reader)
        self._reader.close()
        self._writer.close()

    def _read(self) -> None:
        with suppress(BlockingIOError):
            self._reader.recv(4096)
        self._on_wake()
