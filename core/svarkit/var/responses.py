"""Impulse responses: r_0 = b and r_h = A_1 r_{h-1} + … + A_p r_{h-p}."""

import numpy as np

from svarkit.arrays import Array, Mask, Matrix, Vector
from svarkit.compiled import kernel
from svarkit.var.loops import four_dots, four_rows


def propagate(slopes: Matrix, impact: Vector, horizon: int) -> Matrix:
    """(H + 1, K) responses to the impact b. slopes: (K, Kp)."""
    return propagate_draws(slopes[None], impact[None], horizon)[0]


def propagate_draws(slopes: Array, impacts: Matrix, horizon: int) -> Array:
    """(B, H + 1, K). slopes: (B, K, Kp). impacts: (B, K)."""
    return propagate_shocks(slopes, impacts[:, None], horizon)[:, 0]


def propagate_shocks(slopes: Array, impacts: Array, horizon: int) -> Array:
    """(B, S, H + 1, K). slopes: (B, K, Kp). impacts: (B, S, K)."""
    return _propagate(np.ascontiguousarray(slopes), np.ascontiguousarray(impacts), horizon)


def structural_responses(slopes: Matrix, impacts: Matrix, horizon: int) -> Array:
    """(H + 1, K, S) responses to the S columns of `impacts`; the identity gives the Wold form."""
    return propagate_shocks(slopes[None], impacts.T[None], horizon)[0].transpose(1, 2, 0)


def cumulated(responses: Array, cumulate: Mask) -> Array:
    """Sum the marked variables over horizons. responses: (..., H + 1, K)."""
    return np.where(cumulate, responses.cumsum(axis=-2), responses) if cumulate.any() else responses


def simulate(slopes: Matrix, presample: Matrix, forcing: Matrix) -> Matrix:
    """(p + T, K), the path y_t = A_1 y_{t-1} + … + A_p y_{t-p} + forcing_t after the presample."""
    path = np.vstack([presample, forcing])
    run_recursion(oldest_first(slopes), path.reshape(-1))
    return path


def oldest_first(slopes: Matrix) -> Matrix:
    """A_p, …, A_1 side by side, which lines up with p consecutive rows of a path."""
    size = len(slopes)
    return np.ascontiguousarray(slopes.reshape(size, -1, size)[:, ::-1].reshape(size, -1))


@kernel
def run_recursion(weights: Matrix, path: Vector) -> None:
    """Add its lags to each row of a flattened path, in place. weights: from `oldest_first`."""
    size, width = weights.shape
    flat = weights.reshape(-1)
    for start in range(0, len(path) - width, size):
        for row in range(0, size, 4):
            totals = four_dots(flat, four_rows(row, size, width), path, start, width)
            for k in range(min(4, size - row)):
                path[start + width + row + k] += totals[k]


@kernel
def _propagate(slopes: Array, impacts: Array, horizon: int) -> Array:
    (draws, size, width), shocks = slopes.shape, impacts.shape[1]
    responses = np.empty((draws, shocks, horizon + 1, size))
    weights = np.empty((size, width))
    path = np.empty(width + horizon * size)
    for draw in range(draws):
        for row in range(size):
            for block in range(0, width, size):
                for k in range(size):
                    weights[row, width - size - block + k] = slopes[draw, row, block + k]
        for shock in range(shocks):
            for position in range(len(path)):
                path[position] = 0.0
            for k in range(size):
                path[width - size + k] = impacts[draw, shock, k]
            run_recursion(weights, path)
            response, kept = responses[draw, shock].reshape(-1), path[width - size :]
            for position in range(len(response)):
                response[position] = kept[position]
    return responses
