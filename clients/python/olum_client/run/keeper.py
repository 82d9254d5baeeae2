"""The process that waits for the slot, holds it, and runs the command in it."""

import asyncio
import json
import logging
import os
import shutil
import signal
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from olum_client import AsyncClient, Retry, Slot, Ticket, errors
from olum_client.run import protocol
from olum_client.run.job import Job
from olum_client.run.protocol import say

_TERMS = ("size", "kind", "cost", "rank", "holder", "max_deadline", "timeout", "if_down", "patience")
_REPORTING = Retry(attempts=4, first_wait=0.5)  # a few seconds, as the user waits for the prompt


class Keeper:
    def __init__(self, options: Namespace, pipe: int) -> None:
        self._options, self._pipe = options, pipe
        self._waiting = asyncio.current_task()
        self._job: Job | None = None
        self._ending_signal = 0
        self._shown_ahead: int | None = None
        loop = asyncio.get_running_loop()
        self._must_stop: asyncio.Future[str] = loop.create_future()
        loop.add_reader(pipe, self._read_pipe)
        for number in protocol.signals_to_pass():
            loop.add_signal_handler(number, self._note_signal, number)
        # Being in the background of the terminal must not stop it when it writes there.
        signal.pthread_sigmask(signal.SIG_SETMASK, [signal.SIGTTOU])

    def _read_pipe(self) -> None:
        if byte := os.read(self._pipe, 1):
            self._note_signal(byte[0] & ~protocol.FROM_KEYBOARD, bool(byte[0] & protocol.FROM_KEYBOARD))
        else:
            asyncio.get_running_loop().remove_reader(self._pipe)
            self._stop("its wrapper was killed")
            self._stop_waiting()

    def _note_signal(self, number: int, has_reached_command: bool = False) -> None:
        if number in protocol.ENDING:
            self._ending_signal = number
            self._stop_waiting()
        if self._job and not has_reached_command:
            self._job.pass_on(number)

    def _stop_waiting(self) -> None:
        if self._waiting:
            self._waiting.cancel()
            self._waiting = None

    def _stop(self, cause: str) -> None:
        if not self._must_stop.done():
            self._must_stop.set_result(cause)

    def _show_wait(self, ticket: Ticket) -> None:
        if ticket.ahead != self._shown_ahead and not self._options.quiet:
            self._shown_ahead = ticket.ahead
            say(f"waiting for a slot of {self._options.pool}, with {ticket.ahead:,} of {ticket.group}'s own ahead")

    async def keep(self) -> int:
        options, status = self._options, None
        terms = {name: getattr(options, name) for name in _TERMS}
        try:
            async with AsyncClient(options.url, timeout=5, retry=_REPORTING) as client:
                try:
                    async with client.pool(options.pool).slot(options.group, on_wait=self._show_wait, **terms) as slot:
                        self._waiting = None
                        status = await self._run(slot)
                finally:
                    self._waiting = None
        except asyncio.CancelledError:
            return protocol.BY_SIGNAL + self._ending_signal
        except errors.OlumError as error:
            say(str(error))
            if status is None:
                return protocol.NO_SLOT if error.status in (429, 503) else protocol.REFUSED
        except TimeoutError:
            return protocol.AT_DEADLINE
        return status

    async def _run(self, slot: Slot) -> int:
        if self._shown_ahead is not None:
            limit = "" if slot.deadline is None else f", with a deadline of {slot.deadline:g} s"
            say(f"starting after {slot.waited:.0f} s{limit}")
        try:
            job = self._job = Job(self._options.command, self._options.process_group)
        except OSError as error:
            say(f"cannot run {self._options.command[0]}: {error.strerror}")
            slot.cancel()
            return protocol.CANNOT_START
        slot.on_given_up(lambda: self._stop("its lease is lost"))
        # A pool that only shares gives no deadline, and nor does an outage.
        limit_seconds = self._options.max_deadline if slot.deadline is None else None
        endings: list[asyncio.Future[Any]] = [job.status, self._must_stop]
        try:
            async with asyncio.timeout(limit_seconds):
                await asyncio.wait(endings, return_when=asyncio.FIRST_COMPLETED)
        except (asyncio.CancelledError, TimeoutError):
            say("stopping the command, as it has reached its deadline")
            slot.time_out()
            raise
        else:
            return self._settle(slot, job)
        finally:
            await job.stop(self._options.kill_after)

    def _settle(self, slot: Slot, job: Job) -> int:
        if not job.status.done():
            say(f"stopping the command, as {self._must_stop.result()}")
            slot.cancel()
            return protocol.NO_SLOT
        if status := job.status.result():
            # Ctrl-C can end the command before the wrapper has told of it.
            slot.outcome = "cancelled" if self._ending_signal or status == -signal.SIGINT else "failed"
        return status if status >= 0 else protocol.BY_SIGNAL - status


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


async def main(options: Namespace, pipe: int) -> int:
    program = options.command[0]
    if not shutil.which(program):  # now, and not after a long wait
        exists = os.sep in program and Path(program).exists()  # noqa: ASYNC240
        say(f"cannot run {program}: {'it is not executable' if exists else 'no such command'}")
        return protocol.CANNOT_START if exists else protocol.NOT_FOUND
    log = logging.getLogger("olum.client")
    log.addHandler(_Notices())
    log.setLevel(logging.WARNING if options.quiet else logging.INFO)
    return await Keeper(options, pipe).keep()


if __name__ == "__main__":
    from_wrapper = int(sys.argv[1])
    os.set_inheritable(from_wrapper, False)
    # Unbuffered, so that no signal's byte is read with the line.
    with open(from_wrapper, "rb", buffering=0) as orders:
        sys.exit(asyncio.run(main(Namespace(**json.loads(orders.readline())), from_wrapper)))
