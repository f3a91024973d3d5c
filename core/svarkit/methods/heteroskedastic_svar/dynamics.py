"""From the augmented model's parameters to the structure of its variables."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from svarkit.arrays import Matrix, Vector
from svarkit.data.model_data import ModelData
from svarkit.methods.heteroskedastic_svar.layout import shock_names
from svarkit.methods.heteroskedastic_svar.spec import HeteroskedasticSvarSpec
from svarkit.structure.model import Structure
from svarkit.structure.questions import Questions
from svarkit.var.least_squares import VarFit


def questions_of(spec: HeteroskedasticSvarSpec, data: ModelData) -> Questions:
    """Of the VAR of the series whose lags matter, which with `instrument_lags` is all of them."""
    series, k = spec.lagged_series(data), len(data.variables)
    cumulate = np.append(data.cumulate, np.zeros(series.shape[1] - k, dtype=bool))
    names = shock_names(k, len(data.instruments))[:k]
    return Questions.of(spec, replace(data, y=series, cumulate=cumulate), names, slice(k))


class Dynamics:
    """coefficients: Γ, (n, R). impact: D, (n, n). Both are in the data's units."""

    def __init__(self, questions: Questions, coefficients: Matrix, impact: Matrix) -> None:
        self.questions, self.coefficients, self.impact = questions, coefficients, impact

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
