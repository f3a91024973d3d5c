"""Tests that a block of regressors does not explain an instrument."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from svarkit.algebra.regression import ordered_basis, without_zeros
from svarkit.arrays import Mask, Matrix, Vector
from svarkit.inference.statistics import chi_squared_test, f_test, sum_covariance
from svarkit.instruments.leave_out import leave_out_test, undefined_test
from svarkit.schema import HypothesisTest


def dated_covariance(terms: Matrix, used: Mask, hac_lags: int) -> Matrix:
    """The HAC covariance of the sum of terms that belong to the `used` periods."""
    spread = np.zeros((len(used), terms.shape[1]))
    spread[used] = terms
    return sum_covariance(spread, hac_lags)


def quadratic_form(vector: Vector, covariance: Matrix) -> float:
    """v'S⁻¹v for a covariance whose elements share one scale; NaN if it is singular."""
    roots, axes = np.linalg.eigh(covariance)
    return float((vector @ axes) ** 2 @ (1 / roots)) if roots[0] > 1e-14 * roots[-1] else np.nan


@dataclass(frozen=True)
class BlockRegression:
    """A regression over n periods on orthonormal `controls` and, orthogonal to them, `tested`.

    outcome: (n,), centred and of unit length. used: (T,), which periods these are.
    """

    outcome: Vector
    controls: Matrix
    tested: Matrix
    used: Mask

    @classmethod
    def of(cls, z: Vector, controls: Matrix, tested: Matrix) -> "BlockRegression":
        """Over the periods where all is observed. `controls` must span a constant."""
        used = ~np.isnan(z + tested.sum(axis=1))
        outcome = z[used] - z[used].mean()
        basis = ordered_basis(np.hstack([controls, tested])[used])
        first, second = map(without_zeros, np.hsplit(basis, [controls.shape[1]]))
        return cls(outcome / (np.linalg.norm(outcome) or 1.0), first, second, used)

    @cached_property
    def restricted(self) -> Vector:
        """The residuals under the null."""
        return self.outcome - self.controls @ (self.controls.T @ self.outcome)

    @cached_property
    def scores(self) -> Vector:
        return self.tested.T @ self.restricted

    @cached_property
    def residuals(self) -> Vector:
        return self.restricted - self.tested @ self.scores

    @property
    def r_squared(self) -> float:
        return float(1 - self.residuals @ self.residuals) if self.outcome.any() else np.nan

    @property
    def parameters(self) -> int:
        return self.controls.shape[1] + self.tested.shape[1]

    @property
    def _testable(self) -> bool:
        return bool(self.tested.shape[1] and self.restricted @ self.restricted > 1e-20)

    def wald_test(self, hac_lags: int, null: str) -> HypothesisTest:
        """The usual HAC F test. It rejects far too often when the restrictions are many."""
        if not self._testable:
            return undefined_test(null)
        count, left = len(self.scores), len(self.outcome) - self.parameters
        covariance = dated_covariance(self.tested * self.residuals[:, None], self.used, hac_lags)
        wald = quadratic_form(self.scores, covariance) * left / len(self.outcome)
        return f_test(wald / count, count, left, null)

    def score_test(self, hac_lags: int, null: str) -> HypothesisTest:
        """The HAC test with the null imposed on its covariance, which errs towards accepting."""
        if not self._testable:
            return undefined_test(null)
        covariance = dated_covariance(self.tested * self.restricted[:, None], self.used, hac_lags)
        return chi_squared_test(quadratic_form(self.scores, covariance), len(self.scores), null)

    def leave_out_test(self, null: str) -> HypothesisTest:
        """A test that bears dozens of restrictions."""
        if not self._testable:
            return undefined_test(null)
        return leave_out_test(self.restricted, self.controls, self.tested, null)
