"""The regressors of the augmented VAR, made orthonormal, and least squares on them."""

import numpy as np

from svarkit.algebra.regression import independent_columns, least_squares, qr_triangle
from svarkit.arrays import Mask, Matrix


class Regression:
    """regressors: (T, R), of full rank in the `included` periods.
    observed: (T,) those of them in which the instruments enter.

    basis: (R, T), with a mean square of one, and zero in the other periods. Its last `idle` rows
    are zero wherever the instruments are observed, as a dummy for other periods is.
    """

    def __init__(self, regressors: Matrix, included: Mask, observed: Mask) -> None:
        self.included, self.observed = included, observed
        self.outcomes, self.width = int(included.sum()), regressors.shape[1]
        self.complete = bool((observed == included).all())
        self.to_basis = np.linalg.inv(qr_triangle(regressors[included])) * np.sqrt(self.outcomes)
        self.idle, self._to_needed = 0, np.eye(self.width)
        if not self.complete:
            self._set_idle_aside(regressors[observed])
        self.basis = (regressors @ self.to_basis).T * included
        used = self.width - self.idle
        self.basis[used:, observed] = 0.0
        # A series times one of these gives its coefficients on the basis.
        self._of_variables = self._of_instruments = self.basis.T / self.outcomes
        if not self.complete:
            vectors, triangle = np.linalg.qr(self.basis[:used].T * observed[:, None])
            self._of_instruments = np.zeros_like(self._of_variables)
            self._of_instruments[:, :used] = np.linalg.solve(triangle, vectors.T).T

    def fit(self, series: Matrix, variables: int) -> Matrix:
        """(n, R) coefficients on the basis, of (n, T) series that are zero where not observed."""
        return np.vstack(
            [series[:variables] @ self._of_variables, series[variables:] @ self._of_instruments]
        )

    def in_data_units(self, coefficients: Matrix, variables: int) -> Matrix:
        """From the basis to the regressors. The instruments get none that they cannot need."""
        found = coefficients @ self.to_basis.T
        found[variables:] = found[variables:] @ self._to_needed.T
        return found

    def _set_idle_aside(self, seen: Matrix) -> None:
        needed = independent_columns(seen)
        self.idle = int((~needed).sum())
        if self.idle:
            self.to_basis = self.to_basis @ np.linalg.svd(seen @ self.to_basis, False)[2].T
            self._to_needed = np.zeros_like(self._to_needed)
            self._to_needed[needed] = least_squares(seen[:, needed], seen)
