"""Paths of y_t = A_1 y_{t-1} + … + A_p y_{t-p} + f_t, for any forcing f.

Responses, contributions to history and simulations differ only in their forcing and presample, so
one kernel serves them all.
"""

import numpy as np

from svarkit.algebra.lanes import (
    LANES,
    across,
    add_lags,
    clear,
    in_every_lane,
    load,
    new_cells,
    place,
    plus,
    store,
)
from svarkit.algebra.loops import four_rows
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
    found = np.empty((*forcing.shape[:2], periods, size))
    _run(
        new_cells(size * (width + 3 + periods) + width),
        _plain(slopes).ravel(),
        np.zeros(width) if presample is None else _plain(presample).reshape(width),
        forcing,
        np.zeros(size, dtype=bool) if cumulate is None else np.array(cumulate, dtype=bool),
        found.reshape(len(found) * found.shape[1], periods * size),
    )
    return found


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
def _run(
    cells: Vector, slopes: Vector, presample: Vector, forcing: Array, cumulate: Mask, found: Matrix
) -> None:
    """Four of the B S paths side by side. Each is flattened into a row of `found`."""
    (_, shocks, given, size), width, (count, length) = forcing.shape, len(presample), found.shape
    later, forces = size * (width + 2) + width, forcing.reshape(-1)
    for i in range(width):
        store(cells, later - width + i, in_every_lane(presample[i]))
    for first in range(0, count, LANES):
        a, b, c, d = four_rows(first, count, 1)
        each = size * width
        models = (a // shocks * each, b // shocks * each, c // shocks * each, d // shocks * each)
        for row in range(0, each, width):
            for block in range(0, width, size):
                for k in range(size):
                    weight = across(slopes, models, row + block + k)
                    store(cells, row + width - size - block + k, weight)
        clear(cells, later, length)
        starts = four_rows(first, count, given * size)
        for i in range(given * size):
            store(cells, later + i, across(forces, starts, i))
        add_lags(cells, size, width, length // size)
        for k in range(size):
            for i in range(later + size + k, later + length * cumulate[k], size):
                store(cells, i, plus(load(cells, i), load(cells, i - size)))
        for lane in range(min(LANES, count - first)):
            for i in range(length):
                found[first + lane, i] = cells[place(later + i, lane)]
