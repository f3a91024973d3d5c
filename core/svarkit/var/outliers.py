"""Periods so far out that a few of them can rule an estimate."""

import numpy as np

from svarkit.algebra.regression import independent_columns, qr_triangle
from svarkit.arrays import Mask, Matrix, Vector
from svarkit.data.model_data import ModelData
from svarkit.data.window import exclusion_advice, runs
from svarkit.errors import OutlierWarning
from svarkit.schema import Notice
from svarkit.var.least_squares import regressor_matrix
from svarkit.words import listing

# In usual sizes of a residual. Fat tails and changing volatility seldom reach the first, or the
# second twice within _NEAR periods. The third takes in the rest of such an episode.
_ALONE, _PAIRED, _BESIDE = 12.0, 8.0, 5.0
_NEAR = 3
_ORDINARY = 3.0
# In a long sample, an outlier must also add this share to its equation's sum of squares.
_LEAST_SHARE = 0.1
_TRIMMED_SHARE = 0.02
_FEWEST_DEGREES = 20
_MOST_ROUNDS = 20
_MOST_NAMED = 6


def outlier_notices(data: ModelData) -> list[Notice]:
    """A warning that names the outlying periods of the least-squares VAR, if it has any."""
    sizes = outlier_sizes(data)
    if not len(periods := np.flatnonzero(sizes.any(axis=1))):
        return []
    worst, k = np.unravel_index(sizes.argmax(), sizes.shape)
    dates = data.dates
    spans = [dates[a] if a == b else f"{dates[a]} to {dates[b]}" for a, b in runs(periods)]
    if len(spans) > _MOST_NAMED:
        spans[_MOST_NAMED - 1 :] = ["later periods"]
    what, them = ("outliers", "them") if len(periods) > 1 else ("an outlier", "it")
    message = (
        f"The sample has {what} in {listing(spans)}: the residual of '{data.variables[k]}' in "
        f"{dates[worst]} is {sizes.max():.0f} times its usual size. So few periods can rule the "
        f"estimates. Check the data, and to leave {them} out, "
        f"{exclusion_advice(data.sample, dates, periods)}."
    )
    return [Notice.of(OutlierWarning, message)]


def outlier_sizes(data: ModelData) -> Matrix:
    """(T, K) residuals over their usual size in the outlying periods, and zero in the others.

    One outlier hides another, so the VAR is refitted without those found until it shows no more.
    """
    regressors, y = regressor_matrix(data.y, data.fixed, data.lags), data.y[data.lags :]
    regressors = regressors[:, np.append(np.ones(y.shape[1] * data.lags, bool), data.needed_fixed)]
    found, near, sizes = np.zeros(len(y), bool), np.zeros(len(y), bool), np.zeros(y.shape)
    # A series of rare events, such as tax changes, has no usual size.
    judged = (y == 0).mean(axis=0) < 0.5
    for _ in range(_MOST_ROUNDS):
        kept = ~data.excluded & ~found
        if kept.sum() - regressors.shape[1] < _FEWEST_DEGREES:
            break
        sizes = _relative_errors(regressors, y, kept) * judged
        largest = sizes.max(axis=1) * kept
        large = largest > max(_PAIRED, np.sqrt(_LEAST_SHARE * kept.sum()))
        new = large & ((largest > _ALONE) | (_count_nearby(large) > 1))
        near |= _count_nearby(new) > 0
        new |= near & (largest > _BESIDE)
        if not new.any():
            break
        found |= new
    # Some only looked large in a fit that the others had distorted.
    return sizes * (found & (sizes.max(axis=1) > _ORDINARY))[:, None]


def _count_nearby(marked: Mask) -> Vector:
    return np.convolve(marked, np.ones(2 * _NEAR + 1), "same")


def _relative_errors(regressors: Matrix, y: Matrix, kept: Mask) -> Matrix:
    """Each period's error in a fit to the other `kept` ones, studentised.

    The unit is the root mean square of the kept periods' errors, less the few largest.
    """
    triangle = qr_triangle(regressors[kept])
    if (np.abs(np.diag(triangle)) <= 1e-9 * np.linalg.norm(triangle, axis=0)).any():
        regressors = regressors[:, independent_columns(regressors[kept])]
        triangle = qr_triangle(regressors[kept])
    basis = regressors @ np.linalg.inv(triangle)
    leverage = (basis**2).sum(axis=1)
    variances = np.maximum(np.where(kept, 1 - leverage, 1 + leverage), 1e-9)
    squares = (y - basis @ (basis[kept].T @ y[kept])) ** 2 / variances[:, None]
    trimmed = int(np.ceil(_TRIMMED_SHARE * kept.sum()))
    usual = np.sort(squares[kept], axis=0)[:-trimmed].mean(axis=0)
    return np.sqrt(squares / np.where(usual > 0, usual, np.inf))
