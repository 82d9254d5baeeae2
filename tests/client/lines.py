"""What the tests of slots share."""

import asyncio
import socket
from contextlib import suppress

from tests.support.processes import wait_until
from tests.support.servers import free_port


def load(pool):
    """How many tickets wait, and how many decisions are in flight."""
    status = pool.status()
    return sum(group["waiting"] or 0 for group in status["groups"].values()), status["in_flight"]


def wait_for_load(pool, waiting, in_flight):
    wait_until(lambda: load(pool) == (waiting, in_flight), f"{waiting} to wait and {in_flight} to be in flight")


async def until_load(pool, waiting, in_flight):
    await asyncio.to_thread(wait_for_load, pool, waiting, in_flight)


def last_report(pool):
    return pool.latest_decisions()[0]["report"]


class Link:
    """A way to the service that can be cut, also for the connections that are open."""

    def __init__(self, proxy):
        self.proxy, self._port = proxy, proxy.target_port
        self.url = f"http://127.0.0.1:{proxy.server_address[1]}"
        self._connections, accept = [], proxy.process_request
        proxy.process_request = lambda connection, peer: (
            self._connections.append(connection) or accept(connection, peer)
        )

    def cut(self):
        self.proxy.target_port = free_port()
        for connection in self._connections:
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def mend(self):
        self.proxy.target_port = self._port
