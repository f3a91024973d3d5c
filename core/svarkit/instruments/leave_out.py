"""A test that many regressors do not explain an instrument, whatever its variances and tails.

With P the projection on the tested block and e the residuals under the null, the explained sum of
squares less its own-period terms is Q = Σ_{t≠s} P_ts e_t e_s. A wild bootstrap flips the signs of
e, which moves the F statistic through Q alone. For A_ts = P_ts |e_t e_s| off the diagonal, Q then
has mean 0, variance 2 tr A² and third cumulant 8 tr A³. The χ² with those cumulants gives the
bootstrap's p-value without its draws, and so without a seed.
"""

import numpy as np
from scipy import special

from svarkit.arrays import Matrix, Vector
from svarkit.schema import HypothesisTest


def undefined_test(null: str) -> HypothesisTest:
    return HypothesisTest(statistic=None, df=None, p_value=None, null=null)


def leave_out_test(
    restricted: Vector, controls: Matrix, tested: Matrix, null: str
) -> HypothesisTest:
    """restricted: (n,), the residuals on `controls`, which are orthonormal with `tested`.

    The statistic is Q over its standard deviation. It inverts no covariance.
    """
    variances = restricted**2 / np.maximum(1 - (controls**2).sum(axis=1), 1e-9)
    own, scores = (tested**2).sum(axis=1) * variances, tested.T @ restricted
    weighted = (tested.T * variances) @ tested
    square = (weighted**2).sum() - own @ own
    if square <= 1e-12 * (own @ own):
        return undefined_test(null)
    cube = (
        (weighted @ weighted * weighted).sum()
        - 3 * (own * variances) @ (tested @ weighted * tested).sum(axis=1)
        + 2 * (own**3).sum()
    )
    statistic = (scores @ scores - own.sum()) / np.sqrt(2 * square)
    df = 1 / max(cube / square**1.5, 1e-3) ** 2
    p_value = special.chdtrc(df, max(df + statistic * np.sqrt(2 * df), 0.0))
    return HypothesisTest(statistic=statistic, df=None, p_value=float(p_value), null=null)
