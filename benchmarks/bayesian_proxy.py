"""Effective draws per CPU second beside the paper's Algorithm 1, at the paper's size.

On the paper's data Algorithm 1 accepts fewer than one in a thousand proposals for the VAR, so its
chains do not converge in the time given. Its effective sample is then the few draws that the
estimator grants any chain, and the ratio shows an order of magnitude only.
"""

import time
from collections.abc import Iterator

import numpy as np
from threadpoolctl import threadpool_limits

import svarkit
from benchmarks.harness import Measure, cost_of, cpu_seconds, synthetic_table
from svarkit.data.reading import read_table
from svarkit.data.table import Table
from svarkit.npz import from_npz
from svarkit.sampling.convergence import bulk_ess
from tests.oracles.bayesian_proxy import algorithm_1
from tests.support import SHARED

LAGS, INSTRUMENTED = 12, 258
CHAINS, ITERATIONS, BURN_IN = 2, 20_000, 2_000


def measures() -> Iterator[Measure]:
    source, data = _application()
    spec = {
        "method": "bayesian_proxy",
        "variables": list(data.columns[:-1]),
        "instruments": [data.columns[-1]],
        "lags": LAGS,
        "priors": {"scale": "published"},
        "seed": 1,
    }
    result = svarkit.estimate(spec, data)
    # Our time includes responses, bands and diagnostics; the baseline's is its sampling alone.
    seconds = cpu_seconds(lambda: svarkit.estimate(spec, data), repeats=1, warm_up=False)
    impacts = from_npz(result.artifacts["draws.npz"])["responses"][:, :, 0, 1:]
    ours = float(bulk_ess(impacts).min()) / seconds
    baseline_draws, baseline_seconds = _baseline(data)
    baseline = baseline_draws / baseline_seconds
    diagnostics = result.to_dict()["diagnostics"]
    fewest = min(diagnostics["min_ess_bulk"], diagnostics["min_ess_tail"])
    yield Measure(f"svarkit.estimate with default settings, {source}", seconds, "s")
    yield Measure("its peak memory", cost_of(spec, data)[1], "MB")
    yield Measure("its largest R-hat", diagnostics["max_r_hat"], "", at_most=1.01)
    yield Measure("its smallest effective sample", fewest, "draws", at_least=1000)
    yield Measure("effective draws of the worst impact response", ours, "a second")
    yield Measure("the same for Algorithm 1 in NumPy", baseline, "a second")
    yield Measure(f"in all, from {CHAINS * ITERATIONS:,} iterations", baseline_draws, "draws")
    yield Measure("speed against Algorithm 1", ours / baseline, "times", at_least=50)


def _baseline(data: Table) -> tuple[float, float]:
    """The effective draws of the worst impact response, and their CPU seconds."""
    y, instrument = data.values[:, :-1], data.values[-INSTRUMENTED:, -1]
    streams = np.random.default_rng(1).spawn(CHAINS)
    with threadpool_limits(1):
        started = time.process_time()
        chains = [algorithm_1(y, instrument, LAGS, ITERATIONS, rng) for rng in streams]
        seconds = time.process_time() - started
    impacts = np.stack([chain["unit_variance_impact"][BURN_IN:] for chain in chains])
    return float(bulk_ess(impacts[..., 1:] / impacts[..., :1]).min()), seconds


def _application() -> tuple[str, Table]:
    """Four variables and an instrument: the paper's if they are at hand, or a likeness."""
    path = SHARED / "data" / "us_gertler_karadi.csv"
    if path.exists():
        source, table = "Gertler-Karadi data", read_table(path)
        names: tuple[str, ...] = ("gs1", "logcpi", "logip", "ebp", "ff4_tc")
        values = table.values[:, [table.columns.index(name) for name in names]]
    else:
        source, table = "simulated data", synthetic_table(variables=4, rows=396)
        names, values = table.columns, table.values.copy()
        # The instrument is informative in three episodes.
        quiet = np.arange(len(values)) // 40 % 3 != 0
        values[quiet, -1] = np.random.default_rng(0).standard_normal(quiet.sum())
        values[:, -1] *= 0.04
    values[:-INSTRUMENTED, -1] = np.nan
    return source, Table(table.frequency, table.ordinals, names, values)
