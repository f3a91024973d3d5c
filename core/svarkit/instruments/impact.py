"""Identification by external instruments.

Valid instruments z_t give E[u_t z_t'] = b φ', where b is the shock's impact. Any column of that
covariance therefore gives b up to scale, and two-stage least squares combines the columns.
"""

import numpy as np

from svarkit.arrays import Array, Matrix
from svarkit.structure.model import Structure, unit_variance_impact
from svarkit.structure.normalization import Normalization
from svarkit.var.least_squares import ReducedForms
from svarkit.var.recursion import wold_responses


def instrumented(
    var: ReducedForms, products: Array, series: Array, rule: Normalization
) -> Structure:
    """The one shock that the instruments measure. products, series: as for `impact_direction`."""
    direction = impact_direction(products, series, stage_weights(var.slopes, rule))
    return Structure(var, unit_variance_impact(direction, var.covariance)[:, None])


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


def stage_weights(slopes: Array, rule: Normalization) -> Matrix:
    """(B, K), how the residuals move the normalising variable at its horizon. slopes: (B, K, Kp).

    At horizon 0 this picks that variable's own residual.
    """
    draws, size, _ = slopes.shape
    if rule.horizon == 0:
        return np.broadcast_to(np.eye(size)[rule.index], (draws, size))
    return wold_responses(slopes, rule.horizon, rule.cumulate)[:, :, -1, rule.index].copy()
