"""The first stage, which says how strong instruments are."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from svarkit.arrays import Mask, Matrix, Vector
from svarkit.errors import EstimationError, WeakInstrumentWarning
from svarkit.inference.statistics import chi_squared_test, f_test, sum_covariance
from svarkit.instruments.centring import centred_instruments
from svarkit.instruments.result import FirstStageEstimates
from svarkit.schema import HypothesisTest, Notice

WEAK_F = 10.0


@dataclass(frozen=True)
class FirstStage:
    """The regression of one residual on a constant and the instruments.

    effective_f: of Montiel Olea and Pflueger (2013); with one instrument it is the robust F.
    adjusted_f: the lesser of the plain and the effective F, with the VAR's regressors as controls.
    """

    coefficients: Vector
    observations: int
    r_squared: float
    plain: HypothesisTest
    robust: HypothesisTest
    effective_f: float
    adjusted_f: float | None = None

    @property
    def strength(self) -> float:
        """The F to compare with `WEAK_F`."""
        if self.adjusted_f is not None:
            return self.adjusted_f
        return min(self.plain.statistic or 0.0, self.effective_f)

    @property
    def tests(self) -> dict[str, HypothesisTest]:
        return {"first_stage": self.plain, "first_stage_robust": self.robust}

    def estimates(self, instruments: Sequence[str]) -> FirstStageEstimates:
        return FirstStageEstimates(
            coefficients=dict(zip(instruments, self.coefficients.tolist(), strict=True)),
            observations=self.observations,
            r_squared=self.r_squared,
            effective_f=self.effective_f,
            adjusted_f=self.adjusted_f,
        )

    def notices(
        self,
        where: str = "",
        advice: str = "Rely on Anderson-Rubin sets, or find a stronger instrument.",
    ) -> list[Notice]:
        """A warning if the instruments are weak. `where` may say "in regime 2"."""
        if self.strength >= WEAK_F:
            return []
        measured = (
            f"its first-stage F is {self.plain.statistic:.1f} plain and {self.effective_f:.1f} "
            "robust, and both"
            if self.adjusted_f is None
            else "allowing for the VAR's regressors and for changing volatility, its first-stage F "
            f"is {self.adjusted_f:.1f}, and"
        )
        message = (
            f"The instrument is weak{f' {where}' if where else ''}: {measured} should reach "
            f"{WEAK_F:.0f}. Estimates may be biased and ordinary bands too narrow. {advice}"
        )
        return [Notice.of(WeakInstrumentWarning, message)]


def first_stage(
    outcome: Vector, instruments: Matrix, hac_lags: int = 0, regressors: Matrix | None = None
) -> FirstStage:
    """outcome: (T,). instruments: (T, N), NaN where not observed. The robust F is HC0, or HAC.

    regressors: (T, M), those of the VAR that `outcome` is a residual of. They give `adjusted_f`
        and the corrected p-values.
    """
    observed = ~np.isnan(instruments.sum(axis=1))
    observations, count = int(observed.sum()), instruments.shape[1]
    basis, triangle = np.linalg.qr(centred_instruments(instruments))
    centred = np.where(observed, outcome - outcome[observed].mean(), 0.0)
    projection = basis.T @ centred
    errors = centred - basis @ projection
    explained, unexplained = projection @ projection, errors @ errors
    if explained <= 1e-20 * unexplained:
        raise EstimationError(
            "The instrument is exactly uncorrelated with the residual that it should move, as a "
            "regressor of the VAR would be. Choose another instrument or normalising variable."
        )
    # An instrument may equal the residual, as in a recursive scheme; F is then huge but finite.
    floor = 1e-24 * explained
    variance = sum_covariance(basis * errors[:, None], hac_lags) + floor * np.eye(count)
    denominator = observations - count - 1
    null = "The instruments are uncorrelated with the residual of the normalising variable."
    plain = explained / count / (max(unexplained, floor) / denominator)
    robust = projection @ np.linalg.solve(variance, projection) / count
    stage = FirstStage(
        coefficients=np.linalg.solve(triangle, projection),
        observations=observations,
        r_squared=float(explained / (explained + unexplained)),
        plain=f_test(plain, count, denominator, null),
        robust=f_test(robust, count, denominator, null),
        effective_f=float(explained / np.trace(variance)),
    )
    if regressors is None:
        return stage
    adjusted_f, p_value = _adjusted(outcome, basis, observed, regressors, hac_lags)
    stage.plain.p_value_corrected = stage.robust.p_value_corrected = p_value
    return replace(stage, adjusted_f=adjusted_f)


def _adjusted(
    outcome: Vector, centred: Matrix, observed: Mask, regressors: Matrix, hac_lags: int
) -> tuple[float, float | None]:
    """The F that allows for the regressors, and the p-value of a score test of relevance.

    Residuals are orthogonal to the regressors, so the part of an instrument that those predict
    leaves the estimate alone, and is no noise. It is taken out over the VAR's whole sample, as in
    the estimate. Squared residuals are divided by one less their leverage (HC2).
    """
    controls, count = np.linalg.qr(regressors)[0], centred.shape[1]
    news = np.linalg.qr(centred - controls @ (controls.T @ centred))[0]
    free = np.maximum(1 - (controls**2).sum(axis=1), 1e-9)
    left = np.maximum(free - (news**2).sum(axis=1), 1e-9)
    projection = news.T @ outcome
    errors, explained = outcome - news @ projection, projection @ projection
    plain = count * (errors[observed] ** 2).sum() / left[observed].sum()
    robust = np.trace(sum_covariance(news * (errors / np.sqrt(left))[:, None], hac_lags))
    under_null = sum_covariance(news * (outcome / np.sqrt(free))[:, None], hac_lags)
    score = projection @ np.linalg.lstsq(under_null, projection)[0]
    return (
        float(explained / max(plain, robust, 1e-24 * explained)),
        chi_squared_test(score, count, "").p_value,
    )


def controlled_first_stage(
    outcome: Vector, instruments: Matrix, controls: int, hac_lags: int = 0
) -> FirstStage:
    """For series that controls have been taken out of.

    It has the whole regression's degrees of freedom, and the robust F is HC1.
    """
    stage = first_stage(outcome, instruments, hac_lags)
    count = instruments.shape[1]
    left = stage.observations - controls - count

    def scaled(test: HypothesisTest, assumed: int) -> HypothesisTest:
        return f_test((test.statistic or 0.0) * left / assumed, count, left, test.null)

    return replace(
        stage,
        plain=scaled(stage.plain, stage.observations - count - 1),
        robust=scaled(stage.robust, stage.observations),
        effective_f=stage.effective_f * left / stage.observations,
    )
