import os
import signal
from unittest.mock import patch

import httpx
import pytest
import redis
from hypothesis import HealthCheck, settings

from tests.support.processes import Processes
from tests.support.servers import Servers, scratch_server

settings.register_profile(
    "olum", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("olum")

SERVER_FIXTURES = {"shared_server", "servers"}


def pytest_configure():
    """A shell starts a background job with SIGINT ignored, which the tests that press Ctrl-C would inherit."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    for item in items:
        if SERVER_FIXTURES.intersection(item.fixturenames):
            item.add_marker("server")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """A test that starts the server without the marker would be left out on the second one, so it fails instead."""
    if item.get_closest_marker("server"):
        return (yield)
    with patch.dict(os.environ, OLUM_TEST_SERVER="this-test-needs-pytest.mark.server"):
        return (yield)


@pytest.fixture(scope="session")
def shared_server(tmp_path_factory):
    with scratch_server(tmp_path_factory.mktemp("server")) as server:
        yield server


@pytest.fixture
def servers(tmp_path):
    """Starts real servers on loopback ports, and ends them after the test."""
    with Servers(tmp_path) as servers:
        yield servers


def empty(server):
    with redis.Redis.from_url(server.url) as client:
        client.flushall()


@pytest.fixture
def redis_url(shared_server):
    """The URL of a real, empty server."""
    empty(shared_server)
    yield shared_server.url
    # A service that several tests share starts before this fixture, and would insist on any API key that it found.
    empty(shared_server)


@pytest.fixture
async def store(redis_url):
    from olum.store.store import Store

    async with Store.connect(redis_url) as store:
        yield store


@pytest.fixture
async def api(redis_url):
    """An HTTP client of the application, which runs in this process."""
    from olum.api.app import create_app
    from olum.api.config import ServiceConfig

    app = create_app(ServiceConfig(redis_url=redis_url))
    async with (
        app.router.lifespan_context(app),
        httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://127.0.0.1") as client,
    ):
        yield client


@pytest.fixture
def processes(tmp_path):
    """Starts real `olum serve` and `olum-worker` processes, and ends them after the test."""
    with Processes(tmp_path) as processes:
        yield processes
