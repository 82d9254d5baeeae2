"""A real PostgreSQL on a loopback port, which takes only TLS."""

import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg

from tests.support.processes import wait_until
from tests.support.servers import free_port
from tests.support.tools import need


def _program(name):
    debians = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))
    return debians[-1] if debians else need(name)


def _connect(port):
    with suppress(psycopg.OperationalError):
        return psycopg.connect(host="127.0.0.1", port=port, user="postgres", sslmode="require", autocommit=True)


@contextmanager
def postgres():
    """Gives a connection as its user `postgres`."""
    initdb, server, openssl, port = _program("initdb"), _program("postgres"), need("openssl"), free_port()
    user = "nobody" if os.geteuid() == 0 else None  # it refuses to run as root
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)
        data = Path(folder, "data")
        run = {"user": user, "cwd": folder, "check": True, "capture_output": True}
        subprocess.run([initdb, "--no-sync", "--username=postgres", "--no-locale", "--encoding=UTF8", data], **run)
        request = [openssl, "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=localhost"]
        subprocess.run([*request, "-keyout", data / "server.key", "-out", data / "server.crt"], **run)
        (data / "server.key").chmod(0o600)
        (data / "pg_hba.conf").write_text("hostssl all all 127.0.0.1/32 trust\n")
        settings = ["--ssl=on", "--fsync=off", "--listen_addresses=127.0.0.1", "--unix_socket_directories="]
        process = subprocess.Popen([server, "-D", data, f"--port={port}", *settings], user=user, cwd=folder)
        try:
            with wait_until(lambda: _connect(port), "PostgreSQL") as connection:
                yield connection
        finally:
            process.send_signal(signal.SIGINT)
            process.wait()
