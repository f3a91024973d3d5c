"""The number of lags, by an information criterion."""

import numpy as np

from svarkit.algebra.regression import dummied_rows, independent_columns, lag_matrix, qr_triangle
from svarkit.arrays import Matrix
from svarkit.spec import Criterion


def select_lags(y: Matrix, fixed: Matrix, longest: int, criterion: Criterion) -> int:
    """The order from 1 to `longest` that minimises the criterion, on one common sample."""
    # A dummy for a period before the common sample has nothing to explain in it.
    fixed = fixed[:, independent_columns(fixed[longest:])]
    observations, size = int((~dummied_rows(fixed[longest:])).sum()), y.shape[1]
    penalty = {"aic": 2, "bic": np.log(observations), "hq": 2 * np.log(np.log(observations))}
    # One QR serves every order: the rows of R below a block hold what that block leaves over.
    stacked = np.hstack([fixed[longest:], lag_matrix(y, longest), y[longest:]])
    projections = qr_triangle(stacked)[:, -size:]
    scores = []
    for lags in range(1, longest + 1):
        left_over = projections[fixed.shape[1] + size * lags :]
        log_determinant = np.linalg.slogdet(left_over.T @ left_over)[1]
        scores.append(log_determinant + penalty[criterion] * lags * size**2 / observations)
    return int(np.argmin(scores)) + 1
