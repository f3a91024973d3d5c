"""Paths of y_t = A_1 y_{t-1} + … + A_p y_{t-p} + f_t, for any forcing f.

Responses, contributions to history and simulations differ only in their forcing and presample, so
one kernel serves them all.
"""

import numpy as np

from svarkit.algebra.loops import four_dots, four_rows
from svarkit.arrays import Array, Mask, Matrix, Vector
from svarkit.compiled import kernel


def paths(
    slopes: Array,
    forcing: Array,
    periods: int,
    presample: Matrix | None = None,
    cumulate: Mask | None = None,
) -> Array:
    """(B, S, periods, K), for each of B VARs and S forcings.

    slopes: (B, K, Kp). forcing: (B, S, R, K), and zero after its R periods.
    presample: (p, K), by default zero. cumulate: (K,), the variables to sum over time.
    """
    _, size, width = slopes.shape
    forcing = _plain(forcing[:, :, :periods])
    found = np.empty((*forcing.shape[:2], periods * size))
    _run(
        _plain(slopes),
        np.zeros(width) if presample is None else _plain(presample).reshape(width),
        forcing.reshape(*forcing.shape[:2], forcing.shape[2] * size),
        np.zeros(size, dtype=bool) if cumulate is None else np.array(cumulate, dtype=bool),
        found,
    )
    return found.reshape(*forcing.shape[:2], periods, size)


def simulate(slopes: Matrix, presample: Matrix, forcing: Matrix) -> Matrix:
    """(p + T, K), one path after its presample. forcing: (T, K)."""
    path = paths(slopes[None], forcing[None, None], len(forcing), presample)[0, 0]
    return np.vstack([presample, path])


def propagate(slopes: Matrix, impact: Vector, horizon: int) -> Matrix:
    """(H + 1, K), one path after the impact b alone."""
    return paths(slopes[None], impact[None, None, None], horizon + 1)[0, 0]


def wold_responses(slopes: Array, horizon: int, cumulate: Mask | None = None) -> Array:
    """(B, K, H + 1, K), the responses to each residual in turn."""
    draws, size, _ = slopes.shape
    units = np.broadcast_to(np.eye(size)[:, None], (draws, size, 1, size))
    return paths(slopes, units, horizon + 1, cumulate=cumulate)


def cumulated(responses: Array, cumulate: Mask) -> Array:
    """Sum the marked variables over horizons. responses: (..., H + 1, K)."""
    return np.where(cumulate, responses.cumsum(axis=-2), responses) if cumulate.any() else responses


def oldest_first(slopes: Matrix) -> Matrix:
    """A_p, …, A_1 side by side, which lines up with p consecutive rows of a path."""
    size = len(slopes)
    return np.ascontiguousarray(slopes.reshape(size, -1, size)[:, ::-1].reshape(size, -1))


def _plain(values: Array) -> Array:
    """Numba would compile the kernel again for a strided or read-only array."""
    return np.require(values, np.float64, ("C", "W"))


@kernel
def _run(slopes: Array, presample: Vector, forcing: Array, cumulate: Mask, found: Array) -> None:
    """Paths are flattened, so that the lags of a period are one stretch."""
    (draws, size, width), given, length = slopes.shape, forcing.shape[2], found.shape[2]
    weights, path = np.empty(size * width), np.empty(width + length)
    for i in range(width):
        path[i] = presample[i]
    later = path[width:]
    for draw in range(draws):
        for row in range(size):
            for block in range(0, width, size):
                for k in range(size):
                    weights[(row + 1) * width - size - block + k] = slopes[draw, row, block + k]
        for shock in range(forcing.shape[1]):
            force, kept = forcing[draw, shock], found[draw, shock]
            for i in range(length):
                later[i] = 0.0
            for i in range(given):
                later[i] = force[i]
            for start in range(0, length, size):
                for row in range(0, size, 4):
                    totals = four_dots(weights, four_rows(row, size, width), path, start, width)
                    for k in range(min(4, size - row)):
                        later[np.uint64(start + row + k)] += totals[k]
            for i in range(length):
                kept[i] = later[i]
            for k in range(size):
                if cumulate[k]:
                    for i in range(size + k, length, size):
                        kept[i] += kept[i - size]
