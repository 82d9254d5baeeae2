import pytest
import redis

from tests.api.calls import client_of
from tests.backup.helpers import save
from tests.fixtures.make import POOLS, fill
from tests.support.servers import scratch_server


@pytest.fixture
async def filled(redis_url, store):
    """The URL of a server with the pools "paper" and "reviews"."""
    async with client_of(redis_url=redis_url) as api:
        for name in POOLS:
            await fill(api, store, name)
    return redis_url


@pytest.fixture
def path(tmp_path):
    (tmp_path / "backups").mkdir()
    return tmp_path / "backups" / "pools.olum"


@pytest.fixture
async def saved(filled, path):
    await save(filled, path)
    return path


@pytest.fixture
def target(tmp_path):
    """The URL of a second, empty server."""
    with scratch_server(tmp_path / "target") as server:
        yield server.url


@pytest.fixture
def target_client(target):
    with redis.Redis.from_url(target) as client:
        yield client
