"""`olum serve`: the service, with an embedded server and a worker unless it is given a Redis."""

import asyncio
import logging
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import FrameType
from typing import Any

import click

from olum.cli import http_server
from olum.cli.config_flags import config_flags, given_values, parse_config
from olum.cli.exposure import refuse_open_access
from olum.cli.supervisor import WorkerProcess, supervise
from olum.cli.target import server_program, target_flags
from olum.process_log import start_logging
from olum.redis_link.embedded import EmbeddedServer
from olum.store.store import Store
from olum.store.upkeep import Retention
from olum_worker.options import Time, retention_flags, setting
from olum_worker.sending import NOWHERE, NotifyConfig
from olum_worker.startup import check_store

log = logging.getLogger(__name__)


def port_flag() -> click.Option:
    return setting(
        "port", default=8000, type=click.IntRange(0, 65535), help="The port to listen on; 0 picks a free one."
    )


@click.command(
    "serve",
    params=[
        setting("host", default="127.0.0.1", help="The address to listen on."),
        port_flag(),
        *target_flags(),
        setting("workers", default=1, type=click.IntRange(min=1), help="The number of processes that answer HTTP."),
        setting(
            "keep_alive",
            type=Time(),
            default=f"{http_server.KEEP_ALIVE_SECONDS}s",
            help="Close an idle HTTP connection after this long. Keep it above your proxy's idle timeout.",
        ),
        *retention_flags(),
        *config_flags(),
    ],
)
def command(
    host: str,
    port: int,
    data_dir: Path,
    redis_url: str | None,
    workers: int,
    keep_alive: float,
    keep_age: float,
    keep_count: int,
    keep_observation_ids: int,
    **flags: Any,
) -> None:
    """Run the service.

    Without --redis-url it also runs an embedded server and a worker, and restarts either if it dies.
    """
    start_logging()
    config = given_values(flags)
    checked = parse_config(config | {"redis_url": redis_url or "unix:///"})  # Refuse a bad flag before anything starts.
    unwind_on_signal()
    with ExitStack() as running:
        listener = running.enter_context(http_server.listen(host, port))
        if redis_url is None:
            retention = Retention(age=keep_age, count=keep_count, observation_ids=keep_observation_ids)
            notify = NotifyConfig(checked.notify_origin, checked.webhook_secret)
            redis_url = running.enter_context(own_store(data_dir, retention, notify))
        else:
            asyncio.run(_check_store(redis_url, outside=True))
            log.info("Run olum-worker against the same Redis, with any --keep flags: without it nothing expires")
            if checked.notify_origin:
                log.info("Give olum-worker the same --notify-origin and --webhook-secret: it delivers the events")
        config |= {"redis_url": redis_url}
        asyncio.run(refuse_open_access(host, parse_config(config)))
        http_server.run(listener, config, workers, keep_alive)


@contextmanager
def own_store(
    data_dir: Path, retention: Retention, notify: NotifyConfig = NOWHERE, *, durable: bool = True
) -> Iterator[str]:
    """An embedded server and a worker, both kept alive. Gives the server's URL."""
    with EmbeddedServer(data_dir, durable=durable, binary=server_program()) as server:
        log.info("Keeping data in %s, with %s from %s", data_dir, server.program.release, server.program.path)
        asyncio.run(_check_store(server.url, outside=False))
        with (
            WorkerProcess(server.url, retention, notify) as worker,
            supervise({"embedded server": server, "worker": worker}),
        ):
            yield server.url


async def _check_store(url: str, *, outside: bool) -> None:
    async with Store.connect(url) as store:
        await check_store(store, outside=outside)


def unwind_on_signal() -> None:
    """Exit through the `with` blocks on the first signal, and let no later one cut their cleaning up short.

    While uvicorn serves it takes SIGINT and SIGTERM itself, drains, and then raises the signal again.
    """

    def unwind(_number: int, _frame: FrameType | None) -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        sys.exit(0)

    signal.signal(signal.SIGINT, unwind)
    signal.signal(signal.SIGTERM, unwind)
    # A closed terminal stops the service in order too, except under nohup.
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:
        signal.signal(signal.SIGHUP, lambda *_: signal.raise_signal(signal.SIGTERM))
