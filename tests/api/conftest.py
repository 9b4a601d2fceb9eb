import pytest

from tests.service import running_service


@pytest.fixture(scope="package")
def client():
    with running_service() as service:
        yield service.client
        assert '"level":"error"' not in service.log
