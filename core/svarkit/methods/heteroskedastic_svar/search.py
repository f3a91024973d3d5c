"""The search for each model's maximum: random starts, then starts from neighbouring models."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from svarkit.arrays import Arrays, Mask
from svarkit.data.model_data import ModelData
from svarkit.methods.heteroskedastic_svar.augmented_spec import AugmentedVarSpec
from svarkit.methods.heteroskedastic_svar.garch import Garch
from svarkit.methods.heteroskedastic_svar.labels import (
    closest_order,
    correlations,
    matched,
    rearranged,
    with_first,
)
from svarkit.methods.heteroskedastic_svar.layout import ModelName, free_elements
from svarkit.methods.heteroskedastic_svar.process import Effort, Process
from svarkit.methods.heteroskedastic_svar.regimes import Breaks, Markov
from svarkit.methods.heteroskedastic_svar.result import ModelSearch
from svarkit.methods.heteroskedastic_svar.sample import Point, Sample, Status
from svarkit.methods.heteroskedastic_svar.transition import SmoothTransition
from svarkit.methods.heteroskedastic_svar.volatility_spec import AnyVolatility
from svarkit.parts import Part, gather
from svarkit.var.least_squares import regressor_matrix

# Log-likelihoods this close count as one optimum.
SAME_OPTIMUM = 0.01
# An optimum that this many random starts reach is unlikely to hide a better one of its size.
ENOUGH_HITS = 5
_FINE_TOLERANCE = 1e-9
_JITTERED_STARTS, _FRESH_STARTS = 8, 30


def augmented_sample(spec: AugmentedVarSpec, data: ModelData) -> Sample:
    regressors = regressor_matrix(spec.lagged_series(data), data.fixed, data.lags)
    outcomes = spec.all_series(data)[data.lags :]
    return Sample(regressors, outcomes, len(data.variables), spec.observed(data))


def volatility_process(options: AnyVolatility, data: ModelData, fewest: int) -> Process:
    match options.kind:
        case "markov":
            return Markov(options.regime_count)
        case "breaks":
            return Breaks.at(options.positions(data), data.observations)
        case "smooth_transition":
            values, centre = options.values(data), options.centre(data)
            return SmoothTransition.over(values, fewest, centre, options.log_speed)
        case "garch":
            return Garch()


def best_of(points: Sequence[Point]) -> Point:
    """A spike has a log-likelihood of minus infinity, so it wins only among spikes."""
    return max(points, key=lambda point: point.log_likelihood)


def best_start(blocks: Sequence[Arrays]) -> Point:
    """From the outputs of `Search.from_random_starts`."""
    return best_of([Point.from_arrays(block, "best") for block in blocks])


@dataclass(frozen=True)
class Search:
    sample: Sample
    process: Process
    tick: Callable[[], None] = lambda: None

    def free(self, model: ModelName) -> Mask:
        return free_elements(model, self.sample.variables, self.sample.size - self.sample.variables)

    def climb(self, free: Mask, start: Point, tolerance: float = Effort.tolerance) -> Point:
        start = replace(start, impact=start.impact * free)
        return self.process.climb(self.sample, free, start, Effort(tolerance, tick=self.tick))

    def from_random_starts(self, free: Mask, count: int, part: Part) -> Arrays:
        """How each climb ended, and the best point."""
        rng, values, statuses = part.generator(), np.empty(count), np.empty(count, dtype=int)
        best: list[Point] = []
        for k in range(count):
            search = replace(self, tick=partial(part.monitor.report, k / count))
            point = search.climb(free, self.process.start(self.sample, free, rng))
            values[k], statuses[k] = point.log_likelihood, point.status
            best = [best_of([*best, point])]
        return {"values": values, "statuses": statuses, **best[0].to_arrays("best")}

    def polished(self, free: Mask, point: Point) -> Point:
        """Climbed to a fine tolerance, from the best of the point and its variants."""
        if not point.usable:
            return point
        point = best_of([point, *(self.climb(free, v) for v in self.process.variants(point))])
        finer = self.climb(free, point, _FINE_TOLERANCE)
        # A ridge may be too flat for the fine tolerance, which is no failure to converge.
        return replace(finer, status=min(finer.status, point.status)) if finer.usable else point

    def nested_optima(self, found: Mapping[ModelName, Point]) -> dict[ModelName, Point]:
        """Start each model from its neighbours' optima until none gains.

        found: the best random start of each model, from the smallest model to the largest.
        """
        best = {model: self.polished(self.free(model), point) for model, point in found.items()}
        links = [*pairwise(best), *pairwise(reversed(best))]
        waiting = list(links)
        while waiting:
            source, model = waiting.pop(0)
            if not best[source].usable:
                continue
            free = self.free(model)
            starts = self._neighbouring_starts(best[source], source, model)
            point = best_of([self.climb(free, start) for start in starts])
            if point.log_likelihood > best[model].log_likelihood:
                moved = point.log_likelihood > best[model].log_likelihood + SAME_OPTIMUM / 10
                best[model] = self.polished(free, point)
                waiting += [
                    link for link in links if moved and link[0] == model and link not in waiting
                ]
        return best

    def with_zeros(
        self, free: Mask, base: Point, rng: np.random.Generator, hints: Sequence[Point] = ()
    ) -> tuple[Point, bool]:
        """The optimum under more zeros than `base` has, and whether its shocks kept their names.

        A zero can often be met more cheaply by swapping two shocks, which would test another
        hypothesis. So optima whose shocks are still most like those of `base` come first.
        """
        size = np.abs(base.impact).max(axis=0)
        jitters = rng.standard_normal((_JITTERED_STARTS, *free.shape)) * size
        jitters *= np.geomspace(1e-3, 0.5, _JITTERED_STARTS)[:, None, None]
        starts = [*hints, *(replace(base, impact=base.impact + jitter) for jitter in jitters)]
        points = [self.climb(free, start) for start in starts]
        kept = [point for point in points if point.usable and self._keeps_names(point, base, free)]
        if not kept:
            starts = [self.process.start(self.sample, free, rng) for _ in range(_FRESH_STARTS)]
            points += [self.climb(free, start) for start in starts]
        best = best_of(kept or points)
        if not best.usable:
            return best, False
        finer = self.climb(free, best, _FINE_TOLERANCE)
        return matched(self.sample, best_of([best, finer]), base, free), bool(kept)

    def record(self, free: Mask, optimum: Point, blocks: Sequence[Arrays]) -> ModelSearch:
        values, statuses = gather(blocks, "values"), gather(blocks, "statuses")
        reached = int((values > optimum.log_likelihood - SAME_OPTIMUM).sum())
        converged = optimum.status == Status.CONVERGED
        return ModelSearch(
            log_likelihood=optimum.log_likelihood,
            parameters=self.parameter_count(free),
            starts=len(values),
            reached=reached,
            spikes=int((statuses == Status.SPIKE).sum()),
            converged=converged,
            reliable=converged and reached >= ENOUGH_HITS,
        )

    def parameter_count(self, free: Mask) -> int:
        size = self.sample.size
        return size * self.sample.width + int(free.sum()) + self.process.parameter_count(size)

    def _keeps_names(self, point: Point, base: Point, free: Mask) -> bool:
        point = matched(self.sample, point, base, free)
        similarity = correlations(self.sample.shocks(base), self.sample.shocks(point))
        order = closest_order(similarity, np.ones_like(free))
        return bool((free[:, order] == free).all())

    def _neighbouring_starts(
        self, point: Point, source: ModelName, model: ModelName
    ) -> list[Point]:
        k = self.sample.variables
        if (source, model) == ("irrelevant", "exogenous"):
            return [with_first(point, shock) for shock in range(k)]
        if (source, model) == ("unrestricted", "exogenous"):
            shocks = self.sample.shocks(point)[:k] * self.sample.observed
            links = correlations(shocks, self.sample.residuals(point)[k:])
            return [with_first(point, int((links**2).sum(axis=1).argmax()))]
        if source == "free":
            # The columns that move the variables least are taken for noise.
            shares = (point.impact[k:] ** 2).sum(axis=0) / (point.impact**2).sum(axis=0)
            return [rearranged(point, np.argsort(shares))]
        return [point]
