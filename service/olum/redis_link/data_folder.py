"""The embedded server's folder: who holds it, and where its server listens.

Two file locks tell the folder's state, and the kernel frees each when its last holder dies, so neither goes stale.
The owner's lock is held by the Olum process alone. The server's lock is inherited by the server, so a held server
lock under a free owner's lock means an orphan.
"""

import os
import socket
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import IO
from urllib.parse import quote, unquote

from olum.redis_link.write_log import sync

_SOCKET_NAME = "server.sock"
_SOCKET_FOLDER_PREFIX = "olum-socket-"
_SCHEME = "unix://"


def try_lock(file: IO[str], *, shared: bool = False) -> bool:
    """Lock `file` until it is closed, unless another process holds it."""
    if sys.platform == "win32":
        raise OSError("file locks need a POSIX system")
    import fcntl

    try:
        fcntl.flock(file, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


class DataFolder:
    def __init__(self, path: Path | str) -> None:
        self.path = Path(path).expanduser().resolve()
        self.owner_lock = self.path / "olum.lock"
        self.server_lock = self.path / "server.lock"
        self.server_pid = self.path / "server.pid"
        self.server_log = self.path / "server.log"
        self.damaged_logs = self.path / "damaged"
        self.writer = self.path / "server.version"
        self._address = self.path / "server.url"

    def has_data(self) -> bool:
        return any((self.path / name).exists() for name in ("appendonlydir", "dump.rdb"))

    def recorded_writer(self) -> str | None:
        try:
            return self.writer.read_text(encoding="utf-8", errors="replace")
        except FileNotFoundError:
            return None

    def record_writer(self, release: str) -> None:
        """It is on disk, and whole, before that server writes anything."""
        if self.recorded_writer() == f"{release}\n":
            return
        draft = self.writer.with_suffix(".new")
        draft.write_text(f"{release}\n", encoding="utf-8")
        sync(draft)
        draft.replace(self.writer)
        sync(self.path)

    def recorded_url(self) -> str | None:
        """Where the latest server was told to listen, whether or not it still runs."""
        try:
            return self._address.read_text(encoding="utf-8").strip() or None
        except FileNotFoundError:
            return None

    def reserve_socket(self) -> Path:
        """Choose a path for the server's socket and record it."""
        self.release_socket()
        path = self.path / _SOCKET_NAME
        if not _can_bind(path):
            path = _temporary_socket()
        self._address.write_text(socket_url(path), encoding="utf-8")
        return path

    def release_socket(self) -> None:
        """Remove what a server that has stopped left of its socket."""
        if url := self.recorded_url():
            folder = Path(unquote(url.removeprefix(_SCHEME))).parent
            # A copied data folder names its original's socket, which may be in use.
            if folder.name.startswith(_SOCKET_FOLDER_PREFIX) and not _is_listening(folder / _SOCKET_NAME):
                with suppress(OSError):
                    (folder / _SOCKET_NAME).unlink(missing_ok=True)
                    folder.rmdir()
        (self.path / _SOCKET_NAME).unlink(missing_ok=True)
        self._address.unlink(missing_ok=True)


def socket_url(path: Path) -> str:
    return _SCHEME + quote(os.fsencode(path))


def _temporary_socket() -> Path:
    for parent in (tempfile.gettempdir(), "/tmp"):
        path = Path(tempfile.mkdtemp(prefix=_SOCKET_FOLDER_PREFIX, dir=parent)) / _SOCKET_NAME
        if _can_bind(path):
            return path
        path.parent.rmdir()
    raise OSError("neither it nor the temporary folder can hold a unix socket")


def _can_bind(path: Path) -> bool:
    """Socket paths end at about 100 bytes, and some file systems hold no sockets at all."""
    with socket.socket(socket.AF_UNIX) as probe:
        try:
            probe.bind(str(path))
        except OSError:
            return False
    path.unlink()
    return True


def _is_listening(path: Path) -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        return probe.connect_ex(str(path)) == 0
