import shutil

import pytest

from tests.servers import PATIENCE_SECONDS, Api, Deployment
from tests.support import unavailable


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import expect, sync_playwright

    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        unavailable("Chromium is not installed")
    expect.set_options(timeout=1000 * PATIENCE_SECONDS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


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
