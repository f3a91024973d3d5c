"""The augmented VAR z_t = Γ x_t + D μ_t, in coordinates where it is well conditioned.

The regressors are made orthonormal, and z_t is replaced by its least-squares residual u_t divided
by its standard deviation. Then μ_t = D⁻¹ (u_t − C x_t), where the shift C is how far the
coefficients are from least squares; it has no columns if they are held there. Nothing downstream
depends on the data's units.
"""

from copy import copy
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Self

import numpy as np

from svarkit.algebra.regression import qr_triangle
from svarkit.arrays import Arrays, Matrix, Vector
from svarkit.methods.heteroskedastic_svar.layout import fewest_in_regime
from svarkit.methods.heteroskedastic_svar.regression import Regression


class Status(IntEnum):
    """How a climb ended."""

    CONVERGED = 0
    UNFINISHED = 1
    SPIKE = 2


@dataclass(frozen=True)
class Point:
    """Values of all parameters, in a sample's coordinates, for n = K + N equations.

    impact: D, (n, n). shift: C, (n, R).
    own: (·, n), the volatility parameters that each shock has to itself.
    common: those that all shocks share. The volatility process says what both hold.
    """

    impact: Matrix
    shift: Matrix
    own: Matrix
    common: Vector = field(default_factory=lambda: np.empty(0))
    log_likelihood: float = -np.inf
    status: Status = Status.UNFINISHED

    @property
    def usable(self) -> bool:
        return self.status in (Status.CONVERGED, Status.UNFINISHED)

    def to_arrays(self, prefix: str) -> Arrays:
        return {f"{prefix}.{name}": np.asarray(value) for name, value in vars(self).items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays, prefix: str) -> "Point":
        impact, shift, own, common, value, status = (
            arrays[f"{prefix}.{name}"] for name in cls.__dataclass_fields__
        )
        return cls(impact, shift, own, common, float(value), Status(int(status)))


class Sample:
    """values: (n, T), instruments last. joint: whether the likelihood estimates the coefficients.

    width: the coefficients of an equation that may move, which is R or none.
    series: (width + n, T), their regressors above the residuals, which are zero where not observed.
    present: (n, T), one where an equation is observed and zero elsewhere. counts: its row sums.
    """

    def __init__(self, regression: Regression, values: Matrix, variables: int, joint: bool) -> None:
        self.regression, self.variables, self.joint = regression, variables, joint
        self.included, self.observed = regression.included, regression.observed
        self.outcomes, self.complete = regression.outcomes, regression.complete
        (self.size, self.periods), self.width = values.shape, regression.width * joint
        self.fewest = fewest_in_regime(regression.width, self.size, joint)
        of_variables = np.arange(self.size)[:, None] < variables
        present = np.where(of_variables, self.included, self.observed)
        self.present = present * 1.0
        self.counts = self.present.sum(axis=1)

        values = np.where(present, values, 0.0)
        self._least_squares = regression.fit(values, variables)
        residuals = (values - self._least_squares @ regression.basis) * self.present
        self.scales = np.sqrt((residuals**2).sum(axis=1) / self.counts)
        self.series = np.ascontiguousarray(
            np.vstack([self.basis, residuals / self.scales[:, None]])
        )
        # Added to the likelihood in these coordinates, it gives that in the data's units.
        self.constant = float(-self.counts @ np.log(np.sqrt(2 * np.pi) * self.scales))

    @property
    def basis(self) -> Matrix:
        return self.regression.basis[: self.width]

    @property
    def coefficient_count(self) -> int:
        return (
            self.size * self.regression.width - (self.size - self.variables) * self.regression.idle
        )

    @cached_property
    def root(self) -> Matrix:
        """The lower triangular D that fits best if variances are constant."""
        k, residuals = self.variables, self.series[self.width :]
        root = np.zeros((self.size, self.size))
        root[:k, :k] = np.linalg.cholesky(residuals[:k] @ residuals[:k].T / self.outcomes)
        if self.size > k:
            seen = self.series[:, self.observed]
            triangle = qr_triangle(seen[seen.any(axis=1)].T)[-self.size :, -self.size :]
            root[k:, :k] = np.linalg.solve(triangle[:k, :k], triangle[:k, k:]).T @ root[:k, :k]
            root[k:, k:] = triangle[k:, k:].T / np.sqrt(self.counts[-1])
        return root

    @property
    def homoskedastic_log_likelihood(self) -> float:
        return float(self.constant - self.counts @ (np.log(np.abs(np.diag(self.root))) + 0.5))

    def with_residuals(self, residuals: Matrix) -> Self:
        """The same regressors and coordinates, with these (n, T) residuals at a shift of zero."""
        other = copy(self)
        other.series = np.ascontiguousarray(np.vstack([self.basis, residuals * self.present]))
        return other

    def residuals(self, point: Point) -> Matrix:
        """(n, T), in these coordinates."""
        return (self.series[self.width :] - point.shift @ self.basis) * self.present

    def shocks(self, point: Point) -> Matrix:
        """(n, T), with noises zero where the instruments are not observed."""
        return np.linalg.inv(point.impact) @ self.residuals(point) * self.present

    def impact(self, point: Point) -> Matrix:
        """D in the data's units."""
        return self.scales[:, None] * point.impact

    def coefficients(self, point: Point) -> Matrix:
        """Γ in the data's units, (n, R)."""
        on_basis = self._least_squares.copy()
        on_basis[:, : self.width] += self.scales[:, None] * point.shift
        return self.regression.in_data_units(on_basis, self.variables)

    def coefficient_errors(self, shift_covariances: Matrix) -> Matrix:
        """(n, R) standard errors of Γ, from the (n, R, R) covariances of the rows of C.

        Coefficients that are held have White's errors, with the degrees of freedom allowed for.
        """
        basis, to_basis = self.regression.basis, self.regression.to_basis
        if not self.joint:
            squares = self.series**2 / (self.outcomes * (self.outcomes - len(basis)))
            shift_covariances = basis * squares[:, None] @ basis.T
        variances = ((to_basis @ shift_covariances) * to_basis).sum(axis=-1)
        return self.scales[:, None] * np.sqrt(variances)

    def point_at_zero(self, impact: Matrix, own: Matrix, common: Vector) -> Point:
        """The point with this D, given in the data's units, and with Γ = 0 unless that is held."""
        scales = self.scales[:, None]
        return Point(impact / scales, -self._least_squares[:, : self.width] / scales, own, common)
