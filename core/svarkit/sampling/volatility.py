"""The normal mixture that makes stochastic volatility conditionally Gaussian.

If u_t = exp(h_t / 2) ε_t with standard normal ε_t, then log u_t² = h_t + log ε_t². The density of
log ε_t² is close to Σ_j WEIGHTS[j] N(MEANS[j], VARIANCES[j]) (Omori, Chib, Shephard and Nakajima,
2007), so given its component j, log u_t² − MEANS[j] is h_t plus noise of variance VARIANCES[j].
"""

import math

import numpy as np

from svarkit.arrays import Indices, Vector
from svarkit.compiled import kernel

COMPONENTS = 10
WEIGHTS = np.array(
    [0.00609, 0.04775, 0.13057, 0.20674, 0.22715, 0.18842, 0.12047, 0.05591, 0.01575, 0.00115]
)
MEANS = np.array(
    [1.92677, 1.34744, 0.73504, 0.02266, -0.85173, -1.97278, -3.46788, -5.55246, -8.68384, -14.65]
)
VARIANCES = np.array(
    [0.11265, 0.17788, 0.26768, 0.40611, 0.62699, 0.98583, 1.57469, 2.54498, 4.16591, 7.33342]
)
PRECISIONS = 1.0 / VARIANCES
_LOG_PEAKS = np.log(WEIGHTS / np.sqrt(2.0 * np.pi * VARIANCES))

# Ten exponentials a date would dominate a sweep. So each cell of a grid holds an upper bound on
# every component's density, and components are drawn from the bounds and thinned by rejection,
# which is exact and seldom needs an exponential at all.
_GRID_START, _GRID_END, _CELLS_PER_UNIT = -20.0, 4.0, 32


def _envelope() -> tuple[Vector, Vector, Vector]:
    """By cell and component: the log of the bound, its running sum, and a sure acceptance level."""
    cells = int((_GRID_END - _GRID_START) * _CELLS_PER_UNIT)
    left = _GRID_START + np.arange(cells)[:, None] / _CELLS_PER_UNIT - MEANS
    right = left + 1.0 / _CELLS_PER_UNIT
    highest = _LOG_PEAKS - 0.5 * PRECISIONS * np.clip(0.0, left, right) ** 2
    lowest = _LOG_PEAKS - 0.5 * PRECISIONS * np.maximum(left**2, right**2)
    running = np.cumsum(np.exp(highest), axis=1)
    return highest, running / running[:, -1:], np.exp(lowest - highest)


_LOG_BOUNDS, _RUNNING_SHARES, _SURE_ACCEPTANCE = _envelope()


@kernel
def _log_component(residual: float, j: int) -> float:
    return _LOG_PEAKS[j] - 0.5 * PRECISIONS[j] * (residual - MEANS[j]) ** 2


@kernel
def log_mixture_density(residual: float) -> float:
    """The mixture's log density at `residual`, which stands for log ε²."""
    highest = -np.inf
    for j in range(COMPONENTS):
        highest = max(highest, _log_component(residual, j))
    total = 0.0
    for j in range(COMPONENTS):
        total += math.exp(_log_component(residual, j) - highest)
    return highest + math.log(total)


@kernel
def _invert(residual: float, uniform: float) -> int:
    """The component at `uniform` of the conditional distribution function."""
    log_total = log_mixture_density(residual)
    for j in range(COMPONENTS - 1):
        uniform -= math.exp(_log_component(residual, j) - log_total)
        if uniform < 0.0:
            return j
    return COMPONENTS - 1


@kernel
def draw_components(residuals: Vector, rng: np.random.Generator) -> Indices:
    """Each date's component, given residuals[t] = log u_t² − h_t. A NaN gets the widest."""
    components = np.empty(len(residuals), dtype=np.int64)
    for t in range(len(residuals)):
        residual = residuals[t]
        position = (residual - _GRID_START) * _CELLS_PER_UNIT
        if not 0.0 <= position < len(_LOG_BOUNDS):
            components[t] = _invert(residual, rng.random())
            continue
        cell = int(position)
        while True:
            uniform = rng.random()
            j = 0
            for k in range(COMPONENTS - 1):
                j += int(uniform >= _RUNNING_SHARES[cell, k])
            uniform = rng.random()
            if uniform < _SURE_ACCEPTANCE[cell, j]:
                break
            if uniform < math.exp(_log_component(residual, j) - _LOG_BOUNDS[cell, j]):
                break
        components[t] = j
    return components
