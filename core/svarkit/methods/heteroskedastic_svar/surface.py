"""The log-likelihood around a point as a function of one vector, for any volatility process.

The vector is measured in rough standard errors: the VAR coefficients and D are scaled by their
expected information. That suits both a quasi-Newton climb and a numerical Hessian.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import linalg, optimize

from svarkit.arrays import Array, Arrays, Mask, Matrix, Vector
from svarkit.methods.heteroskedastic_svar.impact import information, invert
from svarkit.methods.heteroskedastic_svar.process import Effort, Process
from svarkit.methods.heteroskedastic_svar.sample import Point, Sample, Status

_ROUNDS, _STEPS_A_ROUND = 15, 50
MOST_GRADIENT_STEPS = _ROUNDS * _STEPS_A_ROUND
_DIFFERENCE = 1e-6
# A parameter this many units from a bound, or fewer, sits on it.
_ON_BOUND = 1e-6


class Surface:
    """The vector holds changes to D⁻¹C by row, to D's free elements and to the moving volatility
    parameters.

    moving: which volatility parameters may change: `all` that have room, those in the `interior`
        of their bounds, or `none`.
    """

    def __init__(
        self,
        sample: Sample,
        process: Process,
        free: Mask,
        origin: Point,
        moving: Literal["all", "interior", "none"],
    ) -> None:
        self.sample, self.process, self.origin = sample, process, origin
        self._rows, self._columns = np.divmod(np.flatnonzero(free), sample.size)
        self._residuals = sample.residuals(origin)
        self._volatility = np.append(origin.own, origin.common)
        lower, upper, unit, idle = process.limits(sample, origin)
        below, above = self._volatility - lower, upper - self._volatility
        self._moving = (lower < upper) & (moving != "none")
        if moving == "interior":
            self._moving &= np.minimum(below, above) > _ON_BOUND * unit
            if idle is not None:
                self._moving &= ~idle
        self._unit = unit[self._moving]
        self._ends = np.cumsum([origin.shift.size, len(self._rows)])
        unbounded = np.full(self._ends[1], np.inf)
        self.lower = np.append(-unbounded, -below[self._moving] / self._unit)
        self.upper = np.append(unbounded, above[self._moving] / self._unit)
        self._shift_roots, self._impact_root = self._inverse_roots()

    def point(self, vector: Vector) -> Point:
        change, impact, own, common = self._unpack(vector)
        return Point(impact, self.origin.shift + impact @ change, own, common)

    def evaluate(self, vector: Vector) -> tuple[float, Vector]:
        """The log-likelihood and its gradient."""
        sample = self.sample
        change, impact, own, common = self._unpack(vector)
        inverse = np.empty_like(impact)
        jacobian = invert(impact, sample.counts, inverse)
        unshifted = inverse @ self._residuals
        shocks = (unshifted - change @ sample.basis) * sample.present
        score = self.process.score(sample, shocks, own, common)
        by_shift = -score.shocks @ sample.basis.T
        by_impact = -inverse.T @ (score.shocks @ unshifted.T + np.diag(sample.counts))
        gradient = (
            (by_shift[:, None] @ self._shift_roots).ravel(),
            by_impact[self._rows, self._columns] @ self._impact_root,
            score.volatility[self._moving] * self._unit,
        )
        return sample.constant + jacobian + score.value, np.concatenate(gradient)

    def covariance(self, tick: Callable[[], None]) -> Matrix | None:
        """The inverse of the negative Hessian, or None if that is not positive definite."""
        vector = np.zeros(len(self.lower))
        centre = self.evaluate(vector)[1]
        curvature = np.empty((len(vector), len(vector)))
        for k in range(len(vector)):
            if k % 20 == 0:
                tick()
            vector[k] = _DIFFERENCE
            curvature[k] = (centre - self.evaluate(vector)[1]) / _DIFFERENCE
            vector[k] = 0.0
        idle = np.flatnonzero(~self._shift_roots.any(axis=1))
        curvature[idle, idle] = 1.0
        try:
            factor = linalg.cho_factor((curvature + curvature.T) / 2, overwrite_a=True)
        except (linalg.LinAlgError, ValueError):
            return None
        return linalg.cho_solve(factor, np.eye(len(vector)), overwrite_b=True)

    def delta_method(self, covariance: Matrix, function: Callable[[Point], Arrays]) -> Arrays:
        """The covariance of each flattened array that a function makes of D and the volatility
        parameters."""
        first = self._ends[0]
        centre, moved = function(self.origin), []
        for k in range(first, len(covariance)):
            vector = np.zeros(len(covariance))
            vector[k] = _DIFFERENCE
            moved.append(function(self.point(vector)))
        covariances = {}
        for name, values in centre.items():
            slopes = np.array([(other[name] - values).ravel() for other in moved]) / _DIFFERENCE
            covariances[name] = slopes.T @ covariance[first:, first:] @ slopes
        return covariances

    def shift_covariances(self, covariance: Matrix) -> Array:
        """(n, R, R), the covariance of each row of C."""
        count = self._ends[0]
        maps = (np.hstack(row[:, None, None] * self._shift_roots) for row in self.origin.impact)
        return np.array([linear @ covariance[:count, :count] @ linear.T for linear in maps])

    def _unpack(self, vector: Vector) -> tuple[Matrix, Matrix, Matrix, Vector]:
        origin, (first, second) = self.origin, self._ends
        change = self._shift_roots @ vector[:first].reshape(*origin.shift.shape, 1)
        impact, volatility = origin.impact.copy(), self._volatility.copy()
        impact[self._rows, self._columns] += self._impact_root @ vector[first:second]
        volatility[self._moving] += self._unit * vector[second:]
        own, common = volatility[: origin.own.size], volatility[origin.own.size :]
        return change[..., 0], impact, own.reshape(origin.own.shape), common

    def _inverse_roots(self) -> tuple[Array, Matrix]:
        sample, origin = self.sample, self.origin
        shocks = sample.shocks(origin)
        precisions = self.process.score(sample, shocks, origin.own, origin.common).precisions
        moments = np.array([sample.basis * weights @ sample.basis.T for weights in precisions])
        # A regressor that is zero wherever an equation is observed stays where it is.
        idle = np.eye(sample.width) * (moments == 0)
        shift_roots = np.linalg.inv(np.linalg.cholesky(moments + idle)).swapaxes(1, 2) - idle

        expected = np.zeros((len(self._rows),) * 2)
        inverse, loads = np.linalg.inv(origin.impact), precisions @ (shocks**2).T
        information(inverse, loads, sample.counts, self._rows, self._columns, expected)
        # Far from an optimum, or where shocks are not told apart, some directions have no
        # curvature. Measuring against the part that is always positive gives them a floor.
        positive = np.zeros_like(expected)
        information(inverse, loads + 1, 0 * sample.counts, self._rows, self._columns, positive)
        values, vectors = linalg.eigh(expected, positive, lower=False, check_finite=False)
        return shift_roots, vectors / np.sqrt(np.maximum(np.abs(values), 0.02))


def climb_by_gradient(
    sample: Sample, process: Process, free: Mask, point: Point, effort: Effort
) -> Point:
    """L-BFGS-B, restarted now and then with its scaling renewed."""
    spike = replace(point, log_likelihood=-np.inf, status=Status.SPIKE)
    with np.errstate(all="ignore"):
        for _ in range(_ROUNDS):
            try:
                surface = Surface(sample, process, free, point, "none" if effort.hold else "all")
            except np.linalg.LinAlgError:
                return spike
            point, gain = _climb_one_round(surface, effort)
            if not np.isfinite(point.log_likelihood):
                return spike
            if gain < 10 * effort.tolerance:
                return replace(point, status=Status.CONVERGED)
    return point


def _climb_one_round(surface: Surface, effort: Effort) -> tuple[Point, float]:
    start = np.clip(0.0, surface.lower, surface.upper)
    level = surface.evaluate(start)[0]

    def loss(vector: Vector) -> tuple[float, Vector]:
        effort.tick()
        value, gradient = surface.evaluate(vector)
        return (level - value, -gradient) if np.isfinite(value) else (1e10, 0 * vector)

    found = optimize.minimize(
        loss,
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(surface.lower, surface.upper),
        options={"maxiter": _STEPS_A_ROUND, "ftol": effort.tolerance / 100, "gtol": 1e-5},
    )
    value = surface.evaluate(found.x)[0]
    return replace(surface.point(found.x), log_likelihood=value), value - level
