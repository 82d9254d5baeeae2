"""The running command, with all that it starts."""

import asyncio
import os
import signal
import subprocess
from contextlib import suppress
from time import monotonic

from olum_client.run import family

_LOOK_EVERY = 0.05


def _prepare_child() -> None:
    family.die_with_parent()
    signal.pthread_sigmask(signal.SIG_SETMASK, [])


class Job:
    """`status` becomes the command's exit status, negative for a signal. A `process_group` of 0 is a new one."""

    def __init__(self, command: list[str], process_group: int) -> None:
        loop = asyncio.get_running_loop()
        self.status: asyncio.Future[int] = loop.create_future()
        loop.add_signal_handler(signal.SIGCHLD, self._reap)
        family.adopt_orphans()
        self._process = subprocess.Popen(
            command, close_fds=False, process_group=process_group, preexec_fn=_prepare_child
        )
        self._group = process_group or self._process.pid

    def _reap(self) -> None:
        if (status := family.reap().get(self._process.pid)) is not None and not self.status.done():
            self._process.returncode = status
            self.status.set_result(status)

    def pass_on(self, number: int) -> None:
        """To its process group, as a shell would, but not to the wrapper or the rest of a pipeline."""
        with suppress(ProcessLookupError):
            self._group = os.getpgid(self._process.pid)  # a shell moves to one of its own
        family.send(number, family.descendants(), only_group=self._group)

    async def stop(self, kill_after: float) -> None:
        """Returns once nothing is left of it, and cannot be cancelled: the slot must be held until then."""
        kill_at, left = monotonic() + kill_after, family.descendants()
        family.send(signal.SIGTERM, left)
        family.send(signal.SIGCONT, left)
        while left:
            with suppress(asyncio.CancelledError):
                await asyncio.sleep(_LOOK_EVERY)
            left = family.descendants()
            if monotonic() >= kill_at:
                family.send(signal.SIGKILL, left)
