"""`olum demo`: a throwaway service with a simulated dispatcher."""

import logging
import os
import socket
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import click

from olum.cli import http_server
from olum.cli.serve import own_store, port_flag, unwind_on_signal
from olum.client import Client, Retry, Unreachable
from olum.demo.dispatcher import Dispatcher
from olum.process_log import start_logging
from olum.store.upkeep import Retention

HOST = "127.0.0.1"
POOL = "build-farm"
# The data is in memory, and the demo may be left running for days.
_RETENTION = Retention(age=300)
_GREETING = """
The dashboard is at {url}/

Six teams share a simulated build farm. One of them, nightly, sends more than the farm can do.
See how little the others wait, and what changes when you give a team another weight, priority or limit.

In another terminal: olum status --watch --url {url}
Ctrl-C stops the demo and deletes its data.
"""


@click.command("demo", params=[port_flag()])
@click.option("--seed", default=0, help="Seeds the simulated jobs.")
def command(port: int, seed: int) -> None:
    """Run a throwaway service with a simulated dispatcher, to watch.

    It listens on this machine only, and touches neither your data folder nor your Redis.
    """
    start_logging()
    logging.getLogger().setLevel(logging.WARNING)
    _forget_settings()
    unwind_on_signal()
    with (
        http_server.listen(HOST, port) as listener,
        tempfile.TemporaryDirectory(prefix="olum-demo-") as folder,
        own_store(Path(folder), _RETENTION, durable=False) as redis_url,
        _dispatching(listener, seed),
    ):
        http_server.run(listener, {"redis_url": redis_url}, workers=1)


def _forget_settings() -> None:
    """The worker and the client would pick up what was meant for a real service, and the client a proxy too."""
    for name in [name for name in os.environ if name.startswith("OLUM_")]:
        del os.environ[name]
    os.environ["no_proxy"] = HOST


@contextmanager
def _dispatching(listener: socket.socket, seed: int) -> Iterator[None]:
    url, stop = f"http://{HOST}:{listener.getsockname()[1]}", threading.Event()

    def dispatch() -> None:
        # The port already listens, so the first request simply waits for the service.
        with Client(url, timeout=120, retry=Retry(attempts=1)) as client, suppress(Unreachable):
            dispatcher = Dispatcher(client.pool(POOL), seed)
            dispatcher.open()
            click.echo(_GREETING.format(url=url))
            dispatcher.run(stop)

    thread = threading.Thread(target=dispatch)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        listener.close()  # Ends a request that nobody will answer any more.
        thread.join()
