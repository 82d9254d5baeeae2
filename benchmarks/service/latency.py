"""Latency at a steady rate. wrk sends only when an answer comes, which hides the requests that a stall would delay."""

import asyncio
import gc
import random
import re
import time

import numpy as np
import uvloop

_LENGTH = re.compile(rb"content-length: (\d+)")
MOST_CONNECTIONS = 500


def http_request(contender, method, path, body=""):
    return (
        f"{method} {path} HTTP/1.1\r\nHost: 127.0.0.1\r\nAuthorization: Bearer {contender.key}\r\n"
        f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n{body}"
    ).encode()


async def _exchange(connection, request):
    reader, writer = connection
    writer.write(request)
    head = await reader.readuntil(b"\r\n\r\n")
    await reader.readexactly(int(_LENGTH.search(head)[1]))
    if not head.startswith(b"HTTP/1.1 20"):
        raise RuntimeError(f"{request[:60]} got {head[:30]}")


async def _poll(port, request, every, delay):
    await asyncio.sleep(delay)
    while True:
        started = time.perf_counter()
        connection = await asyncio.open_connection("127.0.0.1", port)
        await _exchange(connection, request)
        connection[1].close()
        await asyncio.sleep(every - (time.perf_counter() - started))


async def _measure(port, request, rate, seconds, polls):
    idle = [await asyncio.open_connection("127.0.0.1", port) for _ in range(32)]
    latencies, room = [], asyncio.Semaphore(MOST_CONNECTIONS)

    async def one():
        started = time.perf_counter()
        async with room:
            connection = idle.pop(0) if idle else await asyncio.open_connection("127.0.0.1", port)
            await _exchange(connection, request)
            idle.append(connection)
        latencies.append(time.perf_counter() - started)

    rng, due = random.Random(1), time.perf_counter()
    async with asyncio.TaskGroup() as running:
        pollers = [running.create_task(_poll(port, *poll, delay=0.1)) for poll in polls]
        for _ in range(int(rate * seconds)):
            due += rng.expovariate(rate)
            if (wait := due - time.perf_counter()) > 0:
                await asyncio.sleep(max(wait, 0.001))
            running.create_task(one())
        for poller in pollers:
            poller.cancel()
    for _, writer in idle:
        writer.close()
    return float(np.quantile(latencies, 0.99) * 1000)


def p99(contender, request, rate, seconds, polls=()):
    """In milliseconds, under Poisson arrivals. `polls` are pairs of a request and its period, sent meanwhile."""
    gc.disable()  # this process's own pauses would count as the contender's
    try:
        return uvloop.run(_measure(contender.port, request, rate, seconds, polls))
    finally:
        gc.enable()
