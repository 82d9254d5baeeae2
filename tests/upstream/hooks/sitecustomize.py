"""Keeps every Python process of a suite to this run's servers. The suites would empty any Redis on the usual port."""

import errno
import os
import socket

LOOPBACK = {"localhost", "127.0.0.1", "::1"}
USUAL_PORT, REDIS_PORT = 6379, int(os.environ["UPSTREAM_REDIS_PORT"])
own_ports = {REDIS_PORT, int(os.environ["OLUM_URL"].rpartition(":")[2])}
plain_bind, plain_connect, plain_getaddrinfo = socket.socket.bind, socket.socket.connect, socket.getaddrinfo


def bind(self, address):
    plain_bind(self, address)
    if self.family != socket.AF_UNIX:
        own_ports.add(self.getsockname()[1])


def connect(self, address):
    if self.family == socket.AF_UNIX:
        return plain_connect(self, address)
    host, port = address[0], REDIS_PORT if address[1] == USUAL_PORT else address[1]
    if host not in LOOPBACK or port not in own_ports:
        raise ConnectionRefusedError(errno.ECONNREFUSED, "Connection refused")
    return plain_connect(self, (host, port))


def getaddrinfo(host, *arguments, **options):
    if host is not None and host not in LOOPBACK:
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
    return plain_getaddrinfo(host, *arguments, **options)


socket.socket.bind, socket.socket.connect, socket.getaddrinfo = bind, connect, getaddrinfo
