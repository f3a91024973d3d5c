"""The data and priors in the units that the sampler works in.

Each variable is divided by the standard deviation of its least-squares residual and, if the VAR
has a constant, centred; so are the other regressors, by their own spread. Priors are stated in
these units, which makes the posterior the same for logs and 100 × logs, and keeps cross-products
of trending levels well conditioned.
"""

from dataclasses import dataclass

import numpy as np

from svarkit.arrays import Array, Indices, Mask, Matrix, Vector
from svarkit.data.model_data import ModelData
from svarkit.methods.switching_svar.patterns import Patterns
from svarkit.methods.switching_svar.spec import SwitchingPriors, SwitchingSvarSpec
from svarkit.var.least_squares import fit_var, regressor_matrix


@dataclass(frozen=True)
class Model:
    """T observations of N variables on J regressors, with M regimes.

    y: (T, N). x: (T, J).
    free, counts, exchanges: from `Patterns`.
    prior_mean: (N, J), of A. prior_variances: (J,), of a row of A, as multiples of γ_A.
    """

    y: Matrix
    x: Matrix
    regimes: int
    free: Mask
    counts: Indices
    exchanges: Indices
    prior_mean: Matrix
    prior_variances: Vector
    priors: SwitchingPriors

    @property
    def transition_prior(self) -> Matrix:
        """(M, M) Dirichlet parameters: ones, but for a diagonal that gives the prior duration."""
        stay = ((self.priors.regime_duration or 2.0) - 1) * max(self.regimes - 1, 1)
        return np.where(np.eye(self.regimes, dtype=bool), stay, 1.0)


class Units:
    """The map between the data's units and the sampler's."""

    def __init__(self, data: ModelData) -> None:
        self._data = data
        self.scales = np.sqrt(np.diag(fit_var(data.y, data.fixed, data.lags).covariance))
        self._centres = data.y.mean(axis=0) * data.has_constant
        fixed = data.fixed[data.lags :]
        self._fixed_centres = fixed.mean(axis=0) * data.has_constant
        self._fixed_centres[: int(data.has_constant)] = 0.0
        self._fixed_scales = np.sqrt(((fixed - self._fixed_centres) ** 2).mean(axis=0))

    def model(self, spec: SwitchingSvarSpec, patterns: Patterns) -> Model:
        data, priors = self._data, spec.priors
        y = (data.y - self._centres) / self.scales
        fixed = (data.fixed - self._fixed_centres) / self._fixed_scales
        x = np.asfortranarray(regressor_matrix(y, fixed, data.lags))
        own_lags = np.array([priors.own_lag_means[name] for name in data.variables])
        by_lag = np.arange(1.0, data.lags + 1) ** -priors.lag_decay
        variances = [by_lag.repeat(len(own_lags)), np.full(fixed.shape[1], priors.fixed_variance)]
        return Model(
            y=np.ascontiguousarray(y[data.lags :]),
            x=x,
            regimes=spec.regimes,
            free=patterns.masks(),
            counts=patterns.counts,
            exchanges=patterns.exchanges(),
            prior_mean=own_lags[:, None] * np.eye(len(own_lags), x.shape[1]),
            prior_variances=np.concatenate(variances),
            priors=priors,
        )

    def coefficients(self, scaled: Array) -> Array:
        """(..., N, J) matrices A in the data's units."""
        lags = self._data.lags
        spreads = np.concatenate([np.tile(self.scales, lags), self._fixed_scales])
        coefficients = scaled * (self.scales[:, None] / spreads)
        if self._data.has_constant:
            centres = np.concatenate([np.tile(self._centres, lags), self._fixed_centres])
            coefficients[..., lags * len(self.scales)] += self._centres - coefficients @ centres
        return coefficients

    def structural(self, scaled: Array) -> Array:
        """(..., N, N) matrices B in the data's units."""
        return scaled / self.scales

    def log_likelihood(self, scaled: Array) -> Array:
        return scaled - self._data.observations * np.log(self.scales).sum()
