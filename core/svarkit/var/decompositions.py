"""Shock series, and what each shock contributes to variances and to history."""

from collections.abc import Mapping

import numpy as np

from svarkit.arrays import Array, Mask, Matrix, Vector
from svarkit.data.model_data import ModelData
from svarkit.schema import HistoricalDecomposition, VariableHistory
from svarkit.var.least_squares import VarFit
from svarkit.var.responses import cumulated, simulate, structural_responses


def shock_series(fit: VarFit, impact: Vector) -> Vector:
    """(T,) the invertible shock with the one-standard-deviation impact b: ε_t = b'Σ⁻¹u_t."""
    return fit.residuals @ np.linalg.solve(fit.covariance, impact)


def variance_shares(
    slopes: Matrix, covariance: Matrix, impacts: Matrix, horizon: int, cumulate: Mask
) -> Array:
    """(S, H + 1, K), each shock's share of the forecast error variance.

    impacts: (K, S), of one standard deviation. Horizon 0 is the one-step forecast.
    """

    def variances(columns: Matrix) -> Array:
        responses = structural_responses(slopes, columns, horizon).transpose(2, 0, 1)
        return (cumulated(responses, cumulate) ** 2).cumsum(axis=1)

    # An explosive VAR may overflow at long horizons, where the share is then null.
    with np.errstate(over="ignore", invalid="ignore"):
        return variances(impacts) / variances(np.linalg.cholesky(covariance)).sum(axis=0)


def contribution(fit: VarFit, forcing: Matrix) -> Matrix:
    """(T, K), the part of the data that (T, K) innovations account for."""
    return simulate(fit.slopes, np.zeros((fit.lags, fit.size)), forcing)[fit.lags :]


def historical_decomposition(
    data: ModelData, fit: VarFit, contributions: Mapping[str, Matrix]
) -> HistoricalDecomposition:
    """Complete (T, K) contributions by shock with the baseline and `other`, all the rest."""
    drift = fit.fixed[fit.lags :] @ fit.fixed_coefficients.T
    baseline = simulate(fit.slopes, fit.y[: fit.lags], drift)[fit.lags :]
    observed = fit.y[fit.lags :]
    parts = {**contributions, "other": observed - baseline - sum(contributions.values())}
    return HistoricalDecomposition(
        dates=data.dates,
        variables=[
            VariableHistory(
                variable=name,
                observed=observed[:, k].tolist(),
                baseline=baseline[:, k].tolist(),
                contributions={shock: part[:, k].tolist() for shock, part in parts.items()},
            )
            for k, name in enumerate(data.variables)
        ],
    )
