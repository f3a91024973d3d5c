import json
import os
import subprocess
import sys

import pytest

from svarkit.methods import find_method
from svarkit.warm_up import quick_example
from tests.support import assert_same_result


@pytest.mark.slow
def test_freshly_compiled_kernels_give_the_bits_of_cached_ones(tmp_path, economy):
    (tmp_path / "spec.json").write_text(json.dumps(quick_example(find_method("generalized_iv"))))
    (tmp_path / "data.csv").write_text(economy.to_csv())
    command = [
        sys.executable,
        "-m",
        "svarkit_service",
        "estimate",
        "spec.json",
        "data.csv",
        "--json",
    ]
    options = {"cwd": tmp_path, "env": {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}}
    fresh, cached = (json.loads(subprocess.check_output(command, **options)) for _ in range(2))
    assert any((tmp_path / "cache").rglob("*.nbc"))
    assert_same_result(fresh, cached)
