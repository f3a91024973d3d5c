"""How an equation's volatility in one regime continues that in another.

An equation has one h and one ρ for all regimes. If its shock in one regime is replaced, or the
sign of that ω reversed, the log variances can stay as they are, but h jumps at each switch and has
the wrong persistence. So such a change is judged with two things summed out and then redrawn:

- the level δ_m of each regime's log variance, against a factor exp(δ_m / 2) on the row of B, which
  leaves the likelihood as it is;
- ρ, over a lattice of atanh ρ through its present value, with σ² / (1 − ρ²) fixed.

The prior of h is Gaussian in δ. That of a row b with r free elements is exp(r (x − e^x) / 2) in
x = log(b′b / rγ_B), which δ shifts; a Gaussian stands in for it, and the weight makes up for that.
"""

import math

import numpy as np

from svarkit.arrays import Array, Indices, Matrix, Vector
from svarkit.compiled import kernel
from svarkit.methods.switching_svar.shocks import Given, Shocks, copy_of
from svarkit.methods.switching_svar.structural import log_sum
from svarkit.methods.switching_svar.volatility import accept

# The stand-in is wide and sits to the left, since the true density of x has a long left tail.
_CENTRE, _PRECISION_AN_ELEMENT = -0.5, 0.25
_LATTICE_END = 4.5


@kernel
def _lag_moments(h: Vector, omega: Vector, path: Indices) -> Array:
    """(3, M + 1, M + 1), the coefficients of 1, ρ and ρ² in Σ (z_t − ρz_t−1)(z_t − ρz_t−1)′.

    z_t holds 1{s_t = m} / ω_m for each regime, and then h_t. Only lower triangles are filled.
    """
    last = len(omega)
    moments = np.zeros((3, last + 1, last + 1))
    for t in range(len(h)):
        m = path[t]
        moments[0, m, m] += 1.0
        moments[0, last, m] += h[t]
        moments[0, last, last] += h[t] ** 2
        if t > 0:
            before = path[t - 1]
            moments[1, max(m, before), min(m, before)] -= 2.0 if m == before else 1.0
            moments[1, last, m] -= h[t - 1]
            moments[1, last, before] -= h[t]
            moments[1, last, last] -= 2.0 * h[t] * h[t - 1]
            moments[2, before, before] += 1.0
            moments[2, last, before] += h[t - 1]
            moments[2, last, last] += h[t - 1] ** 2
    for power in range(3):
        for i in range(last + 1):
            for j in range(min(i + 1, last)):
                moments[power, i, j] /= omega[j] * (omega[i] if i < last else 1.0)
    return moments


@kernel
def _integrate_levels(moments: Array, rho: float, factor: Matrix) -> float:
    """log ∫ exp(−v′Qv / 2) dδ, for v = (δ, 1). Writes Q's Cholesky factor, but for its corner."""
    last = len(factor) - 1
    determinant, rest = 1.0, 0.0
    for i in range(last + 1):
        for j in range(i + 1):
            rest = moments[0, i, j] + rho * (moments[1, i, j] + rho * moments[2, i, j])
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            if j < i:
                factor[i, j] = rest / factor[j, j]
            elif i < last:
                factor[i, i] = math.sqrt(rest)
                determinant *= factor[i, i]
    return -0.5 * rest - math.log(determinant)


@kernel
def _stand_in_error(x: float, elements: float) -> float:
    return 0.5 * elements * (x - math.exp(x) + _PRECISION_AN_ELEMENT * (x - _CENTRE) ** 2)


@kernel
def _shift(shocks: Shocks, path: Indices, n: int, levels: Vector) -> None:
    size = len(shocks.rho)
    for m in range(len(levels)):
        factor = math.exp(0.5 * levels[m])
        for i in range(size):
            shocks.structural[m, n, i] *= factor
            for j in range(size):
                shocks.scatter[m, n, i, j] /= factor * factor
    for t in range(len(path)):
        shocks.h[n, t] += levels[path[t]] / shocks.omega[n, path[t]]


@kernel
def weigh_link(
    shocks: Shocks, given: Given, n: int, redraw: bool, rng: np.random.Generator
) -> float:
    """The log weight of equation n's volatility, after redrawing δ and ρ in place if asked to.

    A change that is followed by a redraw is accepted by the ratio of the weights after and before.
    """
    omega, regimes = shocks.omega[n], len(given.observations)
    present = math.atanh(shocks.rho[n])
    if not abs(present) < _LATTICE_END:
        return -np.inf if redraw else np.inf
    moments = _lag_moments(shocks.h[n], omega, given.path)
    elements, x, levels = np.zeros(regimes), np.zeros(regimes), np.zeros(regimes)
    squares = 0.0
    for m in range(regimes):
        for value in shocks.structural[m, n]:
            elements[m] += value != 0.0
            x[m] += value**2
        x[m] = math.log(x[m] / (elements[m] * given.structural_variance))
        precision = _PRECISION_AN_ELEMENT * elements[m]
        moments[0, m, m] += precision
        moments[0, regimes, m] += precision * (x[m] - _CENTRE)
        moments[0, regimes, regimes] += precision * (x[m] - _CENTRE) ** 2
        squares += omega[m] ** 2

    share = shocks.omega_variance[n] / (1.0 - shocks.rho[n] ** 2)
    step, factor = 3.0 / math.sqrt(len(given.path)), np.empty((regimes + 1, regimes + 1))
    total, chosen = -np.inf, 0.0
    point = (present + _LATTICE_END) % step - _LATTICE_END
    while point < _LATTICE_END:
        rho = math.tanh(point)
        variance = share * (1.0 - rho**2)
        # The priors of σ² and ω, and the Jacobian (1 − ρ²)².
        weight = (given.volatility_shape + 1.0 - 0.5 * regimes) * math.log(variance)
        weight -= variance / given.volatility_scale + 0.5 * squares / variance
        weight += _integrate_levels(moments, rho, factor)
        total = log_sum(total, weight)
        if redraw and weight > total - 40.0 and accept(weight - total, rng):
            chosen = rho
        point += step

    if redraw:
        shocks.rho[n], shocks.omega_variance[n] = chosen, share * (1.0 - chosen**2)
        _integrate_levels(moments, chosen, factor)
        for m in range(regimes - 1, -1, -1):
            levels[m] = rng.standard_normal() - factor[regimes, m]
            for k in range(m + 1, regimes):
                levels[m] -= factor[k, m] * levels[k]
            levels[m] /= factor[m, m]
        _shift(shocks, given.path, n, levels)
    for m in range(regimes):
        total += _stand_in_error(x[m] + levels[m], elements[m])
    return total


@kernel
def toss_signs(shocks: Shocks, path: Indices, n: int, rng: np.random.Generator) -> None:
    """In each regime, reverse equation n's ω and h together with probability a half."""
    for m in range(shocks.omega.shape[1]):
        if rng.random() < 0.5:
            shocks.omega[n, m] *= -1.0
            for t in range(len(path)):
                shocks.h[n, t] *= -1.0 if path[t] == m else 1.0


@kernel
def reverse_links(shocks: Shocks, given: Given, rng: np.random.Generator) -> Shocks:
    """Offer each equation new signs of ω, with new levels and ρ."""
    for n in range(len(shocks.rho)):
        proposed, log_ratio = copy_of(shocks), 0.0
        for after in (False, True):
            if after:
                toss_signs(proposed, given.path, n, rng)
            log_ratio += (1.0 if after else -1.0) * weigh_link(proposed, given, n, after, rng)
        if accept(log_ratio, rng):
            shocks = proposed
    return shocks
