"""A private, persistent Valkey or Redis server that lives in a data folder."""

import logging
import re
import shlex
import subprocess
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Self

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from olum.redis_link.data_folder import DataFolder, socket_url, try_lock
from olum.redis_link.programs import FIRST_BUNDLED, Release, choose
from olum.redis_link.programs import EmbeddedServerError as EmbeddedServerError
from olum.redis_link.programs import bundled_binary as bundled_binary
from olum.redis_link.write_log import Damage, first_damage, unfinished_write

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.02
_STOP_SECONDS = 30.0
_LOG_LINES_SHOWN = 4
_ABOUT_THE_DATA = re.compile(r"\b(?:AOF|RDB)\b|append.only file", re.IGNORECASE)
_ADVICE_OF_A_MISSING_TOOL = re.compile(r"[:.]? *(?:make a backup|You can: 1\)).*", re.IGNORECASE)


def running_url(data_dir: Path | str) -> str | None:
    """The URL of the server that now runs on `data_dir`, if one does."""
    folder = DataFolder(data_dir)
    try:
        with folder.server_lock.open() as lock:
            return None if try_lock(lock, shared=True) else folder.recorded_url()
    except FileNotFoundError:
        return None


class EmbeddedServer:
    """Runs a server on `data_dir` for the length of a `with` block, reachable by this user alone at `url`.

    Every write is on disk before it is answered. `durable=False` keeps the data in memory only, and `binary` names
    the server to run, as `programs.choose` takes it. With `confirm_cut`, a damaged log is cut off, unless that
    function raises.
    """

    url: str

    def __init__(
        self,
        data_dir: Path | str,
        *,
        durable: bool = True,
        binary: Path | str | None = None,
        confirm_cut: Callable[[Damage], None] | None = None,
    ) -> None:
        self._confirm_cut = confirm_cut
        self._folder = DataFolder(data_dir)
        self._durable = durable
        self._wanted = binary
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as cleanup:
            try:
                self._claim_folder(cleanup)
                self.program = choose(self._wanted, self._writer() if self._durable else None)
            except OSError as error:
                raise EmbeddedServerError(
                    f"Cannot use the data folder {self._folder.path}: {error.strerror or error}. "
                    "Choose another with --data-dir."
                ) from error
            if self._confirm_cut and (damage := first_damage(self._folder.path, self.program.path)):
                self._confirm_cut(damage)
                self._cut(damage, "damage")
            self.launch()
            cleanup.callback(self._stop)
            self._wait_until_ready()
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    @property
    def pid(self) -> int:
        return self._process.pid

    def is_running(self) -> bool:
        return self._process.poll() is None

    def launch(self) -> None:
        """Start the process without waiting for it. Call it again after a crash: `url` stays the same."""
        settings = {
            "port": "0",
            "unixsocket": str(self._socket),
            "unixsocketperm": "600",
            "pidfile": self._folder.server_pid.name,
            "appendonly": "yes" if self._durable else "no",
            "appendfsync": "always",
            "save": "",
            "maxmemory-policy": "noeviction",
            "loglevel": "warning",
        }
        arguments = [word for name, value in settings.items() for word in (f"--{name}", value)]
        try:
            if self._durable:
                self._folder.record_writer(str(self.program.release))
            if self._durable and (torn := unfinished_write(self._folder.path)):
                self._cut(torn, "a write that a crash left unfinished")
            with self._folder.server_log.open("ab") as output:
                self._log_offset = output.tell()
                self._process = subprocess.Popen(
                    [self.program.path, *arguments],
                    cwd=self._folder.path,
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    pass_fds=[self._server_lock.fileno()],
                    umask=0o077,
                    # Ctrl-C must not reach the server before the requests that need it have drained.
                    start_new_session=True,
                )
        except OSError as error:
            raise EmbeddedServerError(f"Cannot run the embedded server: {error}. Pass --redis-url instead.") from error

    def _cut(self, damage: Damage, cause: str) -> None:
        try:
            copy = damage.cut(self._folder.damaged_logs)
        except OSError as error:
            raise EmbeddedServerError(
                f"Cannot keep a copy of the damaged {damage.log} in {self._folder.damaged_logs} and cut it: "
                f"{error.strerror or error}. Make room there, then start again."
            ) from error
        log.warning("Cut %d bytes off %s for %s; a copy is at %s", damage.size - damage.sound, damage.log, cause, copy)

    def _writer(self) -> Release | None:
        if not self._folder.has_data():
            return None
        if (recorded := self._folder.recorded_writer()) is None:
            return FIRST_BUNDLED
        if (writer := Release.read(recorded)) is None:
            raise EmbeddedServerError(
                f'{self._folder.writer} should name the server that wrote this folder, as in "Valkey 9.1". '
                f"{self._folder.server_log} may tell."
            )
        return writer

    def _claim_folder(self, cleanup: ExitStack) -> None:
        self._folder.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not try_lock(cleanup.enter_context(self._folder.owner_lock.open("a"))):
            raise EmbeddedServerError(
                f"The data folder {self._folder.path} is in use by another Olum process. "
                "Stop that one, or choose another folder with --data-dir."
            )
        self._server_lock = cleanup.enter_context(self._folder.server_lock.open("a"))
        self._end_orphan(self._server_lock)
        self._socket = self._folder.reserve_socket()
        cleanup.callback(self._folder.release_socket)
        self.url = socket_url(self._socket)

    def _end_orphan(self, server_lock: IO[str]) -> None:
        """Ask over its socket rather than by signal: a recorded process id may by now be someone else's."""
        give_up_at = time.monotonic() + _STOP_SECONDS
        while not try_lock(server_lock):
            if time.monotonic() > give_up_at:
                raise EmbeddedServerError(
                    f"A server from an earlier run still holds {self._folder.path} and does not answer. "
                    f"End the process named in {self._folder.server_pid}, then start again."
                )
            if url := self._folder.recorded_url():
                with suppress(redis.RedisError), _client(url) as client:
                    client.shutdown()
                    log.info("Stopped the server that an earlier run left behind")
            time.sleep(_POLL_SECONDS)

    def _wait_until_ready(self) -> None:
        """There is no time limit: a server that is alive is loading its data, however long that takes."""
        announced = False
        with _client(self.url) as client:
            while self.is_running():
                try:
                    client.ping()
                    return
                except redis.BusyLoadingError:
                    if not announced:
                        log.info("Loading the data in %s", self._folder.path)
                    announced = True
                except (redis.ConnectionError, redis.TimeoutError):
                    pass
                time.sleep(_POLL_SECONDS)
        said = self._log_of_this_start()
        last_words = " | ".join(_ADVICE_OF_A_MISSING_TOOL.sub("", line) for line in said[-_LOG_LINES_SHOWN:])
        remedy = self._remedy() if any(map(_ABOUT_THE_DATA.search, said)) else ""
        raise EmbeddedServerError(
            f"The embedded server stopped while starting. {remedy}{self._folder.server_log} ends with: {last_words}"
        )

    def _remedy(self) -> str:
        where = f"--data-dir {shlex.quote(str(self._folder.path))}"
        if first_damage(self._folder.path, self.program.path):
            return f"Its log of writes is damaged: `olum repair {where}` says how much would be lost, and cuts it off. "
        return (
            "It cannot load its data. If the files are damaged, move the folder aside and run "
            f"`olum restore BACKUP {where}`. "
        )

    def _log_of_this_start(self) -> list[str]:
        with self._folder.server_log.open("rb") as output:
            output.seek(self._log_offset)
            return output.read().decode(errors="replace").splitlines()

    def _stop(self) -> None:
        self._process.terminate()
        try:
            self._process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()


def _client(url: str) -> redis.Redis:
    return redis.Redis.from_url(url, socket_timeout=2, retry=Retry(NoBackoff(), 0))
