import pytest

from olum.client import Client
from tests.client.conftest import running_service, url  # noqa: F401


@pytest.fixture
def client(url):  # noqa: F811
    with Client(url) as client:
        yield client
