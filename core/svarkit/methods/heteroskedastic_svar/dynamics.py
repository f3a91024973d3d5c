"""From the augmented model's parameters to the structure of its variables."""

from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from svarkit.arrays import Mask, Matrix, Vector
from svarkit.data.model_data import ModelData
from svarkit.methods.heteroskedastic_svar.layout import shock_names
from svarkit.methods.heteroskedastic_svar.sample import Point, Sample
from svarkit.methods.heteroskedastic_svar.spec import HeteroskedasticSvarSpec
from svarkit.structure.model import Structure
from svarkit.structure.questions import Questions
from svarkit.var.least_squares import VarFit, with_dummies


def questions_of(spec: HeteroskedasticSvarSpec, data: ModelData) -> Questions:
    """Of the VAR of the series whose lags matter, which with `instrument_lags` is all of them."""
    series, k = spec.lagged_series(data), len(data.variables)
    cumulate = np.append(data.cumulate, np.zeros(series.shape[1] - k, dtype=bool))
    names = shock_names(k, len(data.instruments))[:k]
    return Questions.of(spec, replace(data, y=series, cumulate=cumulate), names, slice(k))


def needed_columns(data: ModelData) -> Mask:
    """The VAR's regressors, less the dummies of excluded periods."""
    return np.append(np.ones(data.y.shape[1] * data.lags, dtype=bool), data.needed_fixed)


def widened(data: ModelData, values: Matrix, fill: float) -> Matrix:
    """From a column for each of `needed_columns` to one for each regressor."""
    needed = needed_columns(data)
    whole = np.full((len(values), len(needed)), fill)
    whole[:, needed] = values
    return whole


class Dynamics:
    """coefficients: Γ, (n, R). impact: D, (n, n). Both are in the data's units."""

    def __init__(self, questions: Questions, coefficients: Matrix, impact: Matrix) -> None:
        self.questions, self.coefficients, self.impact = questions, coefficients, impact

    @classmethod
    def at(cls, questions: Questions, sample: Sample, point: Point) -> Self:
        """The dummies of excluded periods fit them exactly."""
        data, estimated = questions.data, sample.coefficients(point)
        coefficients, size = widened(data, estimated, 0.0), data.y.shape[1]
        coefficients[:size] = with_dummies(data, estimated[:size])
        return cls(questions, coefficients, sample.impact(point))

    @cached_property
    def fit(self) -> VarFit:
        data = self.questions.data
        return VarFit(data.y, data.fixed, data.lags, self.coefficients[: data.y.shape[1]])

    def structure(self, variances: Vector | float = 1.0) -> Structure:
        """In a lasting regime with these (n,) variances, by default those of the first."""
        fit, named = self.fit, len(self.questions.shocks)
        impacts = (self.impact[: fit.size] * np.sqrt(variances)).T
        slopes, fixed = fit.slopes[None], fit.fixed_coefficients[None]
        return Structure.complete(slopes, fixed, impacts[None], named)

    def target_sign(self) -> float:
        """−1 if normalising the target reverses it, and otherwise 1."""
        return float(self.questions.signs(self.structure())[0, 0])
