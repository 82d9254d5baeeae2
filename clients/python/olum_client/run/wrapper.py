"""The process that the user starts. It starts the keeper, passes signals to it, and ends as it does."""

import json
import os
import signal
import subprocess
import sys
from argparse import Namespace
from contextlib import suppress
from time import sleep

from olum_client.run import family
from olum_client.run.protocol import BY_SIGNAL, FROM_KEYBOARD, REFUSED, say, signals_to_pass


def _terminal_group() -> int | None:
    """The process group in the foreground, or None without a terminal."""
    with suppress(OSError), open(os.ctermid(), "rb", buffering=0) as terminal:  # noqa: PTH123
        return os.tcgetpgrp(terminal.fileno())
    return None


def _next_signal(awaited: set[signal.Signals]) -> int:
    if sys.platform == "linux":
        info = signal.sigwaitinfo(awaited)
        number, is_from_kernel = info.si_signo, info.si_code > 0
    else:
        number, is_from_kernel = signal.sigwait(awaited), _terminal_group() == os.getpgrp()
    return number | FROM_KEYBOARD if is_from_kernel and number in (signal.SIGINT, signal.SIGQUIT) else number


def _kill_orphans(spared: list[int]) -> None:
    while orphans := family.descendants(spared):
        family.send(signal.SIGKILL, orphans)
        sleep(0.02)
        family.reap()


def run(options: Namespace) -> int:
    awaited = {*signals_to_pass(), signal.SIGCHLD}
    signal.signal(signal.SIGCHLD, lambda *_: None)  # some systems drop a signal that has no handler
    signal.pthread_sigmask(signal.SIG_BLOCK, awaited)
    family.adopt_orphans()
    inherited_children = family.descendants()
    # At a terminal the command joins this job, so that it gets the keyboard, and Ctrl-Z and `fg` work as ever.
    options.process_group = 0 if _terminal_group() is None else os.getpgrp()

    reading, writing = os.pipe()
    os.set_inheritable(reading, True)
    program = [sys.executable, "-P", "-m", "olum_client.run.keeper", str(reading)]
    # In a process group of its own, the keeper outlives whatever is done to the job.
    keeper = subprocess.Popen(program, close_fds=False, process_group=0)
    os.close(reading)

    was_interrupted = False
    with suppress(BrokenPipeError), open(writing, "wb", closefd=False) as pipe:
        pipe.write(json.dumps(vars(options)).encode() + b"\n")
    while keeper.poll() is None:
        if (number := _next_signal(awaited)) != signal.SIGCHLD:
            was_interrupted |= number & ~FROM_KEYBOARD == signal.SIGINT
            with suppress(BrokenPipeError):
                os.write(writing, bytes([number]))

    if keeper.returncode < 0:
        _kill_orphans(inherited_children)
        say("the process that held the slot was killed, so the command was killed too")
        return REFUSED
    if was_interrupted and keeper.returncode == BY_SIGNAL + signal.SIGINT:
        # A shell ends its script only if the child died of the signal.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
        signal.raise_signal(signal.SIGINT)
    return keeper.returncode
