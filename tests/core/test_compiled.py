import json
import os
import subprocess

import pytest

import svarkit
from svarkit.methods import find_method
from svarkit.progress import COMPILING, announce_compilation
from svarkit.warm_up import quick_example
from tests.servers import SVARKIT
from tests.service.specs import SEVERAL_PARTS
from tests.support import assert_same_result


@pytest.mark.slow
def test_compiling_is_announced_once_and_gives_the_bits_of_cached_kernels(tmp_path, economy):
    (tmp_path / "spec.json").write_text(json.dumps(quick_example(find_method("generalized_iv"))))
    (tmp_path / "data.csv").write_text(economy.to_csv())
    command = [*SVARKIT, "estimate", "spec.json", "data.csv", "--json"]
    options = {"cwd": tmp_path, "env": {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}}
    fresh, cached = (
        subprocess.run(command, capture_output=True, text=True, check=True, **options)
        for _ in range(2)
    )
    assert any((tmp_path / "cache").rglob("*.nbc"))
    assert (fresh.stderr.count(COMPILING), cached.stderr.count(COMPILING)) == (1, 0)
    assert_same_result(json.loads(fresh.stdout), json.loads(cached.stdout))


def test_the_librarys_progress_is_a_number_that_says_when_kernels_compile(economy, monkeypatch):
    svarkit.estimate(SEVERAL_PARTS, economy)
    estimator, seen = find_method("proxy_svar").load(), []
    healthy = estimator.run

    def run(self, part):
        if part.index == 1:
            announce_compilation(True)
            announce_compilation(False)
        return healthy(self, part)

    monkeypatch.setattr(estimator, "run", run)
    svarkit.estimate(SEVERAL_PARTS, economy, progress=seen.append)
    assert (seen[0], seen[-1]) == (0, 1)
    assert [0 < fraction < 1 for fraction in seen if fraction.message == COMPILING] == [True]


def test_the_library_draws_a_bar_on_request(economy, capsys):
    svarkit.estimate(SEVERAL_PARTS, economy, progress=True)
    printed = capsys.readouterr()
    assert (printed.out, "100%" in printed.err) == ("", True)
