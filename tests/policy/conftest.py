"""A scenario runs in process, and among the slow tests on a server too. One marked `server` runs only there."""

import pytest

from olum.store.store import Store
from tests.policy.driver import Driver
from tests.policy.in_process import InProcess

ON_A_SERVER = pytest.param("server", marks=[pytest.mark.slow, pytest.mark.server])


def pytest_generate_tests(metafunc):
    if "home" in metafunc.fixturenames:
        needs_server = metafunc.definition.get_closest_marker("server")
        metafunc.parametrize("home", ["server"] if needs_server else ["process", ON_A_SERVER], indirect=True)


@pytest.fixture
def home(request):
    """The URL of the server, or None."""
    return request.getfixturevalue("redis_url") if request.param == "server" else None


@pytest.fixture
async def pool(home):
    if home is None:
        yield InProcess()
        return
    async with Store.connect(home) as store:
        yield Driver(store)
