"""The augmented VAR z_t = Γ x_t + D μ_t, in coordinates where it is well conditioned.

The regressors are made orthonormal, and z_t is replaced by its least-squares residual u_t divided
by its standard deviation. Then μ_t = D⁻¹ (u_t − C x_t), where the shift C is how far the
coefficients are from least squares. Nothing downstream depends on the data's units.
"""

from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import numpy as np

from svarkit.algebra.regression import least_squares, qr_triangle
from svarkit.arrays import Arrays, Mask, Matrix, Vector
from svarkit.methods.heteroskedastic_svar.layout import fewest_observations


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
    """regressors: (T, R). outcomes: (T, n), instruments last. observed: (T,), of instruments.

    series: (R + n, T), the regressors above the residuals, which are zero where not observed.
    present: (n, T), one where an equation is observed and zero elsewhere. counts: its row sums.
    """

    def __init__(self, regressors: Matrix, outcomes: Matrix, variables: int, observed: Mask):
        self.variables, self.observed = variables, observed
        (self.periods, self.width), self.size = regressors.shape, outcomes.shape[1]
        self.fewest = fewest_observations(self.width, self.size)
        self.counts = np.where(np.arange(self.size) < variables, self.periods, observed.sum()) * 1.0
        self.present = ((np.arange(self.size) < variables)[:, None] | observed) * 1.0

        self._to_basis = np.linalg.inv(qr_triangle(regressors)) * np.sqrt(self.periods)
        basis = regressors @ self._to_basis
        outcomes = np.where(self.present.T > 0, outcomes, 0.0)
        self._least_squares = outcomes.T @ basis / self.periods
        if not observed.all():
            part = least_squares(basis[observed], outcomes[observed, variables:])
            self._least_squares[variables:] = part.T
        residuals = (outcomes.T - self._least_squares @ basis.T) * self.present
        self.scales = np.sqrt((residuals**2).sum(axis=1) / self.counts)
        self.series = np.ascontiguousarray(np.vstack([basis.T, residuals / self.scales[:, None]]))
        # Added to the likelihood in these coordinates, it gives that in the data's units.
        self.constant = float(-self.counts @ np.log(np.sqrt(2 * np.pi) * self.scales))

    @property
    def basis(self) -> Matrix:
        return self.series[: self.width]

    @cached_property
    def root(self) -> Matrix:
        """The lower triangular D that fits best if variances are constant."""
        k, residuals = self.variables, self.series[self.width :]
        root = np.zeros((self.size, self.size))
        root[:k, :k] = np.linalg.cholesky(residuals[:k] @ residuals[:k].T / self.periods)
        if self.size > k:
            triangle = qr_triangle(self.series.T[self.observed])[self.width :, self.width :]
            root[k:, :k] = np.linalg.solve(triangle[:k, :k], triangle[:k, k:]).T @ root[:k, :k]
            root[k:, k:] = triangle[k:, k:].T / np.sqrt(self.counts[-1])
        return root

    @property
    def homoskedastic_log_likelihood(self) -> float:
        return float(self.constant - self.counts @ (np.log(np.abs(np.diag(self.root))) + 0.5))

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
        return (self._least_squares + self.scales[:, None] * point.shift) @ self._to_basis.T

    def coefficient_errors(self, shift_covariances: Matrix) -> Matrix:
        """(n, R) standard errors of Γ, from the (n, R, R) covariances of the rows of C."""
        variances = ((self._to_basis @ shift_covariances) * self._to_basis).sum(axis=-1)
        return self.scales[:, None] * np.sqrt(variances)

    def point_at_zero(self, impact: Matrix, own: Matrix, common: Vector) -> Point:
        """The point with Γ = 0 and this D, given in the data's units."""
        scales = self.scales[:, None]
        return Point(impact / scales, -self._least_squares / scales, own, common)
