"""The instrument on present and future residuals, equation 24:

    z_t = c + δ_0' ε_t + … + δ_r' ε_{t+r} + v_t.

An invertible shock has δ_1 = … = δ_r = 0. A recoverable one is the fitted value up to scale, which
must then be serially uncorrelated. The residual of an excluded period counts as zero, its mean.
"""

from functools import cached_property

import numpy as np

from svarkit.algebra.loops import four_dots, four_rows
from svarkit.algebra.regression import first_dependent_column, independent_columns
from svarkit.arrays import Array, Matrix, Vector
from svarkit.compiled import kernel
from svarkit.data.model_data import ModelData
from svarkit.data.window import excluded_rows
from svarkit.errors import EstimationError
from svarkit.methods.generalized_iv.ljung_box import ljung_box
from svarkit.methods.generalized_iv.recoverability import whiteness_p_value
from svarkit.methods.generalized_iv.regression import Regression, rejects
from svarkit.methods.generalized_iv.result import SensitivityCell
from svarkit.methods.generalized_iv.spec import Case, GeneralizedIvSpec
from svarkit.schema import HypothesisTest
from svarkit.var.least_squares import VarFit, fit_var, regressor_matrix


class Projection:
    """instrument: (p + T,), NaN where it has no value. `rows` count among the T residuals."""

    def __init__(self, fit: VarFit, instrument: Vector, leads: int) -> None:
        self.fit, self.leads = fit, leads
        values = instrument[fit.lags : len(instrument) - leads]
        self.rows = np.flatnonzero(~np.isnan(values))
        if np.ptp(values[self.rows]) == 0:
            raise EstimationError(
                f"The instrument is constant in the periods that have {leads} later residuals. "
                "Use fewer `leads`, or end the sample later."
            )
        future = fit.residuals[self.rows[:, None] + np.arange(leads + 1)]
        regressors = np.column_stack([np.ones(len(future)), future.reshape(len(future), -1)])
        self.regression = Regression(regressors, values[self.rows])

    @cached_property
    def weights(self) -> Matrix:
        """δ, (r + 1, K)."""
        return self.regression.coefficients[1:].reshape(self.leads + 1, -1)

    @cached_property
    def variances(self) -> Vector:
        """(r + 1,) δ_k' Σ δ_k, what each lead adds to the variance of the fitted value."""
        return ((self.weights @ self.fit.covariance) * self.weights).sum(axis=1)

    def shock(self) -> Vector:
        """(T - r,), equation 25. It needs no instrument once δ is known."""
        return lead_filter(self.weights, self.fit.residuals) / np.sqrt(self.variances.sum())

    def relevance(self) -> HypothesisTest:
        null = "The instrument is uncorrelated with the residuals that the estimator uses."
        return self.regression.test_beyond(1, null)

    def invertibility(self) -> HypothesisTest:
        null = "The shock is invertible: future residuals do not help to explain the instrument."
        test = self.regression.test_beyond(1 + self.fit.size, null)
        test.p_value_corrected = self.regression.robust_p_value(1 + self.fit.size)
        return test

    def recoverability(self, lags: int) -> HypothesisTest:
        fitted = np.full(self.rows[-1] + 1, np.nan)
        fitted[self.rows] = self.regression.fitted
        null = f"The shock is recoverable: its estimate is not autocorrelated up to lag {lags}."
        test = ljung_box(fitted, lags, null)
        if self.leads and test.p_value is not None:
            influence = self.regression.influence()[:, 1:].reshape(-1, *self.weights.shape)
            test.p_value_corrected = max(
                test.p_value,
                whiteness_p_value(self.weights, influence, self.fit.covariance) or 0.0,
                ljung_box(fitted, self.leads, null).p_value_corrected or 0.0,
            )
        return test


def lead_filter(weights: Matrix, residuals: Array) -> Array:
    """(..., T - r) values of δ(F)' ε_t, from (r + 1, K) weights and (..., T, K) residuals."""
    *draws, periods, size = residuals.shape
    paths = np.ascontiguousarray(residuals).reshape(-1, periods, size)
    filtered = np.zeros((len(paths), periods - len(weights) + 1))
    _add_leads(np.ascontiguousarray(weights), paths, filtered)
    return filtered.reshape(*draws, -1)


@kernel
def _add_leads(weights: Matrix, paths: Array, filtered: Matrix) -> None:
    draws, count, size = len(paths), filtered.shape[1], paths.shape[2]
    flat = weights.reshape(-1)
    for draw in range(draws):
        path = paths[draw].reshape(-1)
        for t in range(0, count, 4):
            totals = four_dots(path, four_rows(t, count, size), flat, 0, len(flat))
            for n in range(min(4, count - t)):
                filtered[draw, t + n] += totals[n]


def tested_case(
    invertibility: HypothesisTest, recoverability: HypothesisTest, spec: GeneralizedIvSpec
) -> Case:
    """Steps 4 and 5 of the procedure."""
    if not rejects(spec.deciding(invertibility), spec.significance):
        return "invertible"
    recoverable = not rejects(spec.deciding(recoverability), spec.significance)
    return "recoverable" if recoverable else "nonrecoverable"


def sensitivity_cells(
    data: ModelData, instrument: Vector, spec: GeneralizedIvSpec
) -> list[SensitivityCell]:
    """Table 2. Each cell is what a job with those lags and leads would report."""
    grid, ljung_box_lags = spec.sensitivity, spec.ljung_box_lags
    if grid is None:
        return []
    assert ljung_box_lags is not None
    cells = []
    for lags in grid.lags or ():
        start = max(_first_outcome(data, spec) - lags, 0)
        fit = (
            _longer_fit(data, lags)
            if lags > data.lags
            else fit_var(data.y[start:], data.fixed[start:], lags)
        )
        for leads in grid.leads or ():
            cell = SensitivityCell(lags=lags, leads=leads)
            cells.append(cell)
            if fit is None:
                continue
            try:
                projection = Projection(fit, instrument[start:], leads)
            except EstimationError:
                continue
            tests = projection.invertibility(), projection.recoverability(ljung_box_lags)
            cell.invertibility, cell.recoverability = (test.p_value for test in tests)
            cell.invertibility_corrected, cell.recoverability_corrected = (
                test.p_value_corrected for test in tests
            )
            cell.case = tested_case(*tests, spec)
    return cells


def _first_outcome(data: ModelData, spec: GeneralizedIvSpec) -> int:
    """The row from which a shorter VAR may use the presample: past exclusions and missing terms."""
    unusable = excluded_rows(data.sample, data.source, data.first, data.first + data.lags - 1)
    last = unusable.max(initial=-1)
    for index, column in enumerate(spec.exogenous):
        values = data.series(column, f"/exogenous/{index}", holes=True)[: data.lags]
        last = max(last, np.flatnonzero(np.isnan(values)).max(initial=-1) + column.lags)
    return min(int(last) + 1, data.lags)


def _longer_fit(data: ModelData, lags: int) -> VarFit | None:
    """None when the added lags are collinear, which the check of the spec cannot have seen."""
    fixed = data.fixed[:, independent_columns(data.fixed[lags:])]
    columns = np.hstack([regressor_matrix(data.y, fixed, lags), data.y[lags:]])
    return fit_var(data.y, fixed, lags) if first_dependent_column(columns) is None else None
