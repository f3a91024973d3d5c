"""The Ljung-Box test, for series with holes and for the fitted values of a regression.

    Q = n (n + 2) Σ ρ_k² / n_k,

where n_k counts the pairs k periods apart. Without holes n_k = n - k, which is the usual statistic.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from svarkit.arrays import Vector
from svarkit.inference.statistics import chi_squared_test
from svarkit.methods.generalized_iv.regression import Regression
from svarkit.schema import HypothesisTest


def ljung_box(
    series: Vector, lags: int, null: str, source: Regression | None = None
) -> HypothesisTest:
    """series: NaN where not observed. Lags with no pair are left out.

    source: the regression that `series` holds the fitted values of. Errors in its coefficients
        make those autocorrelated even when the truth is not, so the test rejects too often.
        `p_value_corrected` adds their effect, by the delta method, to the covariance of the ρ_k.
        Q is then a weighted sum of χ² variables, approximated by matching two moments.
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
    if source:
        shifted = sliding_window_view(np.pad(centred / products[0], lags), len(series))
        gradients = (shifted[lags - used] + shifted[lags + used])[:, observed]
        added = source.fitted_covariance(gradients / np.sqrt(variances)[:, None])
        covariance = np.eye(len(used)) + added
        scale = (covariance**2).sum() / covariance.trace()
        corrected = special.chdtrc(covariance.trace() / scale, statistic / scale)
        test.p_value_corrected = float(corrected)
    return test
