"""What the caller of `pool.slot()` gets."""

from olum_client.errors import OlumError
from olum_client.operations import Decision
from olum_client.task import Block


class WaitTimeout(OlumError, TimeoutError):
    """The turn did not come in time, so the block did not run."""

    code, title, status, retry_after = "wait-timeout", "The turn did not come in time", 503, 1


class Slot(Block):
    """A turn that came after `waited` seconds. `decision` is None if the block runs while Olum is down."""

    def __init__(self, group: str, decision: Decision | None, waited: float) -> None:
        super().__init__(group, decision)
        self.waited = waited
