"""Nested regressions from one QR decomposition."""

from functools import cached_property

import numpy as np

from svarkit.algebra.regression import qr_triangle
from svarkit.arrays import Array, Matrix, Vector
from svarkit.inference.statistics import f_test
from svarkit.instruments.leave_out import leave_out_test
from svarkit.schema import HypothesisTest, Number


class Regression:
    """Of (n,) or (n, K) outcomes on (n, M) regressors, the first of which is a constant."""

    def __init__(self, regressors: Matrix, outcomes: Array) -> None:
        self._regressors, self._outcomes = regressors, outcomes
        self.periods, self._count = regressors.shape
        self._triangle = qr_triangle(np.column_stack([regressors, outcomes]))

    @cached_property
    def coefficients(self) -> Vector:
        """(M,), for one outcome."""
        upper = self._triangle[: self._count]
        return np.linalg.solve(upper[:, : self._count], upper[:, -1])

    @cached_property
    def fitted(self) -> Vector:
        return self._regressors @ self.coefficients

    @cached_property
    def _inverse(self) -> Matrix:
        return np.linalg.inv(self._triangle[: self._count, : self._count])

    @cached_property
    def _basis(self) -> Matrix:
        """(n, M), the regressors made orthonormal in their order."""
        return self._regressors @ self._inverse

    @property
    def residuals(self) -> Vector:
        return self._outcomes - self.fitted

    @property
    def r_squared(self) -> float:
        return 1 - self.unexplained() / self.unexplained(1)

    def unexplained(self, kept: int | None = None) -> float:
        """The sum of squared residuals with the first `kept` regressors alone, or with all."""
        return float((self._triangle[kept or self._count :, -1] ** 2).sum())

    def test_beyond(self, kept: int, null: str) -> HypothesisTest:
        """The F test that only the first `kept` regressors matter."""
        df, denominator = self._count - kept, self.periods - self._count
        if df == 0:
            return HypothesisTest(statistic=None, df=0, p_value=None, null=null)
        explained = (self._triangle[kept : self._count, -1] ** 2).sum()
        # In an exact fit, one rounding error must not be tested against another.
        unexplained = max(self.unexplained(), 1e-20 * self.unexplained(1))
        return f_test(explained / df / (unexplained / denominator), df, denominator, null)

    def robust_p_value(self, kept: int) -> Number:
        """That of `test_beyond`, under changing volatility and fat tails."""
        controls, tested = np.hsplit(self._basis, [kept])
        if not tested.size:
            return None
        if self.unexplained(kept) <= 1e-20 * self.unexplained(1):
            return 1.0
        restricted = self._outcomes - controls @ self._triangle[:kept, -1]
        return leave_out_test(restricted, controls, tested, "").p_value

    def influence(self) -> Matrix:
        """(n, M) terms whose cross-products are the coefficients' covariance (HC2)."""
        basis = self._basis
        errors = self.residuals / np.sqrt(np.maximum(1 - (basis**2).sum(axis=1), 1e-9))
        return basis * errors[:, None] @ self._inverse.T

    def blocks_by_bic(self, kept: int, width: int) -> int:
        """How many blocks of `width` regressors, one at least, should follow the first `kept`."""
        outcomes = self._triangle[:, self._count :]
        penalty = outcomes.shape[1] * np.log(self.periods) / self.periods
        scores = [
            np.linalg.slogdet(outcomes[count:].T @ outcomes[count:])[1] + penalty * count
            for count in range(kept + width, self._count + 1, width)
        ]
        return int(np.argmin(scores)) + 1


def rejects(p_value: Number, significance: float) -> bool:
    return p_value is not None and p_value < significance
