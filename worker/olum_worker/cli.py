"""The `olum-worker` command."""

import asyncio
import logging
import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import click

from olum.errors import OlumError
from olum.process_log import start_logging
from olum.store.store import Store
from olum.store.upkeep import Retention
from olum_worker.options import RedisUrl, Time, notify_flags, retention_flags, setting
from olum_worker.sending import NotifyConfig
from olum_worker.startup import check_store
from olum_worker.worker import Worker

log = logging.getLogger(__name__)

# Host names are looked up on these, and one receiver's look-ups that hang must not take them all.
_MOST_THREADS = 512


@click.command(
    context_settings={"help_option_names": ["-h", "--help"]},
    params=[
        setting("redis_url", type=RedisUrl(), required=True, help="The Redis that the service uses."),
        setting("interval", type=Time(), default="1s", help="The rest between passes over the pools."),
        *retention_flags(),
        *notify_flags(),
    ],
)
@click.option("--stop-with-stdin", is_flag=True, hidden=True)
@click.version_option(package_name="olum")
def main(
    redis_url: str,
    interval: float,
    keep_age: float,
    keep_count: int,
    keep_observation_ids: int,
    notify_origin: tuple[str, ...],
    webhook_secret: str | None,
    stop_with_stdin: bool,
) -> None:
    """Settle silent decisions, forget old ones, and deliver events. Several workers may run at once."""
    start_logging()
    if stop_with_stdin:
        threading.Thread(target=_stop_at_end_of_input, daemon=True).start()
    retention = Retention(age=keep_age, count=keep_count, observation_ids=keep_observation_ids)
    notify = NotifyConfig(notify_origin, webhook_secret)
    if notify.origins and not notify.secrets:
        log.warning("Without --webhook-secret, only pools with webhook secrets of their own get their events delivered")
    try:
        asyncio.run(_work(redis_url, interval, retention, notify, outside=not stop_with_stdin))
    except OlumError as error:
        raise click.ClickException(str(error)) from error


async def _work(redis_url: str, interval: float, retention: Retention, notify: NotifyConfig, outside: bool) -> None:
    stop = asyncio.Event()
    loop = asyncio.get_running_loop()
    loop.set_default_executor(ThreadPoolExecutor(_MOST_THREADS))

    def request_stop(*_: object) -> None:
        if not loop.is_closed():
            loop.call_soon_threadsafe(stop.set)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, request_stop)
    async with Store.connect(redis_url) as store:
        await check_store(store, outside=outside)
        log.info("Worker started")
        await Worker(store, retention, notify).run(interval, stop)


def _stop_at_end_of_input() -> None:
    # Unbuffered, because a thread that holds the lock of sys.stdin aborts the interpreter's exit.
    while os.read(sys.stdin.fileno(), 1024):
        pass
    os.kill(os.getpid(), signal.SIGTERM)
