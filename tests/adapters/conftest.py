from contextlib import closing

import pytest

from tests.adapters.rig import CeleryRig, RqRig
from tests.support.processes import Processes
from tests.support.servers import Servers, free_port

OWN_LIBRARIES = {"PYTHONPATH": ""}  # whatever the workers are tested with


class Olum:
    """A service that can be killed, and started again where it was."""

    def __init__(self, processes, redis_url):
        self._processes, self._arguments = processes, ("--redis-url", redis_url, "--port", free_port())
        self.start()
        processes.worker(redis_url, env=OWN_LIBRARIES)

    def start(self):
        self.service = self._processes.serve(*self._arguments, env=OWN_LIBRARIES)
        self.url = self.service.url

    def is_up(self):
        return self.service.process.poll() is None


@pytest.fixture(scope="package")
def _olum(shared_server, tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("olum")) as processes:
        yield Olum(processes, shared_server.url)


@pytest.fixture
def olum(_olum, redis_url):
    if not _olum.is_up():
        _olum.start()
    return _olum


def _rig(kind, folder, olum):
    with Servers(folder) as servers:
        broker = servers.start()
        with Processes(folder) as processes, closing(kind(processes, folder, broker, olum)) as rig:
            yield rig


@pytest.fixture
def celery(tmp_path, olum):
    yield from _rig(CeleryRig, tmp_path, olum)


@pytest.fixture
def rq(tmp_path, olum):
    yield from _rig(RqRig, tmp_path, olum)


@pytest.fixture(params=["celery", "rq"])
def rig(request, olum):  # Naming `olum` shows at collection that the test uses a server.
    return request.getfixturevalue(request.param)
