"""The rows of A, one at a time (Chan, Koop and Yu, 2022).

With Q_t = B(s_t)′ diag(σ²_t)⁻¹ B(s_t), the precision of ε_t, row n has the posterior precision

    (γ_A Ω_A)⁻¹ + Σ_t Q_t[n, n] x_t x_t′,

which is equation A.4 without its Kronecker product.
"""

import numpy as np
from scipy.linalg import lapack

from svarkit.arrays import Array, Indices, Matrix
from svarkit.compiled import kernel
from svarkit.methods.switching_svar.model import Model


@kernel
def _residual_precisions(structural: Array, precisions: Matrix, path: Indices) -> Array:
    """(N, N, T), the Q_t."""
    size, periods = precisions.shape
    result = np.zeros((size, size, periods))
    for m in range(len(structural)):
        for i in range(size):
            for j in range(size):
                for n in range(size):
                    weight = structural[m, n, i] * structural[m, n, j]
                    if weight != 0.0:
                        for t in range(periods):
                            result[i, j, t] += weight * precisions[n, t] * (path[t] == m)
    return result


def draw_coefficients(
    model: Model,
    coefficients: Matrix,
    shrinkage: float,
    structural: Array,
    precisions: Matrix,
    path: Indices,
    rng: np.random.Generator,
) -> Matrix:
    """Redraw `coefficients` (N, J) in place, and return the new residuals (T, N).

    The step from the current row is drawn, so that no sum of trending levels has to cancel.
    """
    x = model.x
    residuals = model.y.T - coefficients @ x.T
    prior_precision = 1.0 / (shrinkage * model.prior_variances)
    prior_pull = prior_precision * (model.prior_mean - coefficients)
    noise = rng.standard_normal(coefficients.shape)
    weighted = np.empty_like(x)
    for n, weights in enumerate(_residual_precisions(structural, precisions, path)):
        np.multiply(x, np.sqrt(weights[n])[:, None], out=weighted)
        precision = weighted.T @ weighted
        precision.flat[:: len(precision) + 1] += prior_precision
        factor, failed = lapack.dpotrf(precision.T, lower=True, overwrite_a=True, clean=False)
        if failed:
            raise FloatingPointError("The precision of a row of A is not positive definite.")
        gradient = (weights * residuals).sum(axis=0) @ x + prior_pull[n]
        whitened = lapack.dtrtrs(factor, gradient, lower=True)[0] + noise[n]
        step = lapack.dtrtrs(factor, whitened, lower=True, trans=1)[0]
        coefficients[n] += step
        residuals[n] -= x @ step
    return np.ascontiguousarray(residuals.T)
