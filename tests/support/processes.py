"""Real Olum processes for tests, on loopback ports."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx
import psutil

PATIENCE_SECONDS = 60


def wait_until(condition, what):
    """Poll until `condition()` is true, and return its value."""
    give_up_at = time.monotonic() + PATIENCE_SECONDS
    while not (value := condition()):
        assert time.monotonic() < give_up_at, f"Gave up waiting for {what}"
        time.sleep(0.02)
    return value


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Command:
    """An installed command, run in a process group of its own as a shell would run it."""

    def __init__(self, name, arguments, log_path, env):
        self._log_path = log_path
        self._seen = set()
        inherited = {key: value for key, value in os.environ.items() if not key.startswith("OLUM_")}
        with log_path.open("wb") as log:
            self.process = subprocess.Popen(
                [Path(sys.executable).parent / name, *map(str, arguments)],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=inherited | (env or {}),
                start_new_session=True,
            )

    @property
    def output(self):
        return self._log_path.read_text()

    def wait_for_output(self, pattern):
        def printed():
            exited = self.process.poll() is not None
            match = re.search(pattern, self.output)
            assert match or not exited, f"Exited without printing {pattern!r}:\n{self.output}"
            return match

        return wait_until(printed, f"the output {pattern!r}")

    def descendants(self):
        """Its live descendants, among them those seen earlier that have since lost their parent."""
        if self.process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                self._seen.update(psutil.Process(self.process.pid).children(recursive=True))
        return [process for process in self._seen if is_alive(process)]

    def wait(self):
        return self.process.wait(PATIENCE_SECONDS)

    def press_ctrl_c(self):
        self.descendants()
        os.killpg(self.process.pid, signal.SIGINT)
        return self.wait()

    def stop(self, signal_number=signal.SIGTERM):
        self.descendants()
        self.process.send_signal(signal_number)
        return self.wait()

    def close(self):
        try:
            self.stop()
        finally:
            self.process.kill()
            for process in self.descendants():
                with suppress(psutil.NoSuchProcess):
                    process.kill()


class Service(Command):
    """`olum serve`. Once ready it has a `url`, and `http` is a client of it."""

    http = None

    def wait_until_ready(self):
        if self.http is None:
            self.url = self.wait_for_output(r"Serving on (http://\S+:\d+)")[1]
            self.http = httpx.Client(base_url=self.url, timeout=PATIENCE_SECONDS, trust_env=False)
        wait_until(self._is_ready, "/readyz")
        return self

    def _is_ready(self):
        assert self.process.poll() is None, self.output
        try:
            return self.http.get("/readyz").is_success
        except httpx.TransportError:
            return False

    def close(self):
        if self.http is not None:
            self.http.close()
        super().close()


class Processes(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self._folder = folder
        self._started = 0

    def start(self, name, *arguments, env=None, kind=Command):
        """Start the command `name` without waiting for it."""
        self._started += 1
        command = kind(name, arguments, self._folder / f"{name}-{self._started}.log", env)
        self.callback(command.close)
        return command

    def serve(self, *arguments, env=None, wait=True):
        """Start `olum serve` on a free port. Its data folder is the test's own unless the arguments name one."""
        env = {"OLUM_PORT": "0", "OLUM_DATA_DIR": str(self._folder / "data")} | (env or {})
        service = self.start("olum", "serve", *arguments, env=env, kind=Service)
        return service.wait_until_ready() if wait else service

    def worker(self, redis_url, *arguments, env=None):
        worker = self.start("olum-worker", "--redis-url", redis_url, *arguments, env=env)
        worker.wait_for_output("Worker started")
        return worker
