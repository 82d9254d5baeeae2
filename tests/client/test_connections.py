"""How the asyncio client uses its connections, as a server sees it."""

import asyncio
import threading
from contextlib import asynccontextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from olum.client import AsyncClient, Retry, Unreachable
from olum_client.calls import Call
from tests.support.processes import PATIENCE_SECONDS
from tests.support.servers import free_port


class Echo(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_GET(self):
        self.server.seen.append((self.client_address, self.path, self.headers["Cookie"]))
        self.server.may_answer.wait(PATIENCE_SECONDS)
        cookie = f"port{self.client_address[1]}=1"
        self.wfile.write(f"HTTP/1.1 200 OK\r\nSet-Cookie: {cookie}\r\nContent-Length: 2\r\n\r\n{{}}".encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def server():
    with ThreadingHTTPServer(("127.0.0.1", 0), Echo) as server:
        server.url, server.seen, server.may_answer = f"http://127.0.0.1:{server.server_port}", [], threading.Event()
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.may_answer.set()
        server.shutdown()


@pytest.fixture(autouse=True)
def three_connections(monkeypatch):
    monkeypatch.setattr("olum_client.connections.MOST_SHARED", 3)


@asynccontextmanager
async def connect(url):
    async with AsyncClient(url, retry=Retry(attempts=1)) as client:
        yield lambda **terms: client.send(Call("GET", "/x", dict, **terms))


async def three_at_once(server, send):
    """They are in flight until the server may answer."""
    calls = asyncio.gather(*(send() for _ in range(3)))
    async with asyncio.timeout(PATIENCE_SECONDS):
        while len(server.seen) < 3:  # noqa: ASYNC110 (the server is in other threads)
            await asyncio.sleep(0.005)
    return calls


async def test_calls_take_turns_on_a_bounded_number_of_connections(server):
    async with connect(server.url) as send:
        calls = await three_at_once(server, send)
        with pytest.raises(Unreachable, match="connections are busy"):
            await send(timeout=0.01)
        later = asyncio.gather(*(send() for _ in range(6)))
        server.may_answer.set()
        assert await calls + await later == [{}] * 9
    assert (len(server.seen), len({address for address, _, _ in server.seen})) == (9, 3)


async def test_a_load_balancers_cookie_is_kept_whichever_connection_got_it(server):
    async with connect(server.url) as send:
        calls = await three_at_once(server, send)
        server.may_answer.set()
        await calls
        await send()
    *earlier, (_, _, cookies) = server.seen
    assert sorted(cookies.split("; ")) == sorted(f"port{port}=1" for (_, port), _, _ in earlier)


async def test_every_connection_goes_through_the_environments_proxy(server, monkeypatch):
    url = f"http://127.0.0.1:{free_port()}"
    monkeypatch.setenv("http_proxy", server.url)
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    async with connect(url) as send:
        calls = await three_at_once(server, send)
        server.may_answer.set()
        await calls
    assert [path for _, path, _ in server.seen] == [f"{url}/x"] * 3


async def test_a_closed_client_sends_nothing(server):
    server.may_answer.set()
    client = AsyncClient(server.url)
    await client.close()
    with pytest.raises(RuntimeError, match="closed"):
        await client.pools()
    assert server.seen == []
