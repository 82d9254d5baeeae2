"""Runs the application under uvicorn, in this process or in several."""

import errno
import gc
import json
import logging
import math
import multiprocessing
import os
import signal
import socket
import sys
import tempfile
import threading
from collections.abc import Mapping
from typing import Any

import uvicorn
from fastapi import FastAPI
from uvicorn.config import STARTUP_FAILURE
from uvicorn.supervisors import Multiprocess

from olum.api.app import create_app
from olum.cli.config_flags import parse_config
from olum.cli.http_protocol import BoundedProtocol
from olum.errors import OlumError
from olum.process_log import start_logging

log = logging.getLogger(__name__)

_CONFIG_VARIABLE = "_OLUM_SERVICE_CONFIG"
_DRAIN_SECONDS = 20
# Longer than the 60 s of common load balancers, which answer 502 if the service closes a connection as they reuse it.
KEEP_ALIVE_SECONDS = 75


class ServeError(OlumError):
    """The service cannot answer HTTP."""


class _Supervisor(Multiprocess):
    def __init__(self, config: uvicorn.Config, sockets: list[socket.socket]) -> None:
        self._under_nohup = sys.platform != "win32" and signal.getsignal(signal.SIGHUP) is signal.SIG_IGN
        super().__init__(config, sockets)

    def handle_hup(self) -> None:
        """Stop as a single process does. uvicorn would restart instead, and so outlive a closed terminal."""
        if not self._under_nohup:
            self.should_exit.set()


def listen(host: str, port: int) -> socket.socket:
    """Take the port first, so that a clash is found before any other process starts."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:  # TypeError: a host name that cannot be encoded.
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise ServeError(f"Port {port} on {host} is in use. Stop what holds it, or pass another --port.") from error
        raise ServeError(f"Cannot listen on {host}, port {port}: {error}. Check --host and --port.") from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def run(
    listener: socket.socket, config: Mapping[str, Any], workers: int, keep_alive: float = KEEP_ALIVE_SECONDS
) -> None:
    """Serve until SIGINT or SIGTERM, then finish the requests under way."""
    os.environ[_CONFIG_VARIABLE] = json.dumps(config)
    settings = uvicorn.Config(
        f"{__name__}:{app_from_environment.__name__}",
        factory=True,
        workers=workers,
        http=BoundedProtocol,
        ws="none",
        lifespan="on",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        log_config=None,
        log_level="warning",
        timeout_keep_alive=math.ceil(keep_alive),
        timeout_graceful_shutdown=_DRAIN_SECONDS,
    )
    host, port = listener.getsockname()[:2]
    log.info("Serving on http://%s:%d", f"[{host}]" if ":" in host else host, port)
    if workers == 1:
        uvicorn.Server(settings).run([listener])
        return
    with tempfile.TemporaryDirectory(prefix="olum-metrics-") as metrics_folder:
        os.environ["PROMETHEUS_MULTIPROC_DIR"] = metrics_folder
        supervisor = _Supervisor(settings, sockets=[listener])
        supervisor.run()
    if any(process.exitcode == STARTUP_FAILURE for process in supervisor.processes):
        sys.exit(STARTUP_FAILURE)


def app_from_environment() -> FastAPI:
    """What each HTTP process calls to build its application."""
    start_logging()
    if parent := multiprocessing.parent_process():
        threading.Thread(target=_stop_after, args=[parent], daemon=True).start()
    app = create_app(parse_config(json.loads(os.environ[_CONFIG_VARIABLE])))
    # Status and metrics are worked out on threads. A decision should wait for those briefly, not 5 ms at each step.
    sys.setswitchinterval(0.0002)
    # A full collection that walks everything imported stalls all requests for tens of milliseconds.
    gc.freeze()
    return app


def _stop_after(parent: multiprocessing.process.BaseProcess) -> None:
    """A process that outlived a killed parent would hold the port against the next start."""
    parent.join()
    signal.raise_signal(signal.SIGTERM)
