"""Workers on an empty cache of kernels."""

import pytest

from svarkit.progress import COMPILING
from tests.servers import Api, Deployment, eventually, is_gone
from tests.service.specs import TINY

pytestmark = pytest.mark.slow


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    return tmp_path


def test_a_job_says_that_it_is_compiling_and_the_next_does_not(cache):
    with Deployment() as deployment:
        api = Api(deployment.serve(workers=1).url())
        api.upload()

        def messages(job_id):
            seen = set()
            while not (job := api.job(job_id, wait=0.1))["finished_at"]:
                seen.add(job["progress"]["message"])
            assert (job["status"], job["progress"]["compiling"]) == ("succeeded", False)
            return seen - {None}

        assert [messages(api.submit(TINY)) for _ in range(2)] == [{COMPILING}, set()]


def test_an_idle_worker_compiles_ahead_in_a_process_that_ends_with_it(cache):
    with Deployment(compile_ahead=True) as deployment:
        deployment.start_broker()
        worker = deployment.worker()
        worker.until(lambda: any(cache.rglob("*.nbc")))
        (compiler,) = [member for member in worker.family() if member.nice() == 19]
        worker.popen.terminate()
        worker.popen.wait(60)
        eventually(lambda: is_gone(compiler))
