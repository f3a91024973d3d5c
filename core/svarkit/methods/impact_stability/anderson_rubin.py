"""A test of a common impact that needs no strong instrument in any regime.

In regime m let c_m = Σ u_t z_t, and V_m = Σ u_t u_t' z_t². The Anderson-Rubin statistic for an
impact b is the distance of c_m from the line through b, and the test adds these up:

    S = min_b Σ_m min_{α_m} (c_m - α_m b)' V_m⁻¹ (c_m - α_m b).

For given regimes S is at most χ² with (K - 1)(M - 1) degrees of freedom, however small an α_m is.
It does not depend on which variable normalises.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from svarkit.algebra.cholesky import factor_in_place, whiteners
from svarkit.arrays import Array, Indices, Matrix, Vector
from svarkit.compiled import kernel

_MOST_STEPS, _TOLERANCE = 500, 1e-7
_POWER = 0.8
# Changes that are tried, in standard deviations of a residual for one of the shock.
_CHANGES = np.geomspace(0.01, 10, 61)


def regime_moments(
    residuals: Array, instrument: Vector, numbers: Indices, count: int
) -> tuple[Array, Array]:
    """c as (B, M, K) and V as (B, M, K, K), from (B, T, K) residuals.

    instrument: (T,), centred, and zero where not observed.
    numbers: (B, T), each period's regime from 1 to M = `count`, or 0 for none.
    """
    weights = (numbers[:, None] == np.arange(1, count + 1)[:, None]) * instrument
    by_variable = np.ascontiguousarray(residuals.mT)
    return weights @ residuals, (by_variable[:, None] * weights[:, :, None] ** 2) @ residuals[
        :, None
    ]


def common_impact(moments: Array, covariances: Array) -> tuple[Vector, Array]:
    """S as (B,), and α_m b at the minimum as (B, M, K). S is NaN where a V_m is singular."""
    size = moments.shape[2]
    roots = whiteners(covariances.reshape(-1, size, size)).reshape(covariances.shape)
    precisions = roots.mT @ roots
    pulls = (precisions @ moments[..., None])[..., 0]
    starts = np.concatenate([moments, moments.sum(axis=1, keepdims=True)], axis=1)
    explained, fitted = np.zeros(len(moments)), np.zeros(moments.shape)
    _best_lines(precisions, pulls, starts, explained, fitted)
    return np.maximum((pulls * moments).sum(axis=(1, 2)) - explained, 0.0), fitted


@kernel
def _best_lines(
    precisions: Array, pulls: Array, starts: Array, explained: Vector, fitted: Array
) -> None:
    """b and α take turns, each given the other, from every start. pulls: V_m⁻¹ c_m."""
    draws, count, size = pulls.shape
    loadings, system = np.empty(count), np.empty((size, size))
    for draw in range(draws):
        precision, pull = precisions[draw], pulls[draw]
        for start in range(starts.shape[1]):
            impact, previous = starts[draw, start], 0.0
            for _ in range(_MOST_STEPS):
                total = _fit_loadings(precision, pull, impact, loadings)
                if total > explained[draw]:
                    explained[draw] = total
                    for m in range(count):
                        for i in range(size):
                            fitted[draw, m, i] = loadings[m] * impact[i]
                if not total - previous > _TOLERANCE:
                    break
                previous = total
                if not _fit_impact(precision, pull, loadings, system, impact):
                    break


@kernel
def _fit_loadings(precision: Array, pull: Matrix, impact: Vector, loadings: Vector) -> float:
    """Fills in α, and returns how much of the regimes' distances from zero it explains."""
    total = 0.0
    for m in range(len(loadings)):
        along, length = 0.0, 0.0
        for i in range(len(impact)):
            along += pull[m, i] * impact[i]
            for j in range(len(impact)):
                length += impact[i] * precision[m, i, j] * impact[j]
        loadings[m] = along / length
        total += along * loadings[m]
    return total


@kernel
def _fit_impact(
    precision: Array, pull: Matrix, loadings: Vector, system: Matrix, impact: Vector
) -> bool:
    """Solves Σ α_m² V_m⁻¹ b = Σ α_m V_m⁻¹ c_m for b, if it can. `system` is scratch space."""
    size = len(impact)
    for i in range(size):
        impact[i] = 0.0
        for j in range(i + 1):
            system[i, j] = 0.0
        for m in range(len(loadings)):
            impact[i] += loadings[m] * pull[m, i]
            for j in range(i + 1):
                system[i, j] += loadings[m] * loadings[m] * precision[m, i, j]
    if not factor_in_place(system):
        return False
    for i in range(size):
        for j in range(i):
            impact[i] -= system[i, j] * impact[j]
        impact[i] /= system[i, i]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            impact[i] -= system[j, i] * impact[j]
        impact[i] /= system[i, i]
    return True


@dataclass(frozen=True)
class OneShock:
    """The residuals as the pooled shock and the rest. instrument: as for `regime_moments`."""

    residuals: Matrix
    instrument: Vector
    impact: Vector
    shock: Vector

    @classmethod
    def of(cls, residuals: Matrix, instrument: Vector, covariance: Matrix) -> "OneShock":
        direction = residuals.T @ instrument
        weights = np.linalg.solve(covariance, direction)
        scale = np.sqrt(direction @ weights)
        return cls(residuals, instrument, direction / scale, residuals @ weights / scale)

    def flipped(self, rng: np.random.Generator, draws: int) -> Array:
        """(B, T, K) residuals with one impact throughout. Every shock keeps its volatility path."""
        own = self.shock[:, None] * self.impact
        return own + (self.residuals - own) * (2.0 * rng.integers(2, size=(draws, len(own), 1)) - 1)

    def statistic(self, numbers: Indices) -> float:
        """numbers: (T,), each period's regime."""
        return float(common_impact(*self._moments(numbers))[0][0])

    def _moments(self, numbers: Indices) -> tuple[Array, Array]:
        return regime_moments(self.residuals[None], self.instrument, numbers[None], numbers.max())

    def reach(self, numbers: Indices, critical: float) -> tuple[Vector, Vector]:
        """For each impact, the least change that S reveals four times in five, and S's best power.

        The change is up or down, whichever is harder to see, in the regime where the instrument is
        weakest. It is for one standard deviation of the pooled shock, and NaN where no change is
        large enough. S is taken to be noncentral χ², around its value at the changed moments.
        """
        (moments,), (covariances,) = self._moments(numbers)
        count, size = moments.shape
        fitted = common_impact(moments[None], covariances[None])[1][0]
        strengths = (np.linalg.solve(covariances, fitted[..., None])[..., 0] * fitted).sum(axis=1)
        weakest = int(strengths.argmin())
        rows = numbers == weakest + 1
        signal = self.shock[rows] * self.instrument[rows]
        with_residuals = (signal * self.instrument[rows]) @ self.residuals[rows]
        df = (size - 1) * (count - 1)
        needed = special.chndtrinc(critical, df, 1 - _POWER)
        found, greatest = np.full(size, np.nan), np.empty(size)
        for k, sizes in enumerate(self.residuals.std(axis=0)[:, None] * _CHANGES):
            shifts = np.outer(np.concatenate([sizes, -sizes]), np.eye(size)[k])
            changed = np.repeat(fitted[None], len(shifts), axis=0)
            changed[:, weakest] += shifts * signal.sum()
            spreads = np.repeat(covariances[None], len(shifts), axis=0)
            cross = shifts[:, :, None] * (with_residuals + shifts * (signal @ signal) / 2)[:, None]
            spreads[:, weakest] += cross + cross.mT
            reached = common_impact(changed, spreads)[0].reshape(2, -1).min(axis=0)
            greatest[k] = np.fmax.reduce(reached, initial=0.0)
            if (seen := np.flatnonzero(reached >= needed)).size:
                pair = slice(max(seen[0] - 1, 0), seen[0] + 1)
                found[k] = np.interp(needed, reached[pair], sizes[pair])
        return found, 1 - special.chndtr(critical, df, greatest)
