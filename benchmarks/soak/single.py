"""Faults around one server."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from benchmarks.soak import victim
from benchmarks.soak.books import FICKLE, LEASE
from benchmarks.soak.rig import Rig
from olum.redis_link.embedded import EmbeddedServer
from olum.store.engine.scripts import script
from tests.support.proxy import lossy_proxy


class Outside(Rig):
    """A server behind a proxy that can lose replies, and two replicas of the service."""

    SERVICES = 2

    def start_redis(self):
        self.server = self.servers.start()
        self.proxy = self.enter_context(lossy_proxy(self.server.port))
        return f"{self.proxy.url}?"

    def kill_service(self):
        with self.felt():
            self.services[0].stop(signal.SIGKILL)
        self.start_service(0)

    def kill_replica(self):
        """Its waiters take their tickets to the other one."""
        self.services[1].wait_until_ready()
        self.until(lambda: any(waiter.waits_at == self.ports[1] for waiter in self.load.waiters), "a waiter there")
        with self.felt():
            self.services[1].stop(signal.SIGKILL)
        self.start_service(1)

    def freeze_service(self):
        with self.frozen(self.services[0].process.pid), self.felt():
            self.pause(LEASE)

    def freeze_redis(self):
        with self.frozen(self.server.process.pid), self.felt():
            self.pause(LEASE)

    def lose_reply(self):
        lost = self.proxy.lost
        scripts = ["decide", "decide", "report", "report", "heartbeat", "expire", "join", "attend"]
        self.proxy.lose_reply_to(script(self.draw.choice(scripts)))
        self.until(lambda: self.proxy.lost > lost, "a reply to be lost")


class Embedded(Rig):
    """The embedded server, which syncs each write. It is launched again as `olum serve` does it, without the rest."""

    def start_redis(self):
        self.data = self.folder / "data"
        self.server = self.enter_context(EmbeddedServer(self.data, binary=os.environ.get("OLUM_TEST_SERVER")))
        self.admin = self.enter_context(redis.Redis.from_url(self.server.url, retry=Retry(NoBackoff(), 0)))
        return f"{self.server.url}?"

    def settle(self):
        """Keeps the log short, so that the time to load it does not grow through the run."""
        self.admin.connection_pool.disconnect()
        if self.admin.info("persistence")["aof_current_size"] > 4 * 2**20:
            self.admin.bgrewriteaof()
            self.until(lambda: not self.admin.info("persistence")["aof_rewrite_in_progress"], "the log's rewrite")

    def kill_redis(self):
        self._kill()
        self.server.launch()

    def tear_log(self):
        """As after a power loss: part of a write that would wreck the pool, and then zeros."""
        self._kill()
        key = b"olum:{%b}:groups" % self.pool.encode()
        write = b"*1\r\n$5\r\nMULTI\r\n*2\r\n$3\r\nDEL\r\n$%d\r\n%b\r\n*1\r\n$4\r\nEXEC\r\n" % (len(key), key)
        newest = max(self.data.glob("appendonlydir/*.incr.aof"), key=lambda log: int(log.name.split(".")[2]))
        with newest.open("ab") as log:
            log.write(write[: self.draw.randrange(len(write))] + bytes(self.draw.choice([1, 512, 4096, 65536])))
        self.server.launch()
        shutil.rmtree(self.data / "damaged")  # It fails unless a copy was kept.

    def fill_memory(self):
        """It lasts until reports and expiry have emptied the pool, which they must do on a full server."""
        with self.felt():
            self.admin.config_set("maxmemory", 1)
        self.until(lambda: self.load.status()["in_flight"] == 0, "the decisions in flight to settle")
        self.admin.config_set("maxmemory", 0)

    def kill_waiter(self):
        def holds_and_waits():
            group = self.load.status()["groups"][FICKLE]
            return group["in_flight"] and group["tickets"] > victim.TICKETS / 2

        self.until(lambda: not self.load.status()["groups"][FICKLE]["tickets"], "earlier tickets to go")
        self.load.books.unseen += [FICKLE] * victim.TICKETS
        command = [sys.executable, "-m", victim.__name__, str(self.ports[0]), self.pool]
        with subprocess.Popen(command, cwd=Path(__file__).parents[2]) as process:
            try:
                self.until(holds_and_waits, "the victim to hold a place")
            finally:
                process.kill()

    def kill_worker(self):
        self.worker.stop(signal.SIGKILL)
        self.start_worker()

    def freeze_worker(self):
        with self.frozen(self.worker.process.pid):
            self.pause(2 * LEASE, LEASE)

    def _kill(self):
        with self.felt():
            os.kill(self.server.pid, signal.SIGKILL)
            self.until(lambda: not self.server.is_running(), "the server to die")
