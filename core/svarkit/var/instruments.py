"""Identification by external instruments.

Valid instruments z_t give E[u_t z_t'] = b φ', where b is the shock's impact. Any column of that
covariance therefore gives b up to scale, and two-stage least squares combines the columns.
"""

from dataclasses import dataclass

import numpy as np

from svarkit.arrays import Array, Matrix, Vector
from svarkit.compiled import kernel
from svarkit.errors import EstimationError, WeakInstrumentWarning
from svarkit.schema import HypothesisTest, Notice
from svarkit.var.inference import f_test, sum_covariance
from svarkit.var.normalization import Normalization, unit_variance_impact
from svarkit.var.responses import cumulated, propagate_draws, propagate_shocks

WEAK_F = 10.0


def centred_instruments(instruments: Matrix) -> Matrix:
    """(T, N) less their means, and zero in the periods where any is not observed."""
    return instrument_series(instruments[None])[0].T


def instrument_series(instruments: Array) -> Array:
    """The same for B draws: (B, N, T) from (B, T, N)."""
    return _centre(np.array(instruments.swapaxes(1, 2), dtype=np.float64, order="C"))


def impact_direction(products: Array, series: Array, weights: Matrix) -> Matrix:
    """(B, K), the impact up to scale, of a shock that rises with the first instrument.

    products: (B, N, K), Σ z u'. series: z, from `instrument_series`.
    weights: (B, K), the combination of residuals that the first stage explains.
    It is NaN where the instruments do not vary or are collinear.
    """
    covariance, moments = products.swapaxes(1, 2), np.einsum("bmt,bnt->bmn", series, series)
    count = series.shape[1]
    if count == 1:
        return np.where(moments[:, 0] > 0, covariance[..., 0], np.nan)
    spreads = np.sqrt(np.einsum("bnn->bn", moments))
    correlations = moments / np.maximum(spreads[..., None] * spreads[:, None], np.finfo(float).tiny)
    varies = np.linalg.eigvalsh(correlations)[:, :1] > 1e-14
    moments = np.where(varies[..., None], moments, np.eye(count))
    explained = covariance.swapaxes(1, 2) @ weights[..., None]
    direction = (covariance @ np.linalg.solve(moments, explained))[..., 0]
    return np.where(varies, direction * np.sign(explained[:, 0]), np.nan)


@kernel
def _centre(instruments: Array) -> Array:
    draws, count, length = instruments.shape
    centred, observed = np.empty((draws, count, length)), np.empty(length)
    for draw in range(draws):
        for t in range(length):
            observed[t] = 1.0
        for n in range(count):
            for t in range(length):
                observed[t] = 0.0 if np.isnan(instruments[draw, n, t]) else observed[t]
        first = np.argmax(observed)
        for n in range(count):
            # Starting from one of its own values makes a constant instrument exactly zero.
            origin, total, periods = instruments[draw, n, first], 0.0, 0.0
            for t in range(length):
                centred[draw, n, t] = instruments[draw, n, t] - origin if observed[t] else 0.0
                total += centred[draw, n, t]
                periods += observed[t]
            for t in range(length):
                centred[draw, n, t] -= observed[t] * (total / max(periods, 1.0))
    return centred


def stage_weights(slopes: Array, rule: Normalization) -> Matrix:
    """(B, K), how the residuals move the normalising variable at its horizon. slopes: (B, K, Kp).

    At horizon 0 this picks that variable's own residual.
    """
    draws, size, _ = slopes.shape
    if rule.horizon == 0:
        return np.broadcast_to(np.eye(size)[rule.index], (draws, size))
    paths = propagate_shocks(slopes, np.tile(np.eye(size), (draws, 1, 1)), rule.horizon)
    return cumulated(paths, rule.cumulate)[:, :, -1, rule.index].copy()


def instrumented_responses(
    slopes: Array,
    products: Array,
    covariance: Array,
    series: Array,
    rule: Normalization,
    horizon: int,
) -> Array:
    """(B, H + 1, K) responses to a shock of one standard deviation, for each of B fits.

    products and series: as for `impact_direction`.
    """
    direction = impact_direction(products, series, stage_weights(slopes, rule))
    return propagate_draws(slopes, unit_variance_impact(direction, covariance), horizon)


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
