"""How a command other than `serve` finds the stored state."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click
import platformdirs

from olum.errors import InvalidInput
from olum.redis_link.embedded import EmbeddedServer, running_url
from olum_worker.options import RedisUrl, setting

_PROGRAM = "olum.server_program"


def embedded_flags() -> list[click.Option]:
    data_dir = setting(
        "data_dir",
        default=platformdirs.user_data_dir("olum", appauthor=False),
        type=click.Path(file_okay=False, path_type=Path),
        help="Where the embedded server keeps its data. `make run` uses ./data.",
    )
    program = setting(
        "server_program",
        metavar="PROGRAM",
        expose_value=False,
        callback=lambda context, _, name: context.meta.update({_PROGRAM: name}),
        help='The embedded server\'s program, or "bundled". Default: one that can read the data folder, or for a new '
        "folder valkey-server or redis-server from PATH, or else the bundled one.",
    )
    return [data_dir, program]


def server_program() -> str | None:
    """What the running command was told to use."""
    context = click.get_current_context(silent=True)
    return context.meta.get(_PROGRAM) if context else None


def target_flags() -> list[click.Option]:
    return [
        *embedded_flags(),
        setting("redis_url", type=RedisUrl(), help="Use this Redis 7+ or Valkey instead of the embedded server."),
    ]


@contextmanager
def store_url(redis_url: str | None, data_dir: Path, create: bool = False) -> Iterator[str]:
    """The outside Redis, the embedded server of a running service, or one that runs for the length of the block."""
    if url := redis_url or running_url(data_dir):
        yield url
    elif create or data_dir.is_dir():
        with EmbeddedServer(data_dir, binary=server_program()) as server:
            yield server.url
    else:
        raise InvalidInput(f"there is no data folder at {data_dir}; pass --data-dir or --redis-url", "data-dir")
