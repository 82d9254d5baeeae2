import pytest
from click.testing import CliRunner

from olum.cli import main
from olum.client import Client
from tests.client.conftest import running_service, url  # noqa: F401


@pytest.fixture
def client(url):  # noqa: F811
    with Client(url) as client:
        yield client


@pytest.fixture
def olum(url):  # noqa: F811
    """Runs a command against the service, and checks how it exits."""

    def run(*arguments, code=0):
        result = CliRunner().invoke(main, list(map(str, arguments)), env={"OLUM_URL": url}, catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return run
