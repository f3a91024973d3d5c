"""The test of exogeneity's distribution, by flipping the signs of the exogenous model's shocks.

In each period the target and the instruments' noises get one random sign, and every other shock
its own. That keeps each shock's size, and so its volatility and its tails, and it keeps the
instruments' relevance. It removes any loading on another shock, so the null holds in each draw.

Adding a known loading to a draw shows the test's power. The unrestricted model absorbs it with no
change in its likelihood, so only the exogenous model is fitted again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from svarkit.arrays import Arrays, Matrix, Vector
from svarkit.methods.heteroskedastic_svar.hypotheses import is_heteroskedastic
from svarkit.methods.heteroskedastic_svar.labels import with_first
from svarkit.methods.heteroskedastic_svar.layout import ModelName
from svarkit.methods.heteroskedastic_svar.result import SignFlips
from svarkit.methods.heteroskedastic_svar.sample import Point
from svarkit.methods.heteroskedastic_svar.search import SAME_OPTIMUM, Search, best_of
from svarkit.parts import Part, gather
from svarkit.schema import HypothesisTest

# The draws take these relative loadings in turn, from ten draws each up to seventy.
_CONTAMINATIONS = np.array([0.125, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0])
FEWEST_FOR_POWER, _MOST_FOR_POWER = 10 * len(_CONTAMINATIONS), 70 * len(_CONTAMINATIONS)
_LEVEL, _POWER = 0.05, 0.8
_TOLERANCE = 1e-3
_FRESH_STARTS = 3


class Flipper:
    """exogenous, unrestricted: the optima of the data."""

    def __init__(self, search: Search, exogenous: Point, unrestricted: Point) -> None:
        self.search, sample = search, search.sample
        self._shocks = sample.shocks(exogenous)
        self._start = replace(exogenous, shift=np.zeros_like(exogenous.shift))
        # Regimes that were fitted to constant variances have many rivals, in a draw as in the data.
        self._fresh = 0 if is_heteroskedastic(search, unrestricted) else _FRESH_STARTS
        # Products of least-squares residuals vary more than those of independent draws like them.
        held = sample.regression.width - sample.width
        self._inflation = sample.outcomes / (sample.outcomes - held)

    def replicate(self, part: Part, numbers: range, with_power: bool) -> Arrays:
        """The statistic of each of these draws, and (·, K − 1) with each other shock added."""
        rng, sample = part.generator(), self.search.sample
        null = np.full(len(numbers), np.nan)
        contaminated = np.full((len(numbers), sample.variables - 1), np.nan)
        for k, number in enumerate(numbers):
            search = replace(self.search, tick=partial(part.monitor.report, k / len(numbers)))
            signs = np.where(rng.random(self._shocks.shape) < 0.5, -1.0, 1.0)
            signs[sample.variables :] = signs[0]
            shocks = signs * self._shocks
            exogenous, unrestricted = self._refit(_on(search, self._start.impact @ shocks), rng)
            if not (exogenous.usable and unrestricted.usable):
                continue
            null[k] = unrestricted.log_likelihood - exogenous.log_likelihood
            if with_power and number < _MOST_FOR_POWER:
                size = _CONTAMINATIONS[number % len(_CONTAMINATIONS)]
                contaminated[k] = [
                    unrestricted.log_likelihood - self._contaminated(search, shocks, other, size)
                    for other in range(1, sample.variables)
                ]
        gains = {"null": null, "contaminated": contaminated}
        return {key: 2 * self._inflation * np.maximum(gain, 0.0) for key, gain in gains.items()}

    def _refit(self, search: Search, rng: np.random.Generator) -> tuple[Point, Point]:
        def best(model: ModelName, starts: list[Point], fresh: int = 0) -> Point:
            free = search.free(model)
            if fresh:
                starts = [*starts, *search.process.starts(search.sample, free, rng, fresh)]
            return best_of([search.climb(free, start, _TOLERANCE) for start in starts])

        exogenous = best("exogenous", [self._start], self._fresh)
        unrestricted = best("unrestricted", [exogenous], self._fresh)
        if unrestricted.usable:
            starts = search.neighbouring_starts(unrestricted, "unrestricted", "exogenous")
            other = best("exogenous", starts)
            if other.log_likelihood > exogenous.log_likelihood + SAME_OPTIMUM:
                exogenous = other
                unrestricted = best_of([unrestricted, best("unrestricted", [other])])
        return exogenous, unrestricted

    def _contaminated(self, search: Search, shocks: Matrix, other: int, size: float) -> float:
        """The exogenous model's log-likelihood when the instruments also load on another shock."""
        k, impact = search.sample.variables, self._start.impact.copy()
        ratio = np.linalg.norm(shocks[0]) / np.linalg.norm(shocks[other])
        impact[k:, other] = size * ratio * impact[k:, 0] / np.sqrt(self._inflation)
        search, start = _on(search, impact @ shocks), replace(self._start, impact=impact)
        # With a large loading, the other shock may make the better target.
        starts = [start, with_first(start, other)] if size >= 0.5 else [start]
        best = best_of([search.climb(search.free("exogenous"), s, _TOLERANCE) for s in starts])
        return best.log_likelihood if best.usable else np.nan


def _on(search: Search, residuals: Matrix) -> Search:
    return replace(search, sample=search.sample.with_residuals(residuals))


@dataclass(frozen=True)
class Flips:
    """null: the statistics of the usable draws. contaminated: (B, K − 1), NaN where none."""

    null: Vector
    contaminated: Matrix

    @classmethod
    def gathered(cls, parts: Sequence[Arrays]) -> Self:
        null = gather(parts, "null")
        return cls(null[np.isfinite(null)], gather(parts, "contaminated"))

    def correct(self, test: HypothesisTest) -> SignFlips:
        """Give the test its corrected p-value, if there is a statistic and a draw."""
        draws, error = len(self.null), None
        if test.statistic is not None and draws:
            p_value = (1 + int((self.null >= test.statistic).sum())) / (1 + draws)
            test.p_value_corrected, error = p_value, (p_value * (1 - p_value) / draws) ** 0.5
        return SignFlips(draws=draws, statistics=self.null.tolist(), p_value_error=error)

    def detectable(self, shock: int) -> float | None:
        """The least relative loading on this shock that the test reveals with _POWER, if any.

        The root of the statistic is close to linear in the loading, so that is interpolated.
        """
        if not len(self.null):
            return None
        critical, low = np.sqrt(np.quantile(self.null, [1 - _LEVEL, 1 - _POWER]))
        below = 0.0
        for k, size in enumerate(_CONTAMINATIONS):
            statistics = self.contaminated[k :: len(_CONTAMINATIONS), shock - 1]
            if np.isnan(statistics).all():
                continue
            high = np.sqrt(np.nanquantile(statistics, 1 - _POWER))
            if high > critical:
                return float(below + (size - below) * (critical - low) / (high - low))
            below, low = size, high
        return None
