"""The earlier names of wake_up.py, for programs that import them."""

from collections.abc import Callable
from typing import Any

from olum_client.celery.wake_up import WakeUp


class SocketBell(WakeUp):
    def __init__(self, hub: Any, on_ring: Callable[[], None]) -> None:
        super().__init__(hub, on_ring)

    ring = WakeUp.send
