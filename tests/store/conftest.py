import pytest

from svarkit_store.datasets import create_dataset
from tests.servers import Deployment


@pytest.fixture
def database(backend, economy):
    """With the dataset `economy` in workspace `w`, and no process."""
    with Deployment(backend) as deployment:
        create_dataset(deployment.database, "w", "economy", economy)
        yield deployment.database
