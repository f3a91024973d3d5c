"""Test results and long-run variances."""

import numpy as np
from scipy import special

from svarkit.arrays import Array, Matrix, Vector
from svarkit.schema import HypothesisTest


def chi_squared_test(statistic: float, df: int, null: str) -> HypothesisTest:
    p_value = special.chdtrc(df, max(statistic, 0.0))
    return HypothesisTest(statistic=statistic, df=df, p_value=float(p_value), null=null)


def f_test(statistic: float, df: int, df_denominator: int, null: str) -> HypothesisTest:
    p_value = special.fdtrc(df, df_denominator, max(statistic, 0.0))
    return HypothesisTest(
        statistic=statistic, df=df, df_denominator=df_denominator, p_value=float(p_value), null=null
    )


def chi_squared_quantile(level: float, df: int) -> float:
    return float(special.chdtri(df, 1 - level))


def sum_covariance(terms: Array, lags: int) -> Matrix:
    """The Newey-West covariance of the sum of (..., T, M) mean-zero terms, as (..., M, M).

    With no lags it is the heteroskedasticity-robust one. Put zeros at holes, to keep the dates.
    """
    transposed = terms.swapaxes(-1, -2)
    total = transposed @ terms
    for lag in range(1, min(lags, terms.shape[-2] - 1) + 1):
        product = transposed[..., lag:] @ terms[..., :-lag, :]
        total += (1 - lag / (lags + 1)) * (product + np.swapaxes(product, -1, -2))
    return total


def deviation_errors(shock: Vector) -> tuple[float, float]:
    """The relative standard error of a (T,) series' standard deviation, twice over.

    The first takes its squares as independent, and the second allows for spells of volatility.
    """
    squares = shock**2 / (shock @ shock)
    terms = (squares - squares.mean())[:, None] / 2
    lags = int(2 * np.sqrt(len(shock)))
    alone, in_spells = (float(np.sqrt(sum_covariance(terms, n)[0, 0])) for n in (0, lags))
    return alone, max(alone, in_spells)
