"""The flags of `olum-tasks run`."""

import re
from argparse import REMAINDER, Action, ArgumentParser, ArgumentTypeError, Namespace
from typing import Any

_UNIT_SECONDS = {"ms": 1e-3, "s": 1, "m": 60, "h": 3600, "d": 86400}
_TIME = re.compile(r"(\d+\.?\d*|\.\d+)(ms|s|m|h|d)?", re.ASCII)


def _time(text: str) -> float:
    if not (match := _TIME.fullmatch(text)):
        raise ArgumentTypeError("should be a time, such as 90, 90s, 15m, 2h or 3d")
    return float(match[1]) * _UNIT_SECONDS[match[2] or "s"]


class _Command(Action):
    def __call__(self, parser: ArgumentParser, options: Namespace, words: Any, _: str | None = None) -> None:
        options.command = words[1:] if words[:1] == ["--"] else words
        if not options.command:
            parser.error("give the command to run, after --")


def add_run_action(actions: Any) -> None:
    run: ArgumentParser = actions.add_parser(
        "run",
        help="wait for a slot of a pool, and run a command in it",
        usage="%(prog)s --pool POOL --group GROUP [options] -- COMMAND [ARGUMENT ...]",
        epilog="The key is read from OLUM_API_KEY. The exit status is the command's own, or else 75 if it got no "
        "slot or lost it, 124 at its deadline, 125 if Olum refused it, and 126 or 127 if it could not be started.",
    )
    add = run.add_argument
    add("--pool", required=True, help="what is shared")
    add("--group", required=True, help="whose turn to wait for")
    add("--size", type=float, help="how much of the pool's capacity the command holds (default: 1)")
    add("--kind", help="a name for commands that behave alike")
    add("--cost", type=float, help="what to charge, in place of size times seconds")
    add("--rank", type=int, help="within the group, a higher rank goes first (default: 0)")
    add("--holder", help="a name for this command's ticket")
    add("--timeout", type=_time, metavar="TIME", help="the longest wait for a slot (default: no limit)")
    add("--max-deadline", type=_time, metavar="TIME", help="the longest that the command may run")
    add("--kill-after", type=_time, default=5.0, metavar="TIME", help="from SIGTERM to SIGKILL (default: 5s)")
    add("--if-down", choices=("fail", "run"), default="fail", help="what to do if Olum is down (default: fail)")
    add("--patience", type=_time, default=30.0, metavar="TIME", help="before Olum counts as down (default: 30s)")
    add("--url", help="of the service (default: OLUM_URL)")
    add("--quiet", action="store_true", help="do not show the wait")
    add("command", nargs=REMAINDER, action=_Command, metavar="COMMAND", help="a program with its arguments")
