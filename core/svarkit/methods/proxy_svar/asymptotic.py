"""Delta-method bands and Anderson-Rubin sets (Montiel Olea, Stock and Watson, 2021).

Let Γ = Σ_t u_t z_t' and let R_h = C_h Γ be the responses to its columns. Each estimation error is
a sum over t of influence terms, whose covariance allows for heteroskedasticity:

    Γ:    u_t z_t' less its mean, less u_t times the projection of z_t on the regressors x_t;
    R_h:  Σ_i A_i (the term of R_{h-i}) + u_t x_t'(X'X)⁻¹ (R_{h-1}', …, R_{h-p}', 0)'.

This recursion replaces the paper's Kronecker-product derivatives. Under a bias correction the A_i
are the corrected ones, and the covariance allows for the degrees of freedom.
"""

from collections.abc import Sequence

import numpy as np

from svarkit.arrays import Array, Matrix, Vector
from svarkit.bootstrap.correction import Correction
from svarkit.inference.anderson_rubin import anderson_rubin_envelope
from svarkit.inference.bands import Envelope, normal_envelopes
from svarkit.inference.statistics import deviation_errors, sum_covariance
from svarkit.instruments.centring import centred_instruments
from svarkit.structure.normalization import Normalization
from svarkit.var.least_squares import VarFit
from svarkit.var.recursion import cumulated, oldest_first, propagate


def asymptotic_envelopes(
    correction: Correction,
    spread: float,
    instruments: Matrix,
    combination: Vector,
    estimate: Matrix,
    rule: Normalization,
    levels: Sequence[float],
    hac_lags: int,
) -> list[Envelope]:
    """Bands around the (H + 1, K) estimate. `combination` makes (T, N) instruments one.

    spread: by which an estimate of one standard deviation has been enlarged.
    """
    fit, slopes = correction.fit, correction.corrected.slopes
    paths, terms = _responses_and_influence(fit, slopes, instruments, len(estimate) - 1)
    impact, impact_terms = combination @ paths[:, 0], np.tensordot(combination, terms[:, :, 0], 1)
    paths, terms = cumulated(paths, rule.cumulate), cumulated(terms, rule.cumulate)
    path, term = np.tensordot(combination, paths, 1), np.tensordot(combination, terms, 1)

    if rule.size is None:
        scale, scale_terms = _unit_variance_scale(fit, impact, impact_terms)
        scale, scale_terms = scale / spread, scale_terms / spread
    else:
        scale = path[rule.horizon, rule.index] / rule.size
        scale_terms = term[:, rule.horizon, rule.index] / rule.size
    ratio_terms = (term - scale_terms[:, None, None] * (path / scale)) / scale
    variances = sum_covariance(np.moveaxis(ratio_terms, 0, -1)[..., None], hac_lags)[..., 0, 0]
    # The terms are made of residuals, which are smaller than the innovations.
    widening = correction.spread**2 if correction.summary or rule.size is None else 1.0
    variances *= widening
    if rule.size is None:
        shock = fit.residuals[~fit.excluded] @ np.linalg.solve(fit.covariance, impact)
        alone, in_spells = deviation_errors(shock)
        if not hac_lags:
            # Volatility comes in spells even where nothing else is autocorrelated.
            variances += (in_spells**2 - alone**2) * estimate**2
        # A response of one standard deviation is no ratio of moments, so it has no such set.
        return normal_envelopes(estimate, np.sqrt(variances), levels, "delta")
    variances[rule.horizon, rule.index] = 0.0

    numerators, numerator_terms = np.moveaxis(paths, 0, -1), terms.transpose(2, 3, 1, 0)
    anchor = (rule.horizon, rule.index)
    anchor_terms = np.broadcast_to(numerator_terms[anchor], numerator_terms.shape)
    covariances = sum_covariance(np.concatenate([numerator_terms, anchor_terms], -1), hac_lags)
    covariances *= widening
    return normal_envelopes(estimate, np.sqrt(variances), levels, "delta") + [
        anderson_rubin_envelope(numerators, numerators[anchor], covariances, level, rule.size)
        for level in levels
    ]


def _responses_and_influence(
    fit: VarFit, slopes: Matrix, instruments: Matrix, horizon: int
) -> tuple[Array, Array]:
    """R as (N, H + 1, K), and its influence terms as (N, T, H + 1, K)."""
    residuals, size, lags = fit.residuals, fit.size, fit.lags
    observed = ~np.isnan(instruments.sum(axis=1, keepdims=True))
    centred_residuals = residuals - residuals[observed[:, 0]].mean(axis=0)
    basis, triangle = np.linalg.qr(fit.regressors)
    leverage = np.linalg.solve(triangle, basis.T)[: size * lags]
    weights = oldest_first(slopes)

    paths, terms = [], []
    for z in centred_instruments(instruments).T:
        path = propagate(slopes, residuals.T @ z, horizon)
        padded = np.vstack([np.zeros((lags, size)), path])
        states = np.array([padded[h : h + lags][::-1].ravel() for h in range(horizon + 1)])
        term = np.zeros((lags + horizon + 1, size, len(residuals)))
        term[lags:] = (states @ leverage)[:, None] * residuals.T
        term[lags] = (
            observed * (centred_residuals * z[:, None] - path[0] / observed.sum())
            - residuals * (basis @ (basis.T @ z))[:, None]
        ).T
        for h in range(1, horizon + 1):
            term[lags + h] += weights @ term[h : h + lags].reshape(size * lags, -1)
        paths.append(path)
        terms.append(term[lags:].transpose(2, 0, 1))
    return np.array(paths), np.array(terms)


def _unit_variance_scale(fit: VarFit, impact: Vector, terms: Matrix) -> tuple[float, Vector]:
    """s = (Γ'Σ⁻¹Γ)^½ and its (T,) influence terms, given Γ and its (T, K) terms."""
    weights = np.linalg.solve(fit.covariance, impact)
    square = float(impact @ weights)
    through_covariance = ((fit.residuals @ weights) ** 2 - square * ~fit.excluded) / fit.outcomes
    return np.sqrt(square), (2 * terms @ weights - through_covariance) / (2 * np.sqrt(square))
