"""How a command other than `serve` finds the stored state."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click
import platformdirs

from olum.errors import InvalidInput
from olum.redis_link.embedded import EmbeddedServer, running_url
from olum_worker.options import RedisUrl, setting


def data_dir_flag() -> click.Option:
    return setting(
        "data_dir",
        default=platformdirs.user_data_dir("olum", appauthor=False),
        type=click.Path(file_okay=False, path_type=Path),
        help="Where the embedded server keeps its data. `make run` uses ./data.",
    )


def target_flags() -> list[click.Option]:
    return [
        data_dir_flag(),
        setting("redis_url", type=RedisUrl(), help="Use this Redis 7+ or Valkey instead of the embedded server."),
    ]


@contextmanager
def store_url(redis_url: str | None, data_dir: Path, create: bool = False) -> Iterator[str]:
    """The outside Redis, the embedded server of a running service, or one that runs for the length of the block."""
    if url := redis_url or running_url(data_dir):
        yield url
    elif create or data_dir.is_dir():
        with EmbeddedServer(data_dir) as server:
            yield server.url
    else:
        raise InvalidInput(f"there is no data folder at {data_dir}; pass --data-dir or --redis-url", "data-dir")
