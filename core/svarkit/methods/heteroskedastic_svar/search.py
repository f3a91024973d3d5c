"""The search for each model's maximum: random starts, then starts from neighbouring models."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from svarkit.arrays import Arrays, Mask, Vector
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
from svarkit.methods.heteroskedastic_svar.regression import Regression
from svarkit.methods.heteroskedastic_svar.result import ModelSearch
from svarkit.methods.heteroskedastic_svar.sample import Point, Sample, Status
from svarkit.methods.heteroskedastic_svar.transition import SmoothTransition
from svarkit.methods.heteroskedastic_svar.volatility_spec import AnyVolatility
from svarkit.parts import Part, gather

# Log-likelihoods this close count as one optimum.
SAME_OPTIMUM = 0.01
# An optimum that this many random starts reach is unlikely to hide a better one of its size.
ENOUGH_HITS = 5
MOST_RESTARTS = 5
_FINE_TOLERANCE = 1e-9
_JITTERED_STARTS, _FRESH_STARTS = 8, 30


def augmented_sample(spec: AugmentedVarSpec, data: ModelData) -> Sample:
    regression = Regression(spec.regressors(data), ~data.excluded, spec.observed(data))
    values = spec.all_series(data)[data.lags :].T
    return Sample(regression, values, len(data.variables), spec.is_joint(data))


def volatility_process(options: AnyVolatility, data: ModelData, fewest: int) -> Process:
    match options.kind:
        case "markov":
            return Markov(options.regime_count)
        case "breaks":
            return Breaks.at(options.positions(data), data.observations)
        case "smooth_transition":
            values, centre = options.values(data), options.centre(data)
            return SmoothTransition.over(values, ~data.excluded, fewest, centre, options.log_speed)
        case "garch":
            return Garch()


def best_of(points: Sequence[Point]) -> Point:
    """A spike has a log-likelihood of minus infinity, so it wins only among spikes."""
    return max(points, key=lambda point: point.log_likelihood)


def best_start(blocks: Sequence[Arrays]) -> Point:
    """From the outputs of `Search.from_random_starts`."""
    return best_of([Point.from_arrays(block, "best") for block in blocks])


def _hits(optimum: Point, values: Vector) -> int:
    return int((values > optimum.log_likelihood - SAME_OPTIMUM).sum())


def _repeats(optimum: Point, values: Vector) -> bool:
    return _hits(optimum, values) >= ENOUGH_HITS


class Optima(NamedTuple):
    """added: each model's further blocks of starts. cut_short: as from `nested_optima`."""

    best: dict[ModelName, Point]
    added: dict[ModelName, list[Arrays]]
    cut_short: set[ModelName]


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
        return self._random_climbs(free, count, part.generator(), part.monitor.report)

    def until_repeated(
        self, blocks: Mapping[ModelName, Sequence[Arrays]], most: int, rng: np.random.Generator
    ) -> Optima:
        """Add starts until each model's best optimum repeats, or the model has had `most`.

        blocks: the outputs of `from_random_starts`, from the smallest model to the largest.
        """
        values = {model: gather(found, "values") for model, found in blocks.items()}
        added: dict[ModelName, list[Arrays]] = {model: [] for model in blocks}
        starts = {m: self.current(self.free(m), best_start(found)) for m, found in blocks.items()}
        best, cut_short = self.nested_optima(starts)
        while rare := [
            m for m in best if len(values[m]) < most and not _repeats(best[m], values[m])
        ]:
            model, had = rare[0], len(values[rare[0]])
            count = min(max(ENOUGH_HITS, had // 4), most - had)
            block = self._random_climbs(self.free(model), count, rng, lambda _: self.tick())
            added[model].append(block)
            values[model] = np.append(values[model], block["values"])
            if block["values"].max() > best[model].log_likelihood + SAME_OPTIMUM / 10:
                best, cut_short = self.nested_optima({**best, model: best_start([block])})
        return Optima(best, added, cut_short)

    def current(self, free: Mask, point: Point) -> Point:
        """A stored point. Release 0.1.0 gave a period's own dummy coefficients that move, so the
        point of a job that it left half done may have to be climbed anew."""
        if point.shift.shape[1] == self.sample.width:
            return point
        start = replace(point, shift=np.zeros((self.sample.size, self.sample.width)))
        return self.climb(free, start) if point.usable else start

    def polished(self, free: Mask, point: Point) -> Point:
        """Climbed to a fine tolerance, from the best of the point and its variants."""
        if not point.usable:
            return point
        point = best_of([point, *(self.climb(free, v) for v in self.process.variants(point))])
        finer = self.climb(free, point, _FINE_TOLERANCE)
        # A ridge may be too flat for the fine tolerance, which is no failure to converge.
        return replace(finer, status=min(finer.status, point.status)) if finer.usable else point

    def nested_optima(
        self, found: Mapping[ModelName, Point]
    ) -> tuple[dict[ModelName, Point], set[ModelName]]:
        """Start each model from its neighbours' optima until none gains. Also the models whose
        MOST_RESTARTS from a neighbour were spent first.

        found: the best point so far of each model, from the smallest model to the largest.
        """
        best = {model: self.polished(self.free(model), point) for model, point in found.items()}
        links = [*pairwise(best), *pairwise(reversed(best))]
        waiting, restarts = list(links), dict.fromkeys(links, 0)
        cut_short: set[ModelName] = set()
        while waiting:
            source, model = link = waiting.pop(0)
            if not best[source].usable:
                continue
            # A climb that never settles gains a little each time, and would be passed to and fro.
            unsettled = best[source].status != Status.CONVERGED
            if restarts[link] >= (1 if unsettled else MOST_RESTARTS):
                cut_short.add(model)
                continue
            restarts[link] += 1
            free = self.free(model)
            starts = self.neighbouring_starts(best[source], source, model)
            point = best_of([self.climb(free, start) for start in starts])
            if point.log_likelihood > best[model].log_likelihood:
                moved = point.log_likelihood > best[model].log_likelihood + SAME_OPTIMUM / 10
                best[model] = self.polished(free, point)
                waiting += [
                    link for link in links if moved and link[0] == model and link not in waiting
                ]
        return best, cut_short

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

    def record(
        self, free: Mask, optimum: Point, blocks: Sequence[Arrays], cut_short: bool = False
    ) -> ModelSearch:
        values, statuses = gather(blocks, "values"), gather(blocks, "statuses")
        converged = optimum.status == Status.CONVERGED and not cut_short
        reliable = converged and _repeats(optimum, values)
        return ModelSearch(
            log_likelihood=optimum.log_likelihood,
            parameters=self.parameter_count(free),
            starts=len(values),
            reached=_hits(optimum, values),
            spikes=int((statuses == Status.SPIKE).sum()),
            converged=converged,
            reliable=reliable,
            budget_spent=not reliable,
        )

    def parameter_count(self, free: Mask) -> int:
        volatility = self.process.parameter_count(self.sample.size)
        return self.sample.coefficient_count + int(free.sum()) + volatility

    def _random_climbs(
        self, free: Mask, count: int, rng: np.random.Generator, report: Callable[[float], None]
    ) -> Arrays:
        values, statuses = np.empty(count), np.empty(count, dtype=int)
        best: list[Point] = []
        for k, start in enumerate(self.process.starts(self.sample, free, rng, count)):
            effort = Effort(tick=partial(report, k / count))
            point = self.process.climb(self.sample, free, start, effort)
            values[k], statuses[k] = point.log_likelihood, point.status
            best = [best_of([*best, point])]
        return {"values": values, "statuses": statuses, **best[0].to_arrays("best")}

    def _keeps_names(self, point: Point, base: Point, free: Mask) -> bool:
        point = matched(self.sample, point, base, free)
        similarity = correlations(self.sample.shocks(base), self.sample.shocks(point))
        order = closest_order(similarity, np.ones_like(free))
        return bool((free[:, order] == free).all())

    def neighbouring_starts(self, point: Point, source: ModelName, model: ModelName) -> list[Point]:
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
