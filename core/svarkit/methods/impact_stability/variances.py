"""Where the residual covariance changes, and whether it does.

Breaks minimise Σ_m T_m log det Σ(m), equation 17 of Lütkepohl and Schlaak (2020), over all the
residuals that are not excluded. Each regime must hold enough of the instrument to be estimated.
"""

from itertools import pairwise

import numpy as np

from svarkit.algebra.cholesky import factor_in_place, whiteners
from svarkit.arrays import Array, Indices, Matrix
from svarkit.compiled import kernel
from svarkit.errors import EstimationError
from svarkit.inference.statistics import chi_squared_test
from svarkit.methods.impact_stability.regimes import Regime, Room
from svarkit.parts import Monitor
from svarkit.schema import HypothesisTest


def _whitened(residuals: Matrix) -> Matrix:
    """With covariance I, which changes neither the best breaks nor the LM statistic."""
    return np.linalg.qr(residuals)[0] * np.sqrt(len(residuals))


class Segments:
    """The criterion for any run of residuals, from `start` up to but not including `end`."""

    def __init__(self, residuals: Matrix, room: Room) -> None:
        u = _whitened(np.asarray(residuals))
        self.length, self.capacity = len(u), room.capacity
        self._products = np.zeros((len(u) + 1, u.shape[1], u.shape[1]))
        np.cumsum(u[:, :, None] * u[:, None, :], axis=0, out=self._products[1:])

    def cost(self, start: int | Indices, end: int | Indices) -> Array:
        """Infinite where no regime fits."""
        starts, ends = np.broadcast_arrays(np.atleast_1d(start), end)
        fits = self.capacity(starts, ends) > 0
        lengths = (ends - starts)[fits]
        sums = self._products[ends[fits]] - self._products[starts[fits]]
        roots = whiteners(sums / lengths[:, None, None]).diagonal(axis1=1, axis2=2)
        costs = np.full(len(fits), np.inf)
        costs[fits] = -2 * lengths * np.log(roots).sum(axis=1)
        costs[np.isnan(costs)] = np.inf
        return costs


def sequential_breaks(segments: Segments, count: int, monitor: Monitor) -> list[int]:
    """Each break is the best given the earlier ones, among those that leave room for the rest."""
    edges = [0, segments.length]
    for done in range(count):
        monitor.report(done / count)
        spare = sum(segments.capacity(*span) for span in pairwise(edges)) - (count + 1)
        changes = np.full(segments.length, np.inf)
        for start, end in pairwise(edges):
            if segments.capacity(start, end) < 2:
                continue
            cuts = np.arange(start + 1, end)
            kept = segments.capacity(start, cuts) + segments.capacity(cuts, end)
            cuts = cuts[segments.capacity(start, end) - kept <= spare]
            split = segments.cost(start, cuts) + segments.cost(cuts, end)
            changes[cuts] = split - segments.cost(start, end)
        _require_finite(changes.min())
        edges = sorted([*edges, int(changes.argmin())])
    return edges[1:-1]


def joint_breaks(segments: Segments, count: int, monitor: Monitor) -> list[int]:
    """The best of all partitions, by dynamic programming."""
    # best[m, end] is the least cost of m regimes that cover the residuals before `end`.
    best = np.full((count + 2, segments.length + 1), np.inf)
    best[0, 0] = 0.0
    last_break = np.zeros(best.shape, dtype=np.int64)
    for end in range(1, segments.length + 1):
        monitor.report((end / segments.length) ** 2)
        totals = best[:-1, :end] + segments.cost(np.arange(end), end)
        best[1:, end], last_break[1:, end] = totals.min(axis=1), totals.argmin(axis=1)
    _require_finite(best[-1, -1])
    edges = [segments.length]
    for regimes in range(count + 1, 1, -1):
        edges.insert(0, int(last_break[regimes, edges[0]]))
    return edges[:-1]


def single_breaks(residuals: Array, room: Room) -> Indices:
    """(B,) the best break in each of (B, T, K) samples, or 0 if none has a finite criterion."""
    cuts = np.arange(room.length)
    fitting = cuts[(room.capacity(0, cuts) > 0) & (room.capacity(cuts, room.length) > 0)]
    found = np.zeros(len(residuals), dtype=np.int64)
    _single_breaks(np.ascontiguousarray(residuals), fitting[0], fitting[-1], found)
    return found


@kernel
def _single_breaks(residuals: Array, first: int, last: int, found: Indices) -> None:
    draws, length, size = residuals.shape
    sums, factor = np.zeros((length + 1, size, size)), np.empty((size, size))
    for draw in range(draws):
        u, least = residuals[draw], np.inf
        for t in range(length):
            for i in range(size):
                for j in range(i + 1):
                    sums[t + 1, i, j] = sums[t, i, j] + u[t, i] * u[t, j]
        for cut in range(first, last + 1):
            cost = _cost(sums, 0, cut, factor) + _cost(sums, cut, length, factor)
            if cost < least:
                least, found[draw] = cost, cut


@kernel
def _cost(sums: Array, start: int, end: int, factor: Matrix) -> float:
    """Half the criterion, less a constant for each period. `factor` is scratch space."""
    size, share = len(factor), (len(sums) - 1) / (end - start)
    for i in range(size):
        for j in range(i + 1):
            factor[i, j] = sums[end, i, j] - sums[start, i, j]
    if not factor_in_place(factor):
        return np.inf
    # Relative to the whole sample's variances, so that the product stays within range.
    product = 1.0
    for i in range(size):
        product *= factor[i, i] * factor[i, i] * share / sums[len(sums) - 1, i, i]
    return float((end - start) * np.log(product) / 2)


def _require_finite(cost: float) -> None:
    if not np.isfinite(cost):
        raise EstimationError(
            "Every placing of the breaks leaves a regime with a singular residual covariance. "
            "Search for fewer breaks, or drop a variable that stands still for long."
        )


def constant_variance_test(residuals: Matrix, regimes: list[Regime]) -> HypothesisTest:
    """The Gaussian LM test, ½ Σ_m T_m tr[(Σ⁻¹Σ(m) - I)²]."""
    size, outcomes = residuals.shape[1], sum(len(regime.rows) for regime in regimes)
    u = _whitened(residuals) * np.sqrt(outcomes / len(residuals))
    statistic = sum(
        len(block) / 2 * ((block.T @ block / len(block) - np.eye(size)) ** 2).sum()
        for block in (u[regime.rows] for regime in regimes)
    )
    null = "The residual covariance is the same in every regime."
    return chi_squared_test(statistic, (len(regimes) - 1) * size * (size + 1) // 2, null)
