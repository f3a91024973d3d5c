"""Filter, smoother and path sampler for a hidden Markov chain s_t with M regimes.

    transition[i, j] = P(s_t = j | s_{t-1} = i)        initial[i] = P(s_1 = i)
    log_densities[t, i] = log p(y_t | s_t = i, y_1, …, y_{t-1})

The filter is Hamilton's (1989), the smoother Kim's (1994) and the sampler Chib's (1996). All are
kernels, so other kernels may call them.
"""

import numpy as np

from svarkit.arrays import Indices, Matrix, Vector
from svarkit.compiled import kernel


@kernel
def filter_regimes(
    log_densities: Matrix, transition: Matrix, initial: Vector
) -> tuple[Matrix, float]:
    """P(s_t | y_1, …, y_t) as (T, M), and the log-likelihood.

    Data that no path can have produced give a log-likelihood that is not finite.
    """
    periods, regimes = log_densities.shape
    filtered = np.empty((periods, regimes))
    predicted = initial.copy()
    log_likelihood = 0.0
    for t in range(periods):
        # Densities are taken relative to the largest reachable one, so they cannot all underflow.
        peak = -np.inf
        for i in range(regimes):
            if predicted[i] > 0.0:
                peak = max(peak, log_densities[t, i])
        total = 0.0
        for i in range(regimes):
            reachable = predicted[i] > 0.0
            filtered[t, i] = predicted[i] * np.exp(log_densities[t, i] - peak) if reachable else 0.0
            total += filtered[t, i]
        log_likelihood += peak + np.log(total)
        for i in range(regimes):
            filtered[t, i] /= total
        for j in range(regimes):
            predicted[j] = 0.0
            for i in range(regimes):
                predicted[j] += filtered[t, i] * transition[i, j]
    return filtered, log_likelihood


@kernel
def smooth_regimes(filtered: Matrix, transition: Matrix) -> tuple[Matrix, Matrix]:
    """P(s_t | y_1, …, y_T) as (T, M), and the expected number of moves from i to j as (M, M)."""
    periods, regimes = filtered.shape
    smoothed = np.zeros((periods, regimes))
    moves = np.zeros((regimes, regimes))
    for i in range(regimes):
        smoothed[periods - 1, i] = filtered[periods - 1, i]
    for t in range(periods - 2, -1, -1):
        for j in range(regimes):
            predicted = 0.0
            for i in range(regimes):
                predicted += filtered[t, i] * transition[i, j]
            if predicted > 1e-300:
                revision = smoothed[t + 1, j] / predicted
                for i in range(regimes):
                    joint = filtered[t, i] * transition[i, j] * revision
                    smoothed[t, i] += joint
                    moves[i, j] += joint
    return smoothed, moves


@kernel
def sample_path(filtered: Matrix, transition: Matrix, uniforms: Vector) -> Indices:
    """A draw of s_1, …, s_T given all the data, with regimes counted from 0.

    uniforms: (T,) independent draws from [0, 1), such as `generator.random(T)`.
    """
    periods, regimes = filtered.shape
    path = np.empty(periods, np.int64)
    cumulated = np.empty(regimes)
    for t in range(periods - 1, -1, -1):
        total = 0.0
        for i in range(regimes):
            total += filtered[t, i] * (transition[i, path[t + 1]] if t < periods - 1 else 1.0)
            cumulated[i] = total
        regime = 0
        while regime < regimes - 1 and cumulated[regime] <= uniforms[t] * total:
            regime += 1
        path[t] = regime
    return path
