"""The residuals on the present and past instrument, equation 15:

    ε_t = c + ψ_0 z_t + … + ψ_r z_{t-r} + e_t.

With z_t = α u_t + w_t, the responses to the unit-variance shock u_t are b(L) = s C(L) ψ(L), where
s = σ_z² / α. Let R(θ) = ψ(e^{iθ})' Σ⁻¹ ψ(e^{-iθ}). Then s² R(θ) is the share of the shock that the
variables reveal at frequency θ. For a recoverable shock it is 1, so s² = 1 / mean R (Proposition
7). For any shock it is at most 1, and α² ≤ σ_z², so (Proposition 6)

    σ_z² ≤ s² ≤ 1 / max R.

Everything here takes B fits at once, so the estimate and its bootstrap draws share one path.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from svarkit.algebra.cholesky import whiteners
from svarkit.algebra.regression import lag_matrix
from svarkit.arrays import Array, Matrix, Vector
from svarkit.compiled import kernel
from svarkit.instruments.centring import centred_instruments
from svarkit.methods.generalized_iv.regression import Regression
from svarkit.structure.model import Structure
from svarkit.var.least_squares import ReducedForms, VarFit

# R is a cosine polynomial of degree r; this many points a degree find its peak to 0.03%.
_POINTS_A_LEAD = 64


@dataclass(frozen=True)
class Identified:
    """loadings: ψ, (B, r + 1, K). spread: σ_z, (B,)."""

    var: ReducedForms
    loadings: Array
    spread: Vector

    @cached_property
    def whitener(self) -> Array:
        """(B, K, K) W, with W'W = Σ⁻¹."""
        return whiteners(self.var.covariance)

    @cached_property
    def white_loadings(self) -> Array:
        """(B, r + 1, K) W ψ_k."""
        return self.loadings @ self.whitener.swapaxes(1, 2)

    @property
    def structure(self) -> Structure:
        """Up to the scale s, so that its responses are γ(L) = C(L) ψ(L)."""
        return Structure(self.var, self.loadings[:, :1], later=self.loadings[:, None, 1:])

    def scale(self) -> Vector:
        """(B,) s, for a recoverable shock."""
        return 1 / np.sqrt((self.white_loadings**2).sum(axis=(1, 2)))

    def scale_bounds(self) -> Matrix:
        """(B, 2), the least and the greatest s. In a sample they can cross."""
        white = self.white_loadings
        count = white.shape[1]
        terms = [np.einsum("bjk,bjk->b", white[:, k:], white[:, : count - k]) for k in range(count)]
        peaks = (np.transpose(terms) @ _cosines(count - 1)).max(axis=1)
        return np.column_stack([self.spread, 1 / np.sqrt(peaks)])


@lru_cache(maxsize=4)
def _cosines(leads: int) -> Matrix:
    """The terms of R(θ) = c_0 + 2 c_1 cos θ + … + 2 c_r cos rθ, from θ = 0 to π."""
    lags, frequencies = np.arange(leads + 1), np.linspace(0, np.pi, _POINTS_A_LEAD * leads + 1)
    return np.where(lags, 2.0, 1.0)[:, None] * np.cos(np.outer(lags, frequencies))


class InstrumentSpan:
    """The periods of equation 15: those not excluded whose r lags lie in the instrument's span.

    A hole inside the span counts as the instrument's mean. That leaves ψ consistent, because a
    cleaned instrument is uncorrelated with its own lags.
    """

    def __init__(self, fit: VarFit, instrument: Vector, leads: int) -> None:
        lags = fit.lags
        self._observed = np.flatnonzero(~np.isnan(instrument))
        start, stop = max(lags, self._observed[0] + leads), self._observed[-1] + 1
        self.leads = leads
        self.of_residuals = slice(start - lags, stop - lags)
        self.of_instrument = slice(start - leads, stop)
        self.included = ~fit.excluded[self.of_residuals]
        self._present = ~np.isnan(instrument[self.of_instrument])

    def identify(self, var: ReducedForms, residuals: Array, instruments: Matrix) -> Identified:
        """residuals: (B, T, K). instruments: (B, p + T), with the holes of the one first given."""
        values = np.where(self._present, instruments[:, self.of_instrument], 0.0)
        count = self._present.sum()
        values -= values.sum(axis=1, keepdims=True) / count * self._present
        draws, _, size = residuals.shape
        moments = np.empty((draws, self.leads + 1, self.leads + 1))
        covariances = np.empty((draws, self.leads + 1, size))
        by_variable = np.ascontiguousarray(residuals.swapaxes(1, 2))
        first, weights = self.of_residuals.start, self.included.astype(np.float64)
        _centred_moments(by_variable, first, weights, values, moments, covariances)
        spread = np.sqrt(np.einsum("bt,bt->b", values, values) / count)
        root = whiteners(moments)
        return Identified(var, root.swapaxes(1, 2) @ (root @ covariances), spread)


def identify(fit: VarFit, instrument: Vector, leads: int) -> Identified:
    """For one fit. instrument: (p + T,), NaN where it has no value."""
    return InstrumentSpan(fit, instrument, leads).identify(
        fit.batch, fit.residuals[None], instrument[None]
    )


def leads_by_bic(fit: VarFit, instrument: Vector, longest: int) -> int:
    """The r from 1 to `longest` that suits equation 15 best, on one common sample."""
    span = InstrumentSpan(fit, instrument, longest)
    values = centred_instruments(instrument[span.of_instrument, None])
    current = values[longest:]
    regressors = np.hstack([np.ones_like(current), current, lag_matrix(values, longest)])
    outcomes = fit.residuals[span.of_residuals]
    return Regression(regressors[span.included], outcomes[span.included]).blocks_by_bic(2, 1)


@kernel
def _centred_moments(
    residuals: Array,
    first: int,
    included: Vector,
    instruments: Matrix,
    moments: Array,
    covariances: Array,
) -> None:
    """The normal equations of equation 15. residuals: (B, K, T), used from column `first`."""
    draws, terms, size = covariances.shape
    periods = instruments.shape[1] - terms + 1
    centred, count = np.empty(periods), 0.0
    for t in range(periods):
        count += included[t]
    for draw in range(draws):
        for i in range(terms):
            lagged = instruments[draw, terms - 1 - i :]
            mean = 0.0
            for t in range(periods):
                mean += included[t] * lagged[t]
            mean /= count
            for t in range(periods):
                centred[t] = included[t] * (lagged[t] - mean)
            for j in range(i + 1):
                other = instruments[draw, terms - 1 - j :]
                total = 0.0
                for t in range(periods):
                    total += centred[t] * other[t]
                moments[draw, i, j] = moments[draw, j, i] = total
            for k in range(size):
                residual = residuals[draw, k, first:]
                total = 0.0
                for t in range(periods):
                    total += centred[t] * residual[t]
                covariances[draw, i, k] = total
