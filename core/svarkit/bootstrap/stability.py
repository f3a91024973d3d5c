"""How far each of many VARs can move in one direction and stay stable, without eigenvalues.

A VAR is stable when f(z) = det(I − A_1 z − … − A_p zᵖ) has no zero in the unit disc. The cheap
test is that f(1) > 0, which finds a single real root beyond one. The full test follows f round
the upper half of the unit circle: it winds about zero exactly when there are zeros inside. On a
grid, it can misjudge only a complex root within a few thousandths of the circle.
"""

import numpy as np

from svarkit.arrays import Array, Matrix, Vector
from svarkit.compiled import kernel

_HALVINGS = 6
# Lower frequencies than this are cycles of over 6,000 periods.
_LOWEST_FREQUENCY = 1e-3


class StableSteps:
    """step: (K, Kp), a change to the lag matrices. crowding: of the VAR that makes the draws."""

    def __init__(self, step: Matrix, crowding: int) -> None:
        size, lags = len(step), step.shape[1] // len(step)
        angles = np.outer(np.arange(1, lags + 1), _frequencies(size, lags, crowding))
        sines = np.sin(angles)
        sines[:, -1] = 0.0
        self._waves = -np.hstack([np.cos(angles), sines])
        by_lag = step.reshape(size, lags, size).swapaxes(1, 2).reshape(size * size, lags)
        self._step = by_lag @ self._waves

    def shares(self, slopes: Array) -> Vector:
        """(B,) the share of the step that each of (B, K, Kp) VARs can take; 0 if explosive."""
        shares = np.zeros(len(slopes))
        _shares(np.require(slopes, np.float64, ("C", "W")), self._waves, self._step, shares)
        return shares


def root_crowding(slopes: Matrix) -> int:
    """The most roots near one place on the circle, away from 1. Seasonal series have several."""
    size, width = slopes.shape
    roots = np.linalg.eigvals(np.vstack([slopes, np.eye(width - size, width)]))
    near = roots[(np.abs(roots) > 0.94) & (np.abs(roots - 1) > 0.2)]
    return int((np.abs(near - near[:, None]) < 0.06).sum(axis=0).max(initial=0))


def _frequencies(size: int, lags: int, crowding: int) -> Vector:
    """From 0 to π, and closer together near 0, where each variable may have a root."""
    spacing, growth = np.pi / max(size * lags, 32), min(1.2 / size, 0.3)
    if crowding > 1:
        # Between two points, f must turn by less than half a circle.
        spacing = min(spacing, max(0.03 / crowding**2, 0.003))
    turn = spacing / growth
    low = np.geomspace(_LOWEST_FREQUENCY, turn, int(np.log(turn / _LOWEST_FREQUENCY) / growth))
    # A multiple of eight points leaves SIMD no remainder.
    high = int((np.pi - turn) / spacing) + 1
    high += -(len(low) + high) % 8
    return np.concatenate([[0.0], low[:-1], np.linspace(turn, np.pi, high)])


@kernel
def _shares(slopes: Array, waves: Matrix, step: Matrix, shares: Vector) -> None:
    """A matrix on the grid has a row for each element: its real parts, then its imaginary ones."""
    size, (lags, columns) = slopes.shape[1], waves.shape
    by_lag, base = np.empty((size * size, lags)), np.empty(step.shape)
    work, found = np.empty(step.shape), np.empty(columns)
    at_one = np.empty((size, size))
    for draw in range(len(slopes)):
        for i in range(size):
            for lag in range(lags):
                for j in range(size):
                    by_lag[i * size + j, lag] = slopes[draw, i, lag * size + j]
        np.dot(by_lag, waves, base)
        for i in range(size):
            for point in range(columns // 2):
                base[i * size + i, point] += 1.0

        # The most that the cheap test allows: none, all, or something between.
        low, high = 0.0, 1.0
        for trial in range(_HALVINGS + 2):
            share = float(trial) if trial < 2 else (low + high) / 2
            if _positive_at_one(base, step, share, at_one):
                low = share
            else:
                high = share
            if low == high:
                break
        # As a rule the full test agrees, and is needed only once.
        low, high = 0.0, low
        for trial in range(_HALVINGS + 2):
            if low == high:
                break
            share = high if trial == 0 else 0.0 if trial == 1 else (low + high) / 2
            _determinants(base, step, share, size, work, found)
            if _stays_clear_of_zero(found):
                low = share
            else:
                high = share
        shares[draw] = low


@kernel
def _positive_at_one(base: Matrix, step: Matrix, share: float, matrix: Matrix) -> bool:
    """Only signs and angles matter here, so elimination does without pivoting."""
    size, sign = len(matrix), 1.0
    for i in range(size):
        for j in range(size):
            matrix[i, j] = base[i * size + j, 0] + share * step[i * size + j, 0]
    for k in range(size):
        sign *= np.sign(matrix[k, k])
        for i in range(k + 1, size):
            factor = matrix[i, k] / matrix[k, k]
            for j in range(k + 1, size):
                matrix[i, j] -= factor * matrix[k, j]
    return sign > 0


@kernel
def _determinants(
    base: Matrix, step: Matrix, share: float, size: int, work: Matrix, found: Vector
) -> None:
    """Of base + share × step, at every point of the grid side by side."""
    points = np.uint64(len(found) // 2)
    for element in range(size * size):
        for t in range(len(found)):
            work[element, t] = base[element, t] + share * step[element, t]
    for t in range(points):
        found[t], found[points + t] = 1.0, 0.0
    for k in range(size):
        pivot = work[k * size + k]
        for t in range(points):
            a, b, c, d = pivot[t], pivot[points + t], found[t], found[points + t]
            found[t], found[points + t] = a * c - b * d, a * d + b * c
            inverse = 1.0 / (a * a + b * b)
            pivot[t], pivot[points + t] = a * inverse, -b * inverse
        for i in range(k + 1, size):
            factor = work[i * size + k]
            for t in range(points):
                a, b, c, d = pivot[t], pivot[points + t], factor[t], factor[points + t]
                factor[t], factor[points + t] = a * c - b * d, a * d + b * c
            for j in range(k + 1, size):
                above, own = work[k * size + j], work[i * size + j]
                for t in range(points):
                    a, b, c, d = above[t], above[points + t], factor[t], factor[points + t]
                    own[t] -= a * c - b * d
                    own[points + t] -= a * d + b * c


@kernel
def _stays_clear_of_zero(path: Vector) -> bool:
    """Whether it starts and ends positive, and on balance does not cross the negative axis."""
    points, crossings = len(path) // 2, 0
    for t in range(1, points):
        before, after = path[points + t - 1], path[points + t]
        if (before < 0) != (after < 0):
            turn = path[t - 1] * after - before * path[t]
            crossings += int(turn > 0) if after < 0 else -int(turn < 0)
    return crossings == 0 and path[0] > 0 and path[points - 1] > 0
