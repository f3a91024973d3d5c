import pytest

from tests.core.report import cases


@pytest.fixture(scope="session")
def proxy():
    return cases.proxy()
