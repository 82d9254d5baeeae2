import pytest

from tests.dashboard.browser import Tab, chromium
from tests.support.processes import Processes


@pytest.fixture(scope="module")
def browser():
    # Playwright's event loop must end before any async test starts, hence the scope.
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def running_service(shared_server, tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("dashboard")) as processes:
        service = processes.serve("--redis-url", shared_server.url)
        processes.worker(shared_server.url)
        yield service


@pytest.fixture
def service(running_service, redis_url):
    """A service and a worker, with no pools."""
    return running_service


@pytest.fixture
def tab(browser, service, processes):
    """A browser tab. The test fails if it leaves anything in the console or calls another host.

    It asks for `processes` so that it closes first: a page that outlives its service complains at its next refresh.
    """
    with browser.new_context(viewport={"width": 1280, "height": 900}) as context:
        tab = Tab(context.new_page(), service.url)
        yield tab
    assert tab.complaints == []
    assert [url for url in tab.requests if not url.startswith((f"{tab.url}/", "data:"))] == []
