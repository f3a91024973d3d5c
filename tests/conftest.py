import os
import shutil

# Before NumPy loads: test processes run side by side, and more threads only get in the way.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

from svarkit.demo import simulated_economy  # noqa: E402
from tests.support import IN_CI, SHARED, unavailable  # noqa: E402

settings.register_profile("seeded", derandomize=True, max_examples=50, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and not (IN_CI or os.environ.get("SVARKIT_SLOW_TESTS")):
        pytest.skip("slow: runs in CI, or with SVARKIT_SLOW_TESTS=1")


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference cases, which cannot be shipped."""
    if not (SHARED / "reference").is_dir():
        unavailable("the reference data are absent: set SVARKIT_SHARED_DIR")
    return SHARED


@pytest.fixture(scope="session")
def economy():
    return simulated_economy()


@pytest.fixture(scope="session")
def postgresql():
    from tests.servers import PostgreSQL, postgresql_programs

    if not (postgresql_programs() and shutil.which("redis-server")):
        unavailable("PostgreSQL's and Redis's server programs are not installed")
    server = PostgreSQL()
    yield server
    server.stop()


@pytest.fixture(scope="session", params=["sqlite", "postgresql"])
def backend(request):
    """What `Deployment` takes: None for the embedded services, or a PostgreSQL server."""
    return request.getfixturevalue("postgresql") if request.param == "postgresql" else None
