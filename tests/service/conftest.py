import pytest

from tests.servers import Api, Deployment


@pytest.fixture(scope="session")
def service(backend):
    """One `svarkit serve` that tests share, holding the dataset `economy`."""
    with Deployment(backend, webhook_hosts="127.0.0.1", webhook_retry_seconds=0.05) as deployment:
        deployment.server = deployment.serve()
        deployment.url = deployment.server.url()
        with Api(deployment.url) as client:
            client.upload()
        yield deployment


@pytest.fixture
def api(service):
    with Api(service.url) as client:
        yield client
