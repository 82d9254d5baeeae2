import httpx
import pytest
import redis
from hypothesis import HealthCheck, settings

from tests.support.processes import Processes
from tests.support.servers import scratch_server

settings.register_profile(
    "olum", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("olum")


@pytest.fixture(scope="session")
def shared_server(tmp_path_factory):
    with scratch_server(tmp_path_factory.mktemp("server")) as server:
        yield server


@pytest.fixture
def redis_url(shared_server):
    """The URL of a real, empty server."""
    with redis.Redis.from_url(shared_server.url) as client:
        client.flushall()
    return shared_server.url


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
