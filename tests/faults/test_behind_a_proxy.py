"""What a proxy that ends TLS and adds a path prefix needs of the service."""

import http.client
import time
from urllib.parse import urljoin, urlsplit

import pytest


@pytest.mark.parametrize(
    ("method", "path", "meant"),
    [
        ("GET", "/docs/", "/docs"),
        ("GET", "/v1/pools/p/status/?limit=1", "/v1/pools/p/status?limit=1"),
        ("POST", "/v1/pools/p/decisions/", "/v1/pools/p/decisions"),
        ("GET", "/v1/pools/p/decisions/a:b%20%C3%A9/", "/v1/pools/p/decisions/a:b%20%C3%A9"),
    ],
)
async def test_a_trailing_slash_keeps_the_scheme_the_host_and_the_prefix(api, method, path, meant):
    public = "https://example.org/olum"
    answer = await api.request(method, path)
    assert (answer.status_code, urljoin(public + path, answer.headers["Location"])) == (307, public + meant)


async def test_a_doubled_slash_keeps_the_scheme_and_the_host(api):
    assert (await api.get("/v1/pools/p/status//")).headers["Location"] == "/v1/pools/p/status"


async def test_a_trailing_slash_on_no_route_is_not_redirected(api):
    assert (await api.get("/nowhere/")).status_code == 404


def connect(service):
    connection = http.client.HTTPConnection(urlsplit(service.url).netloc, timeout=60)
    assert health(connection) == 200
    return connection


def health(connection):
    connection.request("GET", "/healthz")
    with connection.getresponse() as answer:
        answer.read()
        return answer.status


@pytest.mark.slow
def test_idle_connections_stay_open_for_as_long_as_asked(processes, redis_url):
    usual = connect(processes.serve("--redis-url", redis_url))
    past_uvicorns_default = time.monotonic() + 5.5
    brief = connect(processes.serve("--redis-url", redis_url, "--keep-alive", "1s"))
    assert brief.sock.recv(1) == b""
    time.sleep(max(0, past_uvicorns_default - time.monotonic()))
    assert health(usual) == 200
