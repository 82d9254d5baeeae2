import pytest

from tests.policy.driver import Driver


@pytest.fixture
def pool(store):
    return Driver(store)
