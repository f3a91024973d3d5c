"""The bootstraps of section 2.3: z*_t = Γ x*_t + e*_t, refitted from the point estimate.

Moving blocks stay within known regimes. A residual takes with it its period's transition variable,
and whether the instruments were observed.
"""

from functools import partial
from itertools import pairwise

import numpy as np

from svarkit.arrays import Array, Indices, Mask, Matrix
from svarkit.methods.heteroskedastic_svar.dynamics import Dynamics
from svarkit.methods.heteroskedastic_svar.labels import matched
from svarkit.methods.heteroskedastic_svar.process import Effort
from svarkit.methods.heteroskedastic_svar.sample import Point, Sample
from svarkit.methods.heteroskedastic_svar.search import Search
from svarkit.methods.heteroskedastic_svar.spec import VolatilityBootstrap
from svarkit.parts import Part
from svarkit.var.bootstrap import block_means, block_rows
from svarkit.var.least_squares import regressor_matrix
from svarkit.var.responses import simulate

# Far finer than the spread of the draws.
_TOLERANCE = 1e-4


class Replicator:
    def __init__(
        self,
        options: VolatilityBootstrap,
        search: Search,
        free: Mask,
        point: Point,
        dynamics: Dynamics,
    ) -> None:
        self.options, self.free, self.point, self.dynamics = options, free, point, dynamics
        self.sample, self.process = search.sample, search.process
        self._residuals = self.sample.residuals(point).T * self.sample.scales
        if options.block_length:
            # The first period, the length and the block length of each segment.
            self._segments = [
                (start, end - start, min(options.block_length, (end - start) // 2))
                for start, end in pairwise(self.process.segments(self.sample.periods))
            ]
            self._means = np.vstack(
                [block_means(self._residuals[t : t + n], block) for t, n, block in self._segments]
            )

    def responses(self, draws: int, part: Part) -> Array:
        """(draws, K, H + 1, K), with NaN for a draw that gives no estimate."""
        rng = part.generator()
        responses = np.full((draws, *self.dynamics.responses().shape), np.nan)
        for draw in range(draws):
            effort = Effort(
                _TOLERANCE,
                hold=self.options.kind != "moving_block",
                screen=False,
                tick=partial(part.monitor.report, draw / draws),
            )
            with np.errstate(all="ignore"):
                if refitted := self.refit(*self.resample(rng), effort):
                    responses[draw] = refitted.responses()
        return responses

    def resample(self, rng: np.random.Generator) -> tuple[Indices, Matrix]:
        """(T,) the periods drawn, and (T, n) innovations."""
        periods = self.sample.periods
        if self.options.block_length:
            rows = np.hstack(
                [t + block_rows(rng, 1, n, block)[0] for t, n, block in self._segments]
            )
            return rows, self._residuals[rows] - self._means
        multipliers = rng.standard_normal((periods, 1))
        if self.options.kind == "wild":
            multipliers = np.sign(multipliers)
        return np.arange(periods), multipliers * self._residuals

    def refit(self, rows: Indices, innovations: Matrix, effort: Effort) -> Dynamics | None:
        base, observed = self.dynamics, self.sample.observed[rows]
        if observed.sum() < self.sample.fewest:
            return None
        try:
            # Regressing the innovations alone gives how far the draw's Γ is from the estimate.
            sample = Sample(
                self._regressors(innovations), innovations, self.sample.variables, observed
            )
            start = sample.point_at_zero(base.impact, self.point.own, self.point.common)
            found = self.process.resampled(rows).climb(sample, self.free, start, effort)
            if not found.usable:
                return None
            found = matched(sample, found, start, self.free)
        except np.linalg.LinAlgError:
            return None
        coefficients = base.coefficients + sample.coefficients(found)
        return Dynamics(base.spec, base.data, coefficients, sample.impact(found))

    def _regressors(self, innovations: Matrix) -> Matrix:
        fit = self.dynamics.fit
        if self.options.design == "fixed":
            return fit.regressors
        forcing = fit.fixed[fit.lags :] @ fit.fixed_coefficients.T + innovations[:, : fit.size]
        path = simulate(fit.slopes, fit.y[: fit.lags], forcing)
        return regressor_matrix(path, fit.fixed, fit.lags)
