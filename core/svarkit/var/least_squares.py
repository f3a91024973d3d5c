"""The reduced-form VAR by least squares:

    y_t = A_1 y_{t-1} + … + A_p y_{t-p} + F d_t + u_t,    E[u_t u_t'] = Σ,

where d_t holds the deterministic terms and exogenous regressors.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from svarkit.arrays import Array, Matrix
from svarkit.spec import Criterion

# A column is dependent when less than this share of its length is outside the earlier ones' span.
_DEPENDENCE_TOLERANCE = 1e-9


@dataclass(frozen=True)
class VarFit:
    """A fitted VAR, by whatever estimator.

    y: (p + T, K). fixed: (p + T, D).
    coefficients: (K, Kp + D), the matrices A_1, …, A_p, F side by side.
    """

    y: Matrix
    fixed: Matrix
    lags: int
    coefficients: Matrix

    @property
    def size(self) -> int:
        return self.y.shape[1]

    @cached_property
    def regressors(self) -> Matrix:
        """(T, Kp + D)."""
        return regressor_matrix(self.y, self.fixed, self.lags)

    @cached_property
    def residuals(self) -> Matrix:
        """(T, K)."""
        return self.y[self.lags :] - self.regressors @ self.coefficients.T

    @cached_property
    def covariance(self) -> Matrix:
        """Σ, dividing by T."""
        return self.residuals.T @ self.residuals / len(self.residuals)

    @cached_property
    def slopes(self) -> Matrix:
        """(K, Kp), the matrices A_1, …, A_p side by side."""
        return np.ascontiguousarray(self.coefficients[:, : self.size * self.lags])

    @property
    def lag_matrices(self) -> Array:
        """(p, K, K)."""
        return self.slopes.reshape(self.size, self.lags, self.size).transpose(1, 0, 2)

    @property
    def fixed_coefficients(self) -> Matrix:
        """F, (K, D)."""
        return self.coefficients[:, self.size * self.lags :]

    @property
    def log_likelihood(self) -> float:
        """Gaussian and homoskedastic, with its constant."""
        log_determinant = np.linalg.slogdet(self.covariance)[1]
        return -len(self.residuals) / 2 * (self.size * np.log(2 * np.pi * np.e) + log_determinant)


def lag_matrix(y: Matrix, lags: int) -> Matrix:
    """(T, Kp), whose row t is y_{t-1}', …, y_{t-p}'."""
    blocks = [y[lags - lag : len(y) - lag] for lag in range(1, lags + 1)]
    return np.hstack(blocks) if blocks else np.empty((len(y), 0))


def regressor_matrix(y: Matrix, fixed: Matrix, lags: int) -> Matrix:
    return np.hstack([lag_matrix(y, lags), fixed[lags:]])


def qr_triangle(matrix: Matrix) -> Matrix:
    """The R of a QR decomposition."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def least_squares(regressors: Matrix, outcomes: Array) -> Array:
    """Coefficients by QR, a row a regressor. The regressors must have full rank."""
    count = regressors.shape[1]
    triangle = qr_triangle(np.column_stack([regressors, outcomes]))
    solution = np.linalg.solve(triangle[:count, :count], triangle[:count, count:])
    return solution.reshape(count, *outcomes.shape[1:])


def fit_var(y: Matrix, fixed: Matrix, lags: int) -> VarFit:
    coefficients = least_squares(regressor_matrix(y, fixed, lags), y[lags:])
    return VarFit(y, fixed, lags, np.ascontiguousarray(coefficients.T))


def select_lags(y: Matrix, fixed: Matrix, longest: int, criterion: Criterion) -> int:
    """The order from 1 to `longest` that minimises the criterion, on one common sample."""
    observations, size = len(y) - longest, y.shape[1]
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


def first_dependent_column(matrix: Matrix) -> int | None:
    """The first column that is a linear combination of those before it, if there is one."""
    lengths = np.linalg.norm(matrix, axis=0)
    new_parts = np.zeros(matrix.shape[1])
    diagonal = np.abs(np.diag(qr_triangle(matrix)))
    new_parts[: len(diagonal)] = diagonal
    dependent = np.flatnonzero(new_parts <= _DEPENDENCE_TOLERANCE * lengths)
    return int(dependent[0]) if len(dependent) else None


def largest_root(slopes: Matrix) -> float:
    """The largest modulus among the eigenvalues of the companion matrix."""
    size, width = slopes.shape
    companion = np.vstack([slopes, np.eye(width - size, width)])
    return float(np.abs(np.linalg.eigvals(companion)).max())
