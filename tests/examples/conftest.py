from pathlib import Path

import pytest

from tests.support.processes import Processes

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="package")
def service(tmp_path_factory):
    """As `make run` starts it: with its embedded server and its worker."""
    with Processes(tmp_path_factory.mktemp("service")) as processes:
        yield processes.serve()


@pytest.fixture
def example(service, processes):
    def start(path, *arguments):
        return processes.start("python", EXAMPLES / path, *arguments, env={"OLUM_URL": service.url})

    return start
