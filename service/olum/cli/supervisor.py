"""Keeps the processes that `olum serve` starts alive."""

import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Protocol, Self

from olum.errors import OlumError
from olum.store.upkeep import Retention
from olum_worker.options import notify_variables, retention_variables, variable_name
from olum_worker.sending import NotifyConfig

log = logging.getLogger(__name__)

_CHECK_SECONDS = 0.2
_LONGEST_PAUSE_SECONDS = 30.0
_STOP_SECONDS = 10.0


class Child(Protocol):
    def is_running(self) -> bool: ...

    def launch(self) -> None: ...


class WorkerProcess:
    """`olum-worker` as a child. It stops when its standard input closes, which even our SIGKILL brings about."""

    def __init__(self, redis_url: str, retention: Retention, notify: NotifyConfig) -> None:
        settings = retention_variables(retention) | notify_variables(notify)
        self._environment = os.environ | settings | {variable_name("redis_url"): redis_url}

    def __enter__(self) -> Self:
        self.launch()
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._process.communicate(timeout=_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def is_running(self) -> bool:
        return self._process.poll() is None

    def launch(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "olum_worker", "--stop-with-stdin"],
            stdin=subprocess.PIPE,
            env=self._environment,
            start_new_session=True,
        )


@contextmanager
def supervise(children: Mapping[str, Child]) -> Iterator[None]:
    """Launch each child again whenever it dies, for the length of the block."""
    done = threading.Event()
    watchers = [threading.Thread(target=_watch, args=[*named, done], daemon=True) for named in children.items()]
    for watcher in watchers:
        watcher.start()
    try:
        yield
    finally:
        done.set()
        for watcher in watchers:
            watcher.join()


def _watch(name: str, child: Child, done: threading.Event) -> None:
    pause, launched_at = _CHECK_SECONDS, time.monotonic()
    while not done.wait(_CHECK_SECONDS):
        if child.is_running():
            continue
        keeps_dying = time.monotonic() - launched_at < _LONGEST_PAUSE_SECONDS
        pause = min(2 * pause, _LONGEST_PAUSE_SECONDS) if keeps_dying else _CHECK_SECONDS
        log.error("The %s died; starting it again in %.1f s", name, pause)
        if done.wait(pause):
            return
        launched_at = time.monotonic()
        try:
            child.launch()
        except (OSError, OlumError) as error:
            log.error("Cannot start the %s: %s", name, error)
