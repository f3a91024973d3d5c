"""The likelihood as a function of one break's date, from a coarse grid to single dates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from svarkit.arrays import Mask, Vector
from svarkit.methods.heteroskedastic_svar.regimes import Breaks
from svarkit.methods.heteroskedastic_svar.sample import Point, Sample
from svarkit.methods.heteroskedastic_svar.search import Search, best_of
from svarkit.methods.volatility_comparison.spec import DATES_KEPT, STARTS_A_DATE


@dataclass(frozen=True)
class BreakProfile:
    """report: takes the fraction done."""

    sample: Sample
    free: Mask
    rng: np.random.Generator
    report: Callable[[float], None]

    def at(self, positions: Sequence[int]) -> Vector:
        """Each date starts at random and from the optimum of the date before.

        Minus infinity where every start ends on a spike, or excluded periods leave a regime short.
        """
        sample, profile = self.sample, np.full(len(positions), -np.inf)
        earlier: list[Point] = []
        for k, position in enumerate(positions):
            process = Breaks.at([position], sample.periods)
            if (process.known @ sample.included).min() < sample.fewest:
                continue
            search = Search(sample, process, partial(self.report, k / len(positions)))
            starts = process.starts(sample, self.free, self.rng, STARTS_A_DATE)
            point = best_of([search.climb(self.free, start) for start in [*earlier, *starts]])
            earlier, profile[k] = [point] * point.usable, point.log_likelihood
        return profile

    def refined(self, grid: range, profile: Vector, allowed: range) -> dict[int, float]:
        """The profile by position, in order, with the step halved around the best down to one."""
        tried, step = dict(zip(grid, profile.tolist(), strict=True)), grid.step
        while step > 1:
            step = -(-step // 2)
            best = sorted(tried, key=lambda position: -tried[position])[:DATES_KEPT]
            nearby = {position + side for position in best for side in (-step, step)}
            new = sorted(position for position in nearby - tried.keys() if position in allowed)
            tried.update(zip(new, self.at(new).tolist(), strict=True))
        return dict(sorted(tried.items()))
