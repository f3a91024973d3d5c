import numpy as np
import pytest

from tests.support import columns_of, table


@pytest.fixture(scope="session")
def noisy_economy(economy):
    """The usual instrument is so good that its bounds all but meet, and in a sample they cross."""
    columns = columns_of(economy)
    columns["surprise"] += 0.1 * np.random.default_rng(1).standard_normal(600)
    return table("1975-01", **columns)
