"""Gaussian paths with a tridiagonal precision, in O(T) (Rue, 2001; Chan and Jeliazkov, 2009).

A path with density ∝ exp(−x′Kx/2 + b′x) is N(K⁻¹b, K⁻¹). K = L D L′ is factored with L unit lower
bidiagonal. Throughout, `diagonal` (T,) holds K[t, t], `off_diagonal` (T − 1,) holds K[t + 1, t],
and `linear` (T,) is b. A K that is not positive definite gives NaN.
"""

import math

import numpy as np

from svarkit.arrays import Vector
from svarkit.compiled import kernel


@kernel
def _eliminate(diagonal: Vector, off_diagonal: Vector, linear: Vector) -> tuple[Vector, Vector]:
    """The diagonal of D⁻¹, and L⁻¹b."""
    inverse_pivots = np.empty(len(diagonal))
    solved = np.empty(len(diagonal))
    for t in range(len(diagonal)):
        pivot, value = diagonal[t], linear[t]
        if t > 0:
            multiplier = off_diagonal[t - 1] * inverse_pivots[t - 1]
            pivot -= multiplier * off_diagonal[t - 1]
            value -= multiplier * solved[t - 1]
        inverse_pivots[t] = 1.0 / pivot if pivot > 0.0 else np.nan
        solved[t] = value
    return inverse_pivots, solved


@kernel
def draw_tridiagonal(
    diagonal: Vector, off_diagonal: Vector, linear: Vector, rng: np.random.Generator
) -> Vector:
    """One draw from N(K⁻¹b, K⁻¹)."""
    inverse_pivots, path = _eliminate(diagonal, off_diagonal, linear)
    last = len(path) - 1
    for t in range(last, -1, -1):
        value = path[t] if t == last else path[t] - off_diagonal[t] * path[t + 1]
        path[t] = value * inverse_pivots[t] + math.sqrt(inverse_pivots[t]) * rng.standard_normal()
    return path


@kernel
def tridiagonal_moments(
    diagonal: Vector, off_diagonal: Vector, linear: Vector
) -> tuple[Vector, Vector]:
    """The mean K⁻¹b and the variances, the diagonal of K⁻¹."""
    variances, means = _eliminate(diagonal, off_diagonal, linear)
    for t in range(len(means) - 1, -1, -1):
        means[t] *= variances[t]
        if t < len(off_diagonal):
            multiplier = off_diagonal[t] * variances[t]
            means[t] -= multiplier * means[t + 1]
            variances[t] += multiplier * multiplier * variances[t + 1]
    return means, variances
