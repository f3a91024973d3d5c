"""The moving-block bootstrap beside tsecon 0.6.0."""

from collections.abc import Iterator

import numpy as np

import svarkit
from benchmarks.harness import Measure, cpu_seconds, synthetic_table

REPLICATIONS = 10_000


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
    rivals = (
        lambda: svarkit.estimate(spec, data),
        lambda: tsecon.proxy_svar_bands(y, z, lags=12, horizon=48, n_boot=REPLICATIONS),
    )
    # In turns, so that a busy spell of the machine slows both.
    rounds = [[cpu_seconds(work, repeats=1, warm_up=False) for work in rivals] for _ in range(5)]
    ours, peer = np.median(rounds, axis=0)
    yield Measure("svarkit.estimate, 10,000 replications", ours, "s")
    yield Measure("tsecon.proxy_svar_bands", peer, "s")
    yield Measure("speed against tsecon", peer / ours, "times", at_least=10)
