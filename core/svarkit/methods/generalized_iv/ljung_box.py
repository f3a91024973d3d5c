"""The Ljung-Box test, for series with holes.

    Q = n (n + 2) Σ ρ_k² / n_k,

where n_k counts the pairs k periods apart. Without holes n_k = n - k, which is the usual statistic.
"""

import numpy as np

from svarkit.arrays import Vector
from svarkit.inference.statistics import chi_squared_test
from svarkit.schema import HypothesisTest


def ljung_box(series: Vector, lags: int, null: str) -> HypothesisTest:
    """series: NaN where not observed. Lags with no pair are left out.

    `p_value_corrected` gives each ρ_k the variance that holds under changing volatility,
    Σ x_t² x_{t-k}² / (Σ x_t²)².
    """
    observed = ~np.isnan(series)
    centred = np.where(observed, series - series[observed].mean(), 0.0)

    def lagged_products(values: Vector) -> Vector:
        return np.correlate(np.concatenate([values, np.zeros(lags)]), values, "valid")

    products, pairs = lagged_products(centred), lagged_products(observed.astype(float))
    used = np.flatnonzero(pairs)[1:]
    if not (len(used) and products[0] > 0):
        return HypothesisTest(statistic=None, df=0, p_value=None, null=null)
    correlations = products[used] / products[0]
    variances = pairs[used] / (pairs[0] * (pairs[0] + 2))
    statistic = (correlations**2 / variances).sum()
    test = chi_squared_test(statistic, len(used), null)
    spreads = np.maximum(lagged_products(centred**2 / products[0])[used], 1e-12 * variances)
    robust = chi_squared_test((correlations**2 / spreads).sum(), len(used), null)
    test.p_value_corrected = robust.p_value
    return test
