"""What least squares gets wrong on average, put right in the estimate and in every draw.

It understates persistence. So the bias of the lag coefficients is taken off the VAR that makes the
draws, and off each draw, as far as they stay stable (Kilian, 1998).

It also understates the residuals' variance, by the factor 1 − m / T for m regressors, and a draw
does so twice over. That is put right whether or not the lag coefficients are.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from svarkit.algebra.regression import least_squares
from svarkit.arrays import Array, Indices, Matrix, Vector
from svarkit.bootstrap.plan import BIAS_STAGE
from svarkit.bootstrap.stability import StableSteps
from svarkit.errors import SvarkitWarning
from svarkit.parts import Outputs
from svarkit.schema import BiasCorrection, Notice
from svarkit.spec import Resampling
from svarkit.var.least_squares import ReducedForms, VarFit


class PartialCorrectionWarning(SvarkitWarning):
    code = "partial_bias_correction"


@dataclass(frozen=True)
class Correction:
    """fit: the estimate. bias: (K, Kp), or None to leave the lag coefficients as they are."""

    fit: VarFit
    bias: Matrix | None = None
    summary: BiasCorrection | None = None
    crowding: int = 0

    @classmethod
    def of(cls, fit: VarFit, options: Resampling | None, outputs: Outputs) -> "Correction":
        """From the stage `bias`, if the options call for one."""
        if options is None or not options.bias_correction:
            return cls(fit)
        found = outputs(BIAS_STAGE)[0]
        summary = BiasCorrection(
            estimator="pope" if found["by_formula"] else "bootstrap", share=float(found["share"])
        )
        return cls(fit, found["bias"], summary, int(found["crowding"]))

    @cached_property
    def corrected(self) -> VarFit:
        """The VAR that makes the draws. They resample the residuals of `fit`, not its own."""
        if self.summary is None:
            return self.fit
        step = self.summary.share * self._step
        return replace(self.fit, coefficients=self.fit.coefficients + step)

    def of_estimate(self, var: ReducedForms) -> ReducedForms:
        """The batch of one that `fit` gives, corrected. Its covariance stays as it is."""
        return var if self.summary is None else self._moved(var, np.array([self.summary.share]))

    def of_draws(self, var: ReducedForms) -> ReducedForms:
        """Each takes as much of the correction as leaves it stable, and an explosive one none."""
        return var if self.bias is None else self._moved(var, self._steps.shares(var.slopes))

    @property
    def spread(self) -> float:
        """The true standard deviation of a residual over the estimated one, √(T / (T − m))."""
        return float(np.sqrt(self.fit.outcomes / self.fit.degrees_of_freedom))

    def spread_of(self, shocks: Matrix) -> Array:
        """(S, 1, 1), the same for each of (S, T) shocks, with each period's own leverage for m / T.

        Turbulent periods have both the larger shocks and the larger leverage.
        """
        squares, left = shocks**2, np.maximum(1 - self._leverage, 1e-9)
        return np.sqrt((squares / left).sum(axis=1) / squares.sum(axis=1))[:, None, None]

    def spread_over(self, rows: Indices) -> float:
        """The same for a covariance of only these residuals, with their own leverage for m / T."""
        return float((1 - self._leverage[rows[~self.fit.excluded[rows]]].mean()) ** -0.5)

    @property
    def notices(self) -> list[Notice]:
        if self.summary is None or self.summary.share >= 0.5:
            return []
        share = f"only {self.summary.share:.0%}" if self.summary.share else "none"
        message = (
            f"The VAR is so persistent that {share} of the correction for the bias of least "
            "squares could be applied without an explosive result. At long horizons, responses "
            "and their bands may still die out too fast. Rely on the short horizons, or "
            "difference the trending variables."
        )
        return [Notice.of(PartialCorrectionWarning, message)]

    @cached_property
    def _leverage(self) -> Vector:
        return (np.linalg.qr(self.fit.regressors)[0] ** 2).sum(axis=1)

    @cached_property
    def _step(self) -> Matrix:
        """(K, Kp + D), the whole correction. The fixed terms take up what it does to the means."""
        assert self.bias is not None
        lagged, fixed = np.hsplit(self.fit.regressors, [self.bias.shape[1]])
        return np.hstack([-self.bias, least_squares(fixed, lagged @ self.bias.T).T])

    @cached_property
    def _steps(self) -> StableSteps:
        assert self.bias is not None
        return StableSteps(-self.bias, self.crowding)

    def _moved(self, var: ReducedForms, shares: Vector) -> ReducedForms:
        slopes, fixed = np.hsplit(self._step, [var.slopes.shape[2]])
        by = shares[:, None, None]
        return replace(var, slopes=var.slopes + by * slopes, fixed=var.fixed + by * fixed)
