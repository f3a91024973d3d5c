"""Sweeps at the paper's size, beside a statsmodels yardstick and, where R has it, bsvarTVPs.

bsvarTVPs made 5 to 7 draws a CPU second on hardware where the yardstick took 3.9 ms. That ratio
stands in for it wherever it is not installed.
"""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Measure, cost_of, cpu_seconds, synthetic_table
from svarkit.arrays import Matrix
from svarkit.methods import parse_spec
from svarkit.methods.switching_svar.estimator import SwitchingSvar
from svarkit.methods.switching_svar.sampler import SwitchingSampler
from svarkit.methods.switching_svar.spec import SwitchingMcmc, SwitchingSvarSpec

PEER_DRAWS_A_YARDSTICK = 7 * 3.9e-3
ROUNDS = 10


def measures() -> Iterator[Measure]:
    from statsmodels.tsa.api import VAR

    data = synthetic_table(variables=7, rows=749)
    names = list(data.columns[:-1])
    patterns = {"plain": names[:3]} | {name: [*names[:3], name] for name in names[3:]}
    spec = {
        "method": "switching_svar",
        "variables": names,
        "lags": 12,
        "regimes": 2,
        "patterns": {names[2]: patterns},
        "seed": 1,
    }
    prepared = parse_spec(spec).prepare([data])
    assert isinstance(prepared.spec, SwitchingSvarSpec)
    sampler = SwitchingSampler(SwitchingSvar(prepared.spec, prepared.data).model)
    rng, thin = np.random.default_rng(1), SwitchingMcmc().thin
    state = sampler.trial(rng, lambda _: None)

    def kept_draw() -> None:
        sampler.advance(state, thin, rng)
        sampler.record(state, rng)

    # In turns, so that both meet the same load on the machine.
    small = synthetic_table(variables=4, rows=396).values[:, :-1]
    times = [
        (cpu_seconds(kept_draw, 10) / thin, cpu_seconds(lambda: VAR(small).fit(12).irf(48), 10))
        for _ in range(ROUNDS)
    ]
    sweep, yardstick = np.median(times, axis=0)
    yield Measure("one sweep, 7 variables, 749 months, 12 lags, 2 regimes", 1e3 * sweep, "ms")
    yield Measure("statsmodels VAR(y).fit(12).irf(48), 4 variables", 1e3 * yardstick, "ms")
    implied = yardstick / sweep / PEER_DRAWS_A_YARDSTICK
    yield Measure("speed against bsvarTVPs, through the yardstick", implied, "times", at_least=50)
    if (peer := _peer_seconds(data.values[:, :-1])) is not None:
        yield Measure("speed against bsvarTVPs, side by side", peer / sweep, "times", at_least=50)

    seconds, megabytes = cost_of({**spec, "starts": 1, "mcmc": {"chains": 1}}, data)
    yield Measure("one default chain from one start, with its summary", seconds, "s")
    yield Measure("its peak memory", megabytes, "MB", at_most=500)


def _peer_seconds(y: Matrix) -> float | None:
    """CPU seconds a draw of bsvarTVPs, or None if it is absent or fails."""
    rscript = shutil.which("Rscript")
    probe = "quit(status = !requireNamespace('bsvarTVPs', quietly = TRUE))"
    if not rscript or subprocess.run([rscript, "-e", probe], capture_output=True).returncode:
        return None
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "y.csv"
        np.savetxt(path, y, delimiter=",")
        script = Path(__file__).with_suffix(".R")
        done = subprocess.run([rscript, script, path], capture_output=True, text=True)
    if done.returncode:
        print(f"bsvarTVPs is installed but did not run:\n{done.stderr}", file=sys.stderr)
        return None
    return float(done.stdout.split()[-1])
