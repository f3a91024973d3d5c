"""The first stage, which says how strong instruments are."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from svarkit.arrays import Matrix, Vector
from svarkit.errors import EstimationError, WeakInstrumentWarning
from svarkit.inference.statistics import f_test, sum_covariance
from svarkit.instruments.centring import centred_instruments
from svarkit.instruments.result import FirstStageEstimates
from svarkit.schema import HypothesisTest, Notice

WEAK_F = 10.0


@dataclass(frozen=True)
class FirstStage:
    """The regression of one residual on a constant and the instruments.

    effective_f: of Montiel Olea and Pflueger (2013); with one instrument it is the robust F.
    """

    coefficients: Vector
    observations: int
    r_squared: float
    plain: HypothesisTest
    robust: HypothesisTest
    effective_f: float

    @property
    def tests(self) -> dict[str, HypothesisTest]:
        return {"first_stage": self.plain, "first_stage_robust": self.robust}

    def estimates(self, instruments: Sequence[str]) -> FirstStageEstimates:
        return FirstStageEstimates(
            coefficients=dict(zip(instruments, self.coefficients.tolist(), strict=True)),
            observations=self.observations,
            r_squared=self.r_squared,
            effective_f=self.effective_f,
        )

    def notices(
        self,
        where: str = "",
        advice: str = "Rely on Anderson-Rubin sets, or find a stronger instrument.",
    ) -> list[Notice]:
        """A warning if the instruments are weak. `where` may say "in regime 2"."""
        strength = min(self.plain.statistic or 0.0, self.effective_f)
        if strength >= WEAK_F:
            return []
        message = (
            f"The instrument is weak{f' {where}' if where else ''}: its first-stage F is "
            f"{self.plain.statistic:.1f} plain and {self.effective_f:.1f} robust, and both should "
            f"reach {WEAK_F:.0f}. Estimates may be biased and ordinary bands too narrow. {advice}"
        )
        return [Notice.of(WeakInstrumentWarning, message)]


def first_stage(outcome: Vector, instruments: Matrix, hac_lags: int = 0) -> FirstStage:
    """outcome: (T,). instruments: (T, N), NaN where not observed. The robust F is HC0, or HAC."""
    observed = ~np.isnan(instruments).any(axis=1)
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
    return FirstStage(
        coefficients=np.linalg.solve(triangle, projection),
        observations=observations,
        r_squared=float(explained / (explained + unexplained)),
        plain=f_test(plain, count, denominator, null),
        robust=f_test(robust, count, denominator, null),
        effective_f=float(explained / np.trace(variance)),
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
