import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.skipif(sys.platform != "linux", reason="The cap on memory needs Linux.")
@pytest.mark.parametrize(
    ("seed", "inputs", "seconds"),
    [(0, 1000, 3), pytest.param(1, 15_000, 30, marks=pytest.mark.slow)],
)
def test_any_input_gives_a_table_or_a_data_error(seed, inputs, seconds):
    run = subprocess.run(
        [sys.executable, "-m", "tests.core.data.fuzz", *map(str, (seed, inputs, seconds))],
        cwd=Path(__file__).parents[4],
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert run.returncode == 0, run.stdout[-3000:] + run.stderr[-3000:]
    assert int(run.stdout.split()[0]) > 100
