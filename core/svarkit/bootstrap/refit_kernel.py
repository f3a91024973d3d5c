"""Rebuilding and refitting four draws side by side.

Nothing here forms a lag matrix. A path is stored period by period, so the lags and the current
values of one period are one stretch, its window. The cross-product of lags i + 1 and j + 1 is that
of lags i and j with one term added at the start and one dropped at the end, so only the products
with the current values need a pass over the sample. One Cholesky factor of all the cross-products
then gives the coefficients, the covariance and the residuals' products with other series.
"""

from typing import NamedTuple

import numpy as np

from svarkit.algebra.cholesky import SINGULAR
from svarkit.algebra.lanes import (
    LANES,
    across,
    add_lags,
    add_products,
    clear,
    factor_cells,
    in_every_lane,
    load,
    negated,
    over,
    place,
    plus_product,
    store,
    times,
)
from svarkit.algebra.loops import four_rows
from svarkit.arrays import Array, Mask, Vector
from svarkit.compiled import kernel

# A pass over the sample goes in stretches of this many cells, which stay in the nearest cache.
_STRETCH = 512


class Layout(NamedTuple):
    """The model's sizes, then where each matrix starts among the cells.

    path: after the weights, as `add_lags` has them. residuals: (T, K).
    beside: (T, D + N), the fixed regressors' basis and the other series.
    sums: (D + N, Kp + K + D + N), their products with the window and with each other.
    matrix: all cross-products, in the order basis, window, other series.
    diagonal: that of `matrix`, before it is factored.
    """

    size: int
    width: int
    periods: int
    fixed: int
    series: int
    path: int
    beside: int
    sums: int
    matrix: int
    diagonal: int
    residuals: int
    end: int

    @classmethod
    def of(cls, size: int, width: int, periods: int, fixed: int, series: int) -> "Layout":
        others, whole = fixed + series, fixed + width + size + series
        longer = (periods + 1) * size
        counts = (size * (width + 2), width + longer, periods * others, others * whole, whole**2)
        ends = np.cumsum([*counts, whole, periods * size]).tolist()
        return cls(size, width, periods, fixed, series, *ends)


@kernel
def refit_in_lanes(
    at: Layout,
    cells: Vector,
    start: Vector,
    centre: Vector,
    scale: Vector,
    innovations: Vector,
    against: Vector,
    y: Array,
    residuals: Array,
    slopes: Array,
    on_basis: Array,
    products: Array,
    covariance: Array,
    fitted: Mask,
) -> None:
    """start: the presample, then the fixed regressors' part, both centred and scaled.

    innovations: (B, T, K), and against: (B, N, T), both flattened. The rest is filled in.
    """
    draws, size, periods = len(fitted), at.size, at.periods
    regressors, others = at.fixed + at.width, at.fixed + at.series
    whole = regressors + size + at.series
    for first in range(0, draws, LANES):
        for i in range(at.width):
            store(cells, at.path + i, in_every_lane(start[i]))
        drawn = four_rows(first, draws, periods * size)
        for k in range(size):
            shrink = in_every_lane(1.0 / scale[k])
            for t in range(periods):
                i = t * size + k
                level = in_every_lane(start[np.uint64(at.width + i)])
                value = plus_product(level, shrink, across(innovations, drawn, i))
                store(cells, at.path + at.width + i, value)
        drawn = four_rows(first, draws, at.series * periods)
        for n in range(at.series):
            for t in range(periods):
                value = across(against, drawn, n * periods + t)
                store(cells, at.beside + t * others + at.fixed + n, value)
        add_lags(cells, size, at.width, periods)
        _cross_products(at, cells)
        factor_cells(cells, at.matrix, whole, regressors + size)
        _solve(at, cells)
        if residuals.size:
            _residuals(at, cells)

        for lane in range(min(LANES, draws - first)):
            draw = first + lane
            for k in range(size):
                shift, stretch = centre[k], scale[k]
                for t in range(y.shape[1]):
                    y[draw, t, k] = shift + stretch * cells[place(at.path + t * size + k, lane)]
            regular = True
            for i in range(regressors + size):
                pivot = cells[place(at.matrix + i * whole + i, lane)]
                regular &= pivot * pivot > SINGULAR * cells[place(at.diagonal + i, lane)]
            fitted[draw] = regular
            for k in range(size if regular else 0):
                own, stretch = at.matrix + (regressors + k) * whole, scale[k]
                for i in range(at.fixed):
                    on_basis[draw, k, i] = stretch * cells[place(own + i, lane)]
                for j in range(size):
                    ratio = stretch / scale[j]
                    for lag in range(at.width // size):
                        weight = cells[place(own + regressors - (lag + 1) * size + j, lane)]
                        slopes[draw, k, np.uint64(lag * size + j)] = ratio * weight
                for j in range(k, size + at.series):
                    other, total = own + (j - k) * whole, 0.0
                    for i in range(regressors, regressors + k + 1):
                        total += cells[place(own + i, lane)] * cells[place(other + i, lane)]
                    if j < size:
                        covariance[draw, k, j] = covariance[draw, j, k] = total * stretch * scale[j]
                    else:
                        products[draw, j - size, k] = total * stretch
                for t in range(residuals.shape[2]):
                    residuals[draw, k, t] = (
                        stretch * cells[place(at.residuals + t * size + k, lane)]
                    )


@kernel
def _cross_products(at: Layout, cells: Vector) -> None:
    """The lower triangle of `matrix`."""
    size, width, fixed, others = at.size, at.width, at.fixed, at.fixed + at.series
    terms, whole = width + size, others + width + size
    corner, stretch = at.matrix + fixed * whole + fixed, max(_STRETCH // size, 32)
    clear(cells, at.sums, others * whole)
    clear(cells, at.matrix + (fixed + width) * whole, size * whole)
    for t in range(0, at.periods, stretch):
        length, window = min(stretch, at.periods - t), (at.path + t * size, 1, size)
        current, beside = (window[0] + width, 1, size), (at.beside + t * others, 1, others)
        tasks = (
            ((corner + width * whole, 1, whole), window, current, (terms, size, length)),
            ((at.sums, 1, whole), window, beside, (terms, others, length)),
            ((at.sums + terms, 1, whole), beside, beside, (others, others, length)),
        )
        for target, left, right, shape in tasks:
            add_products(cells, target, 1.0, left, right, shape)
    for j in range(others):
        own = j if j < fixed else terms + j
        for i in range(terms + others):
            other = fixed + i if i < terms else i - terms if i < terms + fixed else i
            place = at.matrix + max(own, other) * whole + min(own, other)
            store(cells, place, load(cells, at.sums + j * whole + i))
    last = at.path + at.periods * size
    for i in range(width - 1, -1, -1):
        added, dropped = load(cells, at.path + i), negated(load(cells, last + i))
        for j in range(i + 1):
            total = load(cells, corner + (i + size) * whole + j + size)
            total = plus_product(total, added, load(cells, at.path + j))
            store(
                cells, corner + i * whole + j, plus_product(total, dropped, load(cells, last + j))
            )
    for i in range(whole):
        store(cells, at.diagonal + i, load(cells, at.matrix + i * whole + i))


@kernel
def _solve(at: Layout, cells: Vector) -> None:
    """Turn the current values' rows of the factor into their equations' coefficients."""
    regressors = at.fixed + at.width
    whole = regressors + at.size + at.series
    equations = at.matrix + regressors * whole
    for end in range(regressors, 0, -2):
        first = max(end - 2, 0)
        solved, below = (equations + end, whole, 1), (at.matrix + end * whole + first, 1, whole)
        shape = (at.size, end - first, regressors - end)
        add_products(cells, (equations + first, whole, 1), -1.0, solved, below, shape)
        for i in range(end - 1, first - 1, -1):
            pivot = at.matrix + i * whole + i
            inverse = over(in_every_lane(1.0), load(cells, pivot))
            for k in range(at.size):
                own = equations + k * whole + i
                weight = times(load(cells, own), inverse)
                store(cells, own, weight)
                if i > first:
                    part = negated(load(cells, pivot - 1))
                    store(cells, own - 1, plus_product(load(cells, own - 1), weight, part))


@kernel
def _residuals(at: Layout, cells: Vector) -> None:
    size, others = at.size, at.fixed + at.series
    whole = others + at.width + size
    equations = at.matrix + (at.fixed + at.width) * whole
    for i in range(at.periods * size):
        store(cells, at.residuals + i, load(cells, at.path + at.width + i))
    tasks = (
        ((at.beside, others, 1), (equations, whole, 1), at.fixed),
        ((at.path, size, 1), (equations + at.fixed, whole, 1), at.width),
    )
    for terms, weights, count in tasks:
        add_products(
            cells, (at.residuals, size, 1), -1.0, terms, weights, (at.periods, size, count)
        )
