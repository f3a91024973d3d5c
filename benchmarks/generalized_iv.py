"""The cost of a bootstrap replication beside one of `proxy_svar`."""

from collections.abc import Iterator
from typing import Any

import svarkit
from benchmarks.harness import Measure, cpu_seconds, synthetic_table
from svarkit.data.table import Table

REPLICATIONS = 4000
# Variables, lags and rows: the paper's simulations, Gertler and Karadi's VAR, the paper's largest.
SIZES = ((2, 2, 240), (4, 12, 396), (6, 12, 312))


def measures() -> Iterator[Measure]:
    for variables, lags, rows in SIZES:
        data = synthetic_table(variables, rows)
        common = {
            "variables": list(data.columns[:-1]),
            "instruments": ["z"],
            "lags": lags,
            "horizon": 48,
            "seed": 1,
        }
        size = f"{variables} variables, {lags} lags"
        _, baseline = _costs({**common, "method": "proxy_svar"}, data)
        yield Measure(f"{size}: a replication of proxy_svar", 1e6 * baseline, "µs")
        for case in ("recoverable", "nonrecoverable"):
            fixed, cost = _costs({**common, "method": "generalized_iv", "assume": case}, data)
            yield Measure(f"{size}: {case}, without a bootstrap", 1e3 * fixed, "ms")
            yield Measure(f"{size}: {case}, a replication", cost / baseline, "times", at_most=3)


def _costs(spec: dict[str, Any], data: Table) -> tuple[float, float]:
    """Seconds without a bootstrap, and seconds that each replication adds, bands included."""
    fixed = cpu_seconds(lambda: svarkit.estimate({**spec, "bootstrap": None}, data))
    resampled = {**spec, "bootstrap": {"replications": REPLICATIONS}}
    whole = cpu_seconds(lambda: svarkit.estimate(resampled, data))
    return fixed, (whole - fixed) / REPLICATIONS
