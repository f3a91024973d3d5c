"""A test of recoverability that allows for noise in the instrument and for changing volatility.

With white residuals, the fitted value δ(F)' ε_t has the autocovariances

    γ_k = Σ_j δ_j' Σ δ_{j+k}    for k = 1, …, r,

and none beyond. A recoverable shock makes them all zero. Two things move their estimates away from
zero: errors in δ, which dominate when the instrument is noisy, and the sampling error of the
residuals' own autocovariances, which dominates when it is precise. A Wald test allows for the
first, and a robust Ljung-Box test at r lags for the second. The paper's rejection stands only if
both agree.
"""

import numpy as np

from svarkit.arrays import Array, Matrix
from svarkit.inference.statistics import chi_squared_test
from svarkit.schema import Number


def whiteness_p_value(weights: Matrix, influence: Array, covariance: Matrix) -> Number:
    """Of the Wald test. weights: δ, (r + 1, K). influence: (n, r + 1, K), each period's on δ."""
    root, leads = np.linalg.cholesky(covariance), len(weights) - 1
    weights, errors = weights @ root, influence @ root
    # A product of estimates is biased by their covariance.
    products = weights @ weights.T - np.tensordot(errors, errors, ([0, 2], [0, 2]))
    padded, lags = np.pad(weights, ((leads, leads), (0, 0))), range(1, leads + 1)
    gradients = np.array(
        [
            (padded[leads + k :][: leads + 1] + padded[leads - k :][: leads + 1]).ravel()
            for k in lags
        ]
    )
    terms = errors.reshape(len(errors), -1) @ gradients.T
    autocovariances = np.array([products.trace(k) for k in lags])
    statistic = autocovariances @ np.linalg.lstsq(terms.T @ terms, autocovariances)[0]
    return chi_squared_test(statistic, leads, "").p_value
