"""The machine instructions that the server runs for a load, counted by valgrind."""

import re
import subprocess
import time
from contextlib import ExitStack

import redis

from olum.redis_link.data_folder import socket_url
from olum.redis_link.programs import choose
from olum.store.store import Store

# Only the time in which it reads and runs commands, so that waiting on a busy machine adds nothing.
_CALLGRIND = ["valgrind", "--quiet", "--tool=callgrind", "--instr-atstart=no", "--toggle-collect=readQueryFromClient"]


class CountedServer(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self._counts, socket = folder / "counts", folder / "socket"
        settings = ["--port", "0", "--unixsocket", socket, "--save", "", "--appendonly", "yes", "--loglevel", "warning"]
        command = [*_CALLGRIND, f"--callgrind-out-file={self._counts}", choose().path, *settings]
        self._process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
        self.callback(self._process.wait)
        self.callback(self._process.kill)
        self.url = f"{socket_url(socket)}?timeout=600"
        self.redis = self.enter_context(redis.Redis(unix_socket_path=str(socket), socket_timeout=600))
        while not socket.exists() and self._process.poll() is None:
            time.sleep(0.1)

    def _tell(self, *command):
        subprocess.run(["vgdb", f"--pid={self._process.pid}", *command], check=True, capture_output=True)

    async def count(self, load):
        """For each of its decisions."""
        self.redis.flushall()
        async with Store.connect(self.url) as store:
            await load.prepare(store)
            self._tell("instrumentation", "on")
            decisions = await load.run()
        self._tell("dump")
        self._tell("instrumentation", "off")
        latest = max(self._counts.parent.glob("counts.*"), key=lambda file: int(file.suffix[1:]))
        return int(re.search(r"^totals: (\d+)", latest.read_text(), re.MULTILINE)[1]) / decisions
