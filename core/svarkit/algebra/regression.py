"""Least squares by QR, and regressors that may turn out redundant."""

import numpy as np

from svarkit.arrays import Array, Mask, Matrix

# A column is dependent when less than this share of its length is outside the earlier ones' span.
_DEPENDENCE_TOLERANCE = 1e-9


def lag_matrix(y: Matrix, lags: int) -> Matrix:
    """(T, Kp), whose row t is y_{t-1}', …, y_{t-p}'."""
    blocks = [y[lags - lag : len(y) - lag] for lag in range(1, lags + 1)]
    return np.hstack(blocks) if blocks else np.empty((len(y), 0))


def qr_triangle(matrix: Matrix) -> Matrix:
    """The R of a QR decomposition."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def least_squares(regressors: Matrix, outcomes: Array) -> Array:
    """Coefficients by QR, a row a regressor. The regressors must have full rank."""
    count = regressors.shape[1]
    triangle = qr_triangle(np.column_stack([regressors, outcomes]))
    solution = np.linalg.solve(triangle[:count, :count], triangle[:count, count:])
    return solution.reshape(count, *outcomes.shape[1:])


def first_dependent_column(matrix: Matrix) -> int | None:
    """The first column that is a linear combination of those before it, if there is one."""
    lengths = np.linalg.norm(matrix, axis=0)
    new_parts = np.zeros(matrix.shape[1])
    diagonal = np.abs(np.diag(qr_triangle(matrix)))
    new_parts[: len(diagonal)] = diagonal
    dependent = np.flatnonzero(new_parts <= _DEPENDENCE_TOLERANCE * lengths)
    return int(dependent[0]) if len(dependent) else None


def ordered_basis(columns: Matrix) -> Matrix:
    """Gram-Schmidt: orthonormal columns in order, with zeros for one that the earlier ones span.

    Over an instrument's own periods a dummy can be zero throughout, and so can a lag with holes.
    """
    lengths = np.linalg.norm(columns, axis=0)
    kept = np.flatnonzero(lengths)
    while True:
        vectors, triangle = np.linalg.qr(columns[:, kept])
        new_parts = np.abs(np.diag(triangle))
        least = _DEPENDENCE_TOLERANCE * lengths[kept[: len(new_parts)]]
        dependent = np.flatnonzero(new_parts <= least)
        if not len(dependent):
            break
        kept = np.delete(kept, dependent[0])
    basis = np.zeros(columns.shape)
    basis[:, kept[: len(new_parts)]] = vectors
    return basis


def independent_columns(columns: Matrix) -> Mask:
    """Those that the earlier ones do not span."""
    return np.asarray(ordered_basis(columns).any(axis=0))


def dummied_rows(regressors: Matrix) -> Mask:
    """The rows that a regression fits exactly whatever their outcome, as their own dummy does."""
    leverage = (ordered_basis(regressors) ** 2).sum(axis=1)
    return np.asarray(leverage > 1 - 1e-11)


def without_zeros(basis: Matrix) -> Matrix:
    return basis[:, basis.any(axis=0)]
