"""From the best random starts to named shocks, the fits under `zeros` and standard errors."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from svarkit.arrays import Arrays, Mask
from svarkit.data.flat import flat_stretch
from svarkit.data.model_data import ModelData
from svarkit.errors import EstimationError
from svarkit.methods.heteroskedastic_svar.labels import (
    correlations,
    in_standard_order,
    rearranged,
    with_first,
)
from svarkit.methods.heteroskedastic_svar.layout import ModelName
from svarkit.methods.heteroskedastic_svar.sample import Point, Sample, Status
from svarkit.methods.heteroskedastic_svar.search import Search
from svarkit.methods.heteroskedastic_svar.surface import Surface
from svarkit.var.outliers import outlier_notices


def only_spikes(what: str, sample: Sample, data: ModelData, choice: bool) -> str:
    """With the likeliest cause. choice: whether the spec has the field `coefficients`."""
    said = (
        f"Every start of {what} ended on a spike of the likelihood, where a shock's variance "
        f"collapses or a regime has fewer than {sample.fewest} observations."
    )
    outliers = outlier_notices(data)
    if cause := flat_stretch(data) or (outliers[0].message if outliers else ""):
        return f"{said} {cause}"
    if (data.z[data.lags :][sample.observed] == 0).sum() >= sample.fewest:
        return f"{said} An instrument's zeros can cause this: set `instrument_zeros` to missing."
    held = "set `coefficients` to least_squares, or " if choice and sample.joint else ""
    return f"{said} To give the regimes less to fit, {held}use fewer lags or regimes."


@dataclass(frozen=True)
class Namer:
    """Puts the shocks of every model in one order.

    target_sign: whether the target, as it stands in a point, is to be kept (1) or flipped (−1).
    """

    search: Search
    target_sign: Callable[[Point], float]

    def named(self, optima: Mapping[ModelName, Point]) -> dict[ModelName, Point]:
        """The target is the instrumented shock of the exogenous model, and in the other models the
        shock most correlated with it. The free model has no structure to name."""
        sample, process = self.search.sample, self.search.process
        if "exogenous" not in optima:
            return {m: in_standard_order(sample, process, p, False) for m, p in optima.items()}
        anchor = optima["exogenous"]
        target = sample.shocks(anchor)[:1] * np.copysign(1, anchor.impact[sample.variables, 0])
        named = dict(optima)
        for model, point in optima.items():
            if model != "free":
                links = correlations(target, sample.shocks(point)[: sample.variables])[0]
                first = int(np.abs(links).argmax())
                point = _signed(with_first(point, first), np.copysign(1, links[first]))
                point = _signed(point, self.target_sign(point))
                named[model] = in_standard_order(sample, process, point, True)
        return named


def _signed(point: Point, sign: float) -> Point:
    size = len(point.impact)
    return rearranged(point, np.arange(size), [sign, *np.ones(size - 1)])


def fit_zeros(
    search: Search,
    free: Mask,
    base: Point,
    positions: list[tuple[int, int]],
    rng: np.random.Generator,
) -> tuple[Point, Arrays]:
    """The optimum under all the zeros. Also the log-likelihood under each zero alone and then
    under all, and whether the shocks kept their names in each of those fits."""

    def without(zeros: list[tuple[int, int]]) -> Mask:
        pattern = free.copy()
        pattern[tuple(np.transpose(zeros))] = False
        return pattern

    joint = search.with_zeros(without(positions), base, rng)
    if not joint[0].usable:
        raise EstimationError(
            "Every start of the model with `zeros` ended on a spike of the likelihood, where a "
            "shock's variance collapses. Remove some of them, or use fewer lags."
        )
    fits = [
        search.with_zeros(without([position]), base, rng, [joint[0]])
        if len(positions) > 1
        else joint
        for position in positions
    ]
    points, kept = zip(*fits, joint, strict=True)
    values = np.array([point.log_likelihood for point in points])
    point = search.process.standardized(joint[0])
    return point, {"zeros.values": values, "zeros.kept": np.array(kept)}


def standard_errors(search: Search, free: Mask, point: Point) -> Arrays:
    """By the names of results, with `own` for the covariance of `point.own`, flattened.

    It is empty if the Hessian is not negative definite.
    """
    sample, process = search.sample, search.process
    surface = Surface(sample, process, free, point, "interior")
    if (covariance := surface.covariance(search.tick)) is None:
        return {}

    def reported(point: Point) -> Arrays:
        point = process.standardized(point)
        return {"impact": sample.impact(point), "own": point.own, **process.describe(point)}

    covariances = surface.delta_method(covariance, reported)
    errors = {"coefficients": sample.coefficient_errors(surface.shift_covariances(covariance))}
    for name, values in reported(point).items():
        spread = np.sqrt(np.diag(covariances[name])).reshape(values.shape)
        errors[name] = np.where(spread > 0, spread, np.nan)
    return {**errors, "own": covariances["own"]}


def at_least_nested(optima: Mapping[ModelName, Point]) -> tuple[dict[ModelName, Point], list[str]]:
    """Give a model its smaller neighbour's optimum where that is higher, and name the models in
    which the gap is more than rounding: there, the climb from that optimum ran into a spike."""
    raised, stalled, floor = {}, [], None
    for model, point in optima.items():
        if floor is not None and point.log_likelihood < floor.log_likelihood:
            if point.log_likelihood < floor.log_likelihood - 1e-3:
                stalled.append(str(model))
                floor = replace(floor, status=Status.UNFINISHED)
            point = floor
        raised[model] = floor = point
    return raised, stalled
