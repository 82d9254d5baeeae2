"""Finds and signals all the processes that descend from this one."""

import ctypes
import os
import signal
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


def adopt_orphans() -> None:
    """On Linux, a descendant whose parent ends becomes a child of this process, and so can still be found."""
    if _prctl:
        _prctl(_PR_SET_CHILD_SUBREAPER, ctypes.c_ulong(1))


def die_with_parent() -> None:
    if _prctl:
        _prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))


def _parents_from_proc() -> Iterator[tuple[int, int]]:
    for stat in Path("/proc").glob("[0-9]*"):
        with suppress(OSError, IndexError):  # it has just ended
            yield int(stat.name), int((stat / "stat").read_bytes().rpartition(b")")[2].split()[1])


def _parents_from_ps() -> Iterator[tuple[int, int]]:
    with subprocess.Popen(["ps", "-A", "-o", "pid=", "-o", "ppid="], stdout=subprocess.PIPE) as ps:
        for pid, parent in (map(int, line.split()) for line in ps.communicate()[0].splitlines()):
            if pid != ps.pid:
                yield pid, parent


def descendants(spared: Iterable[int] = ()) -> list[int]:
    """Parents come first. One that has ended is listed until it is reaped. The `spared` keep theirs too."""
    children, left_out = defaultdict(list), set(spared)
    for pid, parent in _parents_from_proc() if sys.platform == "linux" else _parents_from_ps():
        if pid not in left_out:
            children[parent].append(pid)
    found = [os.getpid()]
    for pid in found:
        found += children.pop(pid, ())
    return found[1:]


def send(number: int, pids: Iterable[int], only_group: int | None = None) -> None:
    for pid in pids:
        with suppress(ProcessLookupError, PermissionError):
            if only_group is None or os.getpgid(pid) == only_group:
                os.kill(pid, number)


def reap() -> dict[int, int]:
    """The children that have ended, each with its exit status, which is negative for a signal."""
    ended = {}
    with suppress(ChildProcessError):
        while (child := os.waitpid(-1, os.WNOHANG))[0]:
            ended[child[0]] = os.waitstatus_to_exitcode(child[1])
    return ended
