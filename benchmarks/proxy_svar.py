"""The moving-block bootstrap beside tsecon 0.6.0."""

from collections.abc import Iterator

import numpy as np

import svarkit
from benchmarks.harness import Measure, cpu_seconds, in_turns, synthetic_table

REPLICATIONS = 10_000
# Our runs to each of the peer's, so that both are timed for about as long.
RUNS = 8


def measures() -> Iterator[Measure]:
    import tsecon

    data = synthetic_table(variables=4, rows=396)
    spec = {
        "method": "proxy_svar",
        "variables": list(data.columns[:-1]),
        "instruments": ["z"],
        "lags": 12,
        "horizon": 48,
        "seed": 1,
    }
    y, z = np.array(data.values[:, :-1], np.float64), np.array(data.values[:, -1], np.float64)

    def run(corrected: bool, runs: int = RUNS) -> None:
        bootstrap = {"replications": REPLICATIONS, "bias_correction": corrected}
        for _ in range(runs):
            svarkit.estimate({**spec, "bootstrap": bootstrap}, data)

    cpu_seconds(lambda: run(True, 1), repeats=1, warm_up=False)
    rivals = (
        lambda: run(False),
        lambda: tsecon.proxy_svar_bands(y, z, lags=12, horizon=48, n_boot=REPLICATIONS),
        lambda: run(True),
    )
    plain, peer, corrected = in_turns(rivals, rounds=3).mean(axis=1) / (RUNS, 1, RUNS)
    yield Measure("svarkit.estimate, 10,000 replications, uncorrected", plain, "s")
    yield Measure("svarkit.estimate, 10,000 replications, corrected", corrected, "s")
    yield Measure("tsecon.proxy_svar_bands, which corrects no bias", peer, "s")
    yield Measure("speed against tsecon, uncorrected", peer / plain, "times", at_least=20)
    yield Measure("speed against tsecon, corrected", peer / corrected, "times", at_least=10)
