"""The moving-block bootstrap beside tsecon 0.6.0."""

from collections.abc import Iterator

import numpy as np

import svarkit
from benchmarks.harness import Measure, cpu_seconds, in_turns, synthetic_table

REPLICATIONS = 10_000
# Our runs to each of the peer's, so that both are timed for about as long.
RUNS = 10


def measures() -> Iterator[Measure]:
    import tsecon

    data = synthetic_table(variables=4, rows=396)
    spec = {
        "method": "proxy_svar",
        "variables": list(data.columns[:-1]),
        "instruments": ["z"],
        "lags": 12,
        "horizon": 48,
        "bootstrap": {"replications": REPLICATIONS},
        "seed": 1,
    }
    y, z = np.array(data.values[:, :-1], np.float64), np.array(data.values[:, -1], np.float64)
    cpu_seconds(lambda: svarkit.estimate(spec, data), repeats=1, warm_up=False)
    rivals = (
        lambda: [svarkit.estimate(spec, data) for _ in range(RUNS)],
        lambda: tsecon.proxy_svar_bands(y, z, lags=12, horizon=48, n_boot=REPLICATIONS),
    )
    ours, peer = in_turns(rivals, rounds=5).mean(axis=1) / (RUNS, 1)
    yield Measure("svarkit.estimate, 10,000 replications", ours, "s")
    yield Measure("tsecon.proxy_svar_bands", peer, "s")
    yield Measure("speed against tsecon", peer / ours, "times", at_least=10)
