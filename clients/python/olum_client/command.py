"""`olum-tasks`: runs a command in its turn, or shows, purges or releases what waits in a Celery or RQ broker."""

import json
import re
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from olum_client.dispatch.names import acceptable
from olum_client.run.options import add_run_action

if TYPE_CHECKING:
    from olum_client.adapters.lines import Lines

_ALL_TENANTS = 10**9
_PRIORITY_MARK = "\x06\x16"  # kombu's, between a queue's name and a priority
_OTHERS = {"unsorted": "not sorted yet", "delayed": "delayed", "unreadable": "set aside as unreadable"}


def _json_object(text: str) -> dict[str, Any]:
    try:
        options = json.loads(text)
    except ValueError:
        options = None
    if not isinstance(options, dict):
        raise ArgumentTypeError("""should be a JSON object, such as '{"master_name": "main"}'""")
    return options


def _tenant(text: str) -> str:
    if not text:  # as from a variable that is not set, which must not mean all tenants
        raise ArgumentTypeError("should not be empty")
    return acceptable(text)


def _parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="olum-tasks",
        description="Run a command in its fair turn, or look into the broker of an Olum adapter for Celery or RQ.",
    )
    actions = parser.add_subparsers(dest="action", required=True)
    add_run_action(actions)
    waiting = actions.add_parser("waiting", help="show how many tasks wait for each tenant")
    waiting.add_argument("--json", action="store_true", help="print JSON")
    release = actions.add_parser("release", help="leave every task in its plain queue, for workers without the adapter")
    purge = actions.add_parser("purge", help="delete waiting tasks, so that they never run")
    purge.add_argument("--tenant", type=_tenant, help="only this tenant's")
    purge.add_argument("--queue", help="only in this queue")
    purge.add_argument("--yes", action="store_true", help="do not ask first")
    for action in (waiting, release, purge):
        action.add_argument("broker", help="the URL of the broker's Redis, such as redis://localhost:6379/0")
        action.add_argument("--prefix", default="", help="Celery's global_keyprefix, if you set one")
        action.add_argument(
            "--transport-options",
            type=_json_object,
            default={},
            metavar="JSON",
            help="Celery's broker_transport_options, which Sentinel needs for its master_name",
        )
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


def _is_confirmed(options: Namespace) -> bool:
    if not (options.yes or sys.stdin.isatty()):
        sys.exit("Nothing was deleted. Add --yes where nobody can be asked.")
    whose = _shown(options.tenant or "every tenant")
    where = _shown(f"the queue {options.queue}") if options.queue else "every queue that an adapter has served"
    return options.yes or input(f"Delete the waiting tasks of {whose} in {where}? [y/N] ").lower() in ("y", "yes")


def _purge(lines: "Lines", sources: dict[str, str], options: Namespace) -> None:
    from olum_client.adapters.purge import purge

    if options.queue is not None:
        mark = options.transport_options.get("sep", _PRIORITY_MARK)
        named = re.compile(rf"(rq:queue:)?{re.escape(options.queue)}({re.escape(mark)}\d+)?")
        if not (sources := {source: broker for source, broker in sources.items() if named.fullmatch(source)}):
            sys.exit(f"No adapter has served a queue {_shown(options.queue)}.")
    if not _is_confirmed(options):
        sys.exit("Nothing was deleted.")
    print(f"Deleted {sum(purge(lines, *each, options.tenant) for each in sources.items()):,} tasks.")
    if options.tenant and (unsorted := sum(each.unsorted for each in lines.look(list(sources), 0))):
        print(f"{unsorted:,} tasks were left, as no worker has sorted them by tenant yet.")


def _act(options: Namespace) -> None:
    from olum_client.adapters.lines import Lines, release
    from olum_client.adapters.urls import connected

    with connected(options.broker, options.transport_options) as redis:
        lines = Lines(redis, options.prefix or options.transport_options.get("global_keyprefix", ""))
        if not (sources := lines.sources()):
            sys.exit("No adapter has used this broker. Check the database number in the URL, and --prefix.")
        if options.action == "release":
            released = sum(release(lines, source, broker) for source, broker in sources.items())
            print(f"{released:,} tasks are back in their plain queues.")
        elif options.action == "purge":
            _purge(lines, sources, options)
        elif options.json:
            print(json.dumps({"queues": _waiting(lines)}))
        else:
            _print_waiting(_waiting(lines))


def main(arguments: Sequence[str] | None = None) -> None:
    options = _parser().parse_args(arguments)
    if options.action == "run":
        if sys.platform == "win32":
            sys.exit("`olum-tasks run` needs a POSIX system.")
        from olum_client.run.wrapper import run

        sys.exit(run(options))
    try:
        from redis import RedisError
    except ImportError:
        sys.exit("This needs redis-py, which comes with the extras `celery` and `rq`.")
    try:
        _act(options)
    except (RedisError, ValueError) as error:
        sys.exit(f"Cannot use the broker: {error}")
    except ImportError as error:
        sys.exit(f"This needs {error.name}, which comes with the extra `{'rq' if error.name == 'rq' else 'celery'}`.")
