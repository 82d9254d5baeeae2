"""What the wrapper and the keeper agree on.

The wrapper writes to a pipe: a line of JSON with the options, and then a byte for each signal. The keeper answers with
its exit status alone.
"""

import signal
import sys
from contextlib import suppress

NO_SLOT, AT_DEADLINE, REFUSED, CANNOT_START, NOT_FOUND = 75, 124, 125, 126, 127
BY_SIGNAL = 128  # plus its number, as in a shell

ENDING = {signal.SIGHUP, signal.SIGINT, signal.SIGQUIT, signal.SIGTERM}
FROM_KEYBOARD = 0x80  # set in a signal's byte if the terminal has sent it to the command too


def signals_to_pass() -> set[signal.Signals]:
    """One that is ignored, as under nohup, stays so for the command."""
    return {each for each in (*ENDING, signal.SIGUSR1, signal.SIGUSR2) if signal.getsignal(each) != signal.SIG_IGN}


def say(text: str) -> None:
    with suppress(OSError):  # the terminal may be gone
        print(f"olum-tasks: {text}", file=sys.stderr, flush=True)
