"""The regime path, drawn in turns with the volatilities' paths.

h adapts to the regime that each date is in, so a short spell comes or goes only after many turns.
A turn costs far less than a sweep, which therefore takes more than one.
"""

import math

import numpy as np

from svarkit.arrays import Array, Indices, Mask, Matrix, Vector
from svarkit.compiled import kernel
from svarkit.methods.switching_svar.volatility import draw_path, linearize
from svarkit.sampling.markov import filter_regimes, sample_path

TURNS = 2


@kernel
def regime_densities(
    squares: Array, constants: Vector, outcomes: Mask, h: Matrix, omega: Matrix
) -> Matrix:
    """(T, M), log p(y_t | s_t = m, h_t), and zero at dates that are no `outcomes`.

    squares: (M, N, T), of the shocks in each regime. constants: (M,), log |det B_m| / (2π)^(N/2).
    """
    regimes, size, periods = squares.shape
    densities = np.zeros((periods, regimes))
    for t in range(periods):
        for m in range(regimes if outcomes[t] else 0):
            misfit = 0.0
            for n in range(size):
                log_variance = omega[n, m] * h[n, t]
                misfit += log_variance + squares[m, n, t] * math.exp(-log_variance)
            densities[t, m] = constants[m] - 0.5 * misfit
    return densities


@kernel
def draw_regimes(
    squares: Array,
    log_squares: Array,
    constants: Vector,
    outcomes: Mask,
    h: Matrix,
    omega: Matrix,
    rho: Vector,
    transition: Matrix,
    initial: Vector,
    rng: np.random.Generator,
) -> Indices:
    """The last of `TURNS` regime paths. Between two of them h is redrawn in place."""
    size, periods = h.shape
    uniforms, along = np.empty(periods), np.empty((size, periods))
    for turn in range(TURNS):
        densities = regime_densities(squares, constants, outcomes, h, omega)
        for t in range(periods):
            uniforms[t] = rng.random()
        path = sample_path(filter_regimes(densities, transition, initial)[0], transition, uniforms)
        if turn == TURNS - 1:
            break
        for n in range(size):
            for t in range(periods):
                along[n, t] = log_squares[path[t], n, t]
        signals, weights = linearize(along, path, outcomes, h, omega, rng)
        for n in range(size):
            drawn = draw_path(signals[n], weights[n], path, omega[n], rho[n], rng)
            for t in range(periods):
                h[n, t] = drawn[t]
    return path
