"""The shocks that happened, and what each contributed to the data."""

from collections.abc import Sequence

import numpy as np

from svarkit.arrays import Array, Matrix
from svarkit.data.model_data import ModelData
from svarkit.schema import HistoricalDecomposition, VariableHistory
from svarkit.structure.model import Structure
from svarkit.var.least_squares import ReducedForms
from svarkit.var.recursion import paths


def shock_series(structure: Structure, residuals: Array) -> Array:
    """(B, S, T) invertible shocks, ε_t = b'Σ⁻¹u_t. residuals: (T, K), or (B, T, K)."""
    return (residuals @ np.linalg.solve(structure.var.covariance, structure.impacts.mT)).mT


def innovations(structure: Structure, shocks: Array) -> Array:
    """(B, S, T, K), the part of the residuals that (B, S, T) shocks account for."""
    pulses, periods = structure.pulses, shocks.shape[2]
    found = shocks[..., None] * pulses[:, :, None, 0]
    for lag in range(1, min(pulses.shape[2], periods)):
        found[:, :, lag:] += shocks[:, :, :-lag, None] * pulses[:, :, None, lag]
    return found


def contributions(var: ReducedForms, by_shock: Array) -> Array:
    """(B, S, T, K), the part of the data that each shock's `innovations` account for."""
    return paths(var.slopes, by_shock, by_shock.shape[2])


def baseline(var: ReducedForms, presample: Matrix, fixed: Matrix) -> Array:
    """(B, T, K), the path without shocks. fixed: (T, D), the values of d_t."""
    return paths(var.slopes, (fixed @ var.fixed.mT)[:, None], len(fixed), presample)[:, 0]


def exogenous_parts(data: ModelData, var: ReducedForms, rows: slice) -> dict[str, Matrix]:
    """(T, K), the part of a batch of one's `baseline` that each series gives, with its lags."""
    parts = {}
    for name, columns in data.exogenous_columns.items():
        forcing = data.fixed[rows, columns] @ var.fixed[0][:, columns].T
        parts[name] = paths(var.slopes, forcing[None, None], len(forcing))[0, 0]
    return parts


def historical_decomposition(
    data: ModelData, var: ReducedForms, shocks: Sequence[str], by_shock: Array
) -> HistoricalDecomposition:
    """Of a batch of one, over the first periods, as many as its `innovations` have.

    `other` is all that the named shocks and the baseline leave.
    """
    rows = slice(data.lags, data.lags + by_shock.shape[2])
    observed, named = data.y[rows], contributions(var, by_shock)[0]
    without = baseline(var, data.y[: data.lags], data.fixed[rows])[0]
    parts = dict(zip(shocks, named, strict=True))
    parts["other"] = observed - without - named.sum(axis=0)
    exogenous = exogenous_parts(data, var, rows)
    return HistoricalDecomposition(
        dates=data.dates[: len(observed)],
        variables=[
            VariableHistory(
                variable=name,
                observed=observed[:, k].tolist(),
                baseline=without[:, k].tolist(),
                contributions={shock: part[:, k].tolist() for shock, part in parts.items()},
                exogenous={series: part[:, k].tolist() for series, part in exogenous.items()},
            )
            for k, name in enumerate(data.variables)
        ],
    )
