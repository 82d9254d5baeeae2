"""`olum-tasks`: what waits for each tenant in a Celery or RQ broker, and how to leave the adapter behind."""

import json
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from olum_client.adapters.lines import Lines

_ALL_TENANTS = 10**9
_PRIORITY_MARK = "\x06\x16"  # kombu's, between a queue's name and a priority
_OTHERS = {"unsorted": "not sorted yet", "delayed": "delayed", "unreadable": "set aside as unreadable"}


def _parser() -> ArgumentParser:
    parser = ArgumentParser(prog="olum-tasks", description="Look into the broker of an Olum adapter for Celery or RQ.")
    actions = parser.add_subparsers(dest="action", required=True)
    waiting = actions.add_parser("waiting", help="show how many tasks wait for each tenant")
    waiting.add_argument("--json", action="store_true", help="print JSON")
    release = actions.add_parser("release", help="leave every task in its plain queue, for workers without the adapter")
    for action in (waiting, release):
        action.add_argument("broker", help="the URL of the broker's Redis, such as redis://localhost:6379/0")
        action.add_argument("--prefix", default="", help="Celery's global_keyprefix, if you set one")
    return parser


def _shown(text: str) -> str:
    """Nothing in a name may steer the terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def _queue(source: str) -> str:
    return source.removeprefix("rq:queue:").replace(_PRIORITY_MARK, ", priority ")


def _waiting(lines: "Lines") -> list[dict[str, Any]]:
    queues = []
    for source, broker in lines.sources().items():
        (backlog,) = lines.look([source], _ALL_TENANTS)
        tenants = {tenant: offer["waiting"] for tenant, offer in backlog.offers.items()}
        counts = {
            "tenants": dict(sorted(tenants.items(), key=lambda each: (-each[1], each[0]))),
            "unsorted": backlog.unsorted,
            "delayed": lines.redis.zcard(lines.key(source, "delayed")),
            "unreadable": lines.redis.llen(lines.key(source, "unreadable")),
        }
        if any(counts.values()):
            queues.append({"queue": _queue(source), "adapter": broker, **counts})
    return queues


def _print_waiting(queues: list[dict[str, Any]]) -> None:
    for queue in queues:
        print(f"{queue['adapter']} queue {_shown(queue['queue'])}")
        others = [(f"({label})", queue[field]) for field, label in _OTHERS.items() if queue[field]]
        for name, count in [*queue["tenants"].items(), *others]:
            print(f"{count:>10,}  {_shown(name)}")
    if not queues:
        print("Nothing waits.")


def _act(options: Namespace) -> None:
    from redis import Redis

    from olum_client.adapters.lines import Lines, release

    with Redis.from_url(options.broker, socket_connect_timeout=5) as redis:
        lines = Lines(redis, options.prefix)
        if not (sources := lines.sources()):
            sys.exit("No adapter has used this broker. Check the database number in the URL, and --prefix.")
        if options.action == "release":
            released = sum(release(lines, source, broker) for source, broker in sources.items())
            print(f"{released:,} tasks are back in their plain queues.")
        elif options.json:
            print(json.dumps({"queues": _waiting(lines)}))
        else:
            _print_waiting(_waiting(lines))


def main(arguments: Sequence[str] | None = None) -> None:
    options = _parser().parse_args(arguments)
    try:
        from redis import RedisError
    except ImportError:
        sys.exit("This needs redis-py, which comes with the extras `celery` and `rq`.")
    try:
        _act(options)
    except (RedisError, ValueError) as error:
        sys.exit(f"Cannot use the broker: {error}")
