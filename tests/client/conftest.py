import pytest

from olum.client import Client
from tests.support.processes import Processes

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
