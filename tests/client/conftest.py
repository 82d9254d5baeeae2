import httpx
import pytest

from olum.client import Client
from tests.client.lines import Link
from tests.support.processes import Processes
from tests.support.proxy import lossy_proxy

KEY = "a-key-for-the-client-tests"


@pytest.fixture(scope="package")
def running_service(shared_server, tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("service")) as processes:
        yield processes.serve("--redis-url", shared_server.url, env={"OLUM_API_KEY": KEY})


@pytest.fixture
def url(running_service, redis_url, monkeypatch):
    """Of a real service with no pools, whose key is in the environment."""
    monkeypatch.setenv("OLUM_API_KEY", KEY)
    return running_service.url


@pytest.fixture
def pool(url):
    with Client(url) as client:
        pool = client.pool("p")
        pool.configure(["a", "b"], [100])
        yield pool


@pytest.fixture
def one_slot(pool):
    pool.configure(capacity=1, lease="1h", new_groups={})
    return pool


@pytest.fixture
def link(url):
    with lossy_proxy(httpx.URL(url).port) as proxy:
        yield Link(proxy)
