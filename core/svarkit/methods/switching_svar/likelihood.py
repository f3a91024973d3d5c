"""The shocks, and the density of the data by which starts and modes are compared."""

import math

import numpy as np

from svarkit.arrays import Array, Arrays, Mask, Matrix, Vector
from svarkit.compiled import kernel
from svarkit.methods.switching_svar.regimes import regime_densities
from svarkit.sampling.banded import tridiagonal_moments
from svarkit.sampling.markov import filter_regimes

_LOG_TWO_PI = math.log(2 * math.pi)
_NEWTON_STEPS = 30


def regime_shocks(structural: Array, residuals: Matrix) -> Array:
    """(M, N, T), the shocks B_m ε_t as they would be in each regime."""
    return structural @ residuals.T


def along_path(by_regime: Array, state: Arrays) -> Matrix:
    """(N, T) values in each date's own regime, from (M, N, T)."""
    chosen = by_regime[0].copy()
    for m in range(1, len(by_regime)):
        np.copyto(chosen, by_regime[m], where=state["path"] == m)
    return chosen


def regime_constants(structural: Array) -> Vector:
    """(M,), the log of each regime's density where all shocks are zero and of variance one."""
    return np.linalg.slogdet(structural)[1] - 0.5 * structural.shape[1] * _LOG_TWO_PI


def log_likelihood(residuals: Matrix, state: Arrays, outcomes: Mask) -> float:
    """log p(y | A, B, ω, ρ, P, π₀), approximately.

    It is log p(y | s) + log p(s) − log p(s | y) at the current regimes s. The first term integrates
    h out by Laplace's method, and the last conditions on the current h. Without stochastic
    volatility it is exact.
    """
    shocks = regime_shocks(state["structural"], residuals)
    constants, path = regime_constants(state["structural"]), state["path"]
    densities = regime_densities(shocks**2, constants, outcomes, state["h"], state["omega"])
    total = filter_regimes(densities, state["transition"], state["initial"])[1]
    squares = along_path(shocks, state) ** 2
    loadings = state["omega"].take(path, axis=1) * outcomes
    for n, rho in enumerate(state["rho"]):
        total += _integration_gain(squares[n], loadings[n], rho, state["h"][n])
    return total


@kernel
def _misfit(squares: Vector, loadings: Vector, h: Vector) -> float:
    """−log p(u | h), less its constant."""
    total = 0.0
    for t in range(len(h)):
        total += loadings[t] * h[t] + squares[t] * math.exp(-loadings[t] * h[t])
    return 0.5 * total


@kernel
def _integration_gain(squares: Vector, loadings: Vector, rho: float, h: Vector) -> float:
    """log p(u) − log p(u | h) for one shock, with p(u) by Laplace's method."""
    periods = len(h)
    diagonal, off_diagonal, linear = np.empty(periods), np.empty(periods), np.empty(periods)
    mode = h
    for _ in range(_NEWTON_STEPS):
        for t in range(periods):
            standardized = squares[t] * math.exp(-loadings[t] * mode[t])
            curvature = 0.5 * loadings[t] ** 2 * standardized
            diagonal[t] = curvature + (1.0 + rho * rho if t < periods - 1 else 1.0)
            off_diagonal[t] = -rho
            linear[t] = 0.5 * loadings[t] * (standardized - 1.0) + curvature * mode[t]
        previous = mode
        mode = tridiagonal_moments(diagonal, off_diagonal[: periods - 1], linear)[0]
        largest = 0.0
        for t in range(periods):
            largest = max(largest, abs(loadings[t] * (mode[t] - previous[t])))
        if largest < 0.02:
            break
    pivot = diagonal[0]
    penalty = mode[0] ** 2 + math.log(pivot)
    for t in range(1, periods):
        pivot = diagonal[t] - rho * rho / pivot
        penalty += (mode[t] - rho * mode[t - 1]) ** 2 + math.log(pivot)
    return _misfit(squares, loadings, h) - _misfit(squares, loadings, mode) - 0.5 * penalty
