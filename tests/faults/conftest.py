import pytest

from tests.support.servers import Servers


@pytest.fixture
def servers(tmp_path):
    """Starts real servers on loopback ports, and ends them after the test."""
    with Servers(tmp_path) as servers:
        yield servers
