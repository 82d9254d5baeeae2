"""Real servers for tests."""

import os
import re
import socket
import subprocess
from contextlib import ExitStack
from itertools import count

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from olum.redis_link.embedded import EmbeddedServer
from olum.redis_link.programs import choose
from tests.support.processes import PATIENCE_SECONDS, wait_until

# Below the range that the system hands out, so that a port stays free while its server restarts.
_ALL_PORTS = range(20000, 32000)
# Each pytest worker has ports of its own, since a port may be handed out long before it is bound.
_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
_PORTS = _ALL_PORTS[_WORKER :: int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", "1"))]
_attempts = count(1)


def scratch_server(folder):
    """A server that keeps nothing on disk: the one that `olum serve` would choose, or that OLUM_TEST_SERVER names."""
    return EmbeddedServer(folder, durable=False, binary=os.environ.get("OLUM_TEST_SERVER"))


def free_port():
    while True:
        port = _PORTS[(os.getpid() * 101 + next(_attempts)) % len(_PORTS)]
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        return port


class Server:
    """A server or a Sentinel on a loopback port. `admin` is a client of it."""

    def __init__(self, folder, settings, binary, sentinel, port, admin):
        self.port = port
        self.address = f"127.0.0.1:{port}"
        self.url = f"redis://{self.address}"
        self.admin = redis.Redis(
            "127.0.0.1",
            port,
            protocol=2,
            decode_responses=True,
            socket_timeout=PATIENCE_SECONDS,
            retry=Retry(NoBackoff(), 0),
            **admin,
        )
        self._folder = folder
        self._command = [binary, folder / "server.conf", *(["--sentinel"] if sentinel else [])]
        defaults = [] if sentinel else ['save ""', "repl-diskless-sync-delay 0"]
        folder.mkdir()
        (folder / "server.conf").write_text("\n".join(["bind 127.0.0.1", f"port {port}", *defaults, *settings, ""]))

    def launch(self, ready=r"Ready to accept|\+monitor"):
        """Starts the process, and waits until its log matches `ready`."""
        log = self._folder / "server.log"
        with log.open("wb") as output:
            self.process = subprocess.Popen(
                self._command, cwd=self._folder, stdin=subprocess.DEVNULL, stdout=output, stderr=output
            )

        def listening():
            assert self.process.poll() is None, log.read_text()
            return re.search(ready, log.read_text())

        wait_until(listening, "the server to listen")

    def add_setting(self, line):
        """It holds from the next launch."""
        with (self._folder / "server.conf").open("a") as file:
            file.write(f"{line}\n")

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.admin.connection_pool.disconnect()

    def restart(self):
        """With all its data."""
        self.admin.shutdown(save=True)
        self.process.wait()
        self.launch()

    def ask(self, *words):
        return self.admin.execute_command(*words)

    def is_primary(self):
        return self._replication()["role"] == "master"

    def is_in_step(self):
        return self._replication().get("master_link_status") == "up"

    def _replication(self):
        try:
            return self.admin.info("replication")
        except redis.ConnectionError:  # A Sentinel cuts off every client when it changes a server's role.
            return self.admin.info("replication")


class Servers(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self._folder = folder

    def start(self, *settings, binary=None, sentinel=False, port=None, admin=None):
        """Each setting is a line of the configuration file. `admin` holds what a client needs to get in."""
        port = port or free_port()
        binary = binary or choose(os.environ.get("OLUM_TEST_SERVER")).path
        server = Server(self._folder / f"server-{port}", settings, binary, sentinel, port, admin or {})
        self.callback(server.kill)
        server.launch()
        return server

    def replica_of(self, primary, *settings, **arguments):
        replica = self.start(f"replicaof 127.0.0.1 {primary.port}", *settings, **arguments)
        wait_until(replica.is_in_step, "the replica to catch up")
        return replica
