"""Step 1 inside the bootstrap: rebuild the raw instrument of equation 13, and clean it again.

An error in β or μ leaves lags of the shock in the cleaned instrument, which moves ψ by as much as
its own sampling error does, and by more when the instrument is precise.
"""

import numpy as np

from svarkit.algebra.regression import least_squares
from svarkit.arrays import Array, Indices, Matrix, Vector
from svarkit.compiled import kernel
from svarkit.data.model_data import ModelData
from svarkit.methods.generalized_iv.options import InstrumentCleaning
from svarkit.methods.generalized_iv.periods import cleaning_regressors, control_values


class Recleaner:
    """Controls that are variables of the VAR follow each draw; the others stay as observed."""

    def __init__(self, data: ModelData, options: InstrumentCleaning, lags: int) -> None:
        raw, controls = data.z_recorded[:, 0], control_values(data, options.controls or ())
        regressors, usable = cleaning_regressors(data, controls, lags)
        coefficients = least_squares(regressors, raw[usable])
        terms = len(coefficients) - lags * (controls.shape[1] + 1)
        self._rows = np.flatnonzero(usable)
        self._series = np.vstack([raw, controls.T]).copy(order="C")
        self._weights = coefficients[terms:].reshape(lags, -1)
        self._drift = regressors[:, :terms] @ coefficients[:terms]
        self._basis = np.linalg.qr(regressors[:, :terms])[0].T.copy(order="C")
        same = (controls[:, :, None] == data.y[:, None]).all(axis=0)
        self._variables = np.where(same.any(axis=1), same.argmax(axis=1), -1)

    def reclean(self, instruments: Matrix, y: Array) -> None:
        """In place. instruments: (B, p + T), drawn for the cleaned one. y: (B, p + T, K)."""
        _reclean(
            instruments, y, self._rows, self._series.copy(), self._variables,
            self._weights, self._drift, self._basis,
        )  # fmt: skip


@kernel
def add_own_lags(path: Vector, weights: Vector, rows: Indices) -> None:
    """x_t += Σ_j weights_j x_{t-j}, in place and in order, for t in `rows`."""
    for t in rows:
        total = path[np.uint64(t)]
        for lag in range(min(len(weights), t), 0, -1):
            total += weights[np.uint64(lag - 1)] * path[np.uint64(t - lag)]
        path[np.uint64(t)] = total


@kernel
def _reclean(
    instruments: Matrix,
    y: Array,
    rows: Indices,
    series: Matrix,
    variables: Indices,
    weights: Matrix,
    drift: Vector,
    basis: Matrix,
) -> None:
    """series: (1 + C, p + T), the raw instrument and the controls. weights: (m, 1 + C)."""
    (lags, width), (terms, periods) = weights.shape, basis.shape
    columns = np.empty((terms + lags * width + 1, periods))
    for term in range(terms):
        for n in range(periods):
            columns[term, n] = basis[term, n]
    raw, outcome, own = series[0], columns[-1], weights[:, 0].copy()
    for draw in range(len(y)):
        instrument = instruments[draw]
        for n in range(periods):
            outcome[n] = instrument[np.uint64(rows[n])] + drift[n]
        for c in range(1, width):
            control, k = series[c], variables[c - 1]
            if k >= 0:
                for t in range(len(control)):
                    control[t] = y[draw, t, k]
            for lag in range(lags):
                column, weight = columns[terms + lag * width + c], weights[lag, c]
                for n in range(periods):
                    column[n] = control[np.uint64(rows[n] - lag - 1)]
                for n in range(periods):
                    outcome[n] += weight * column[n]
        for n in range(periods):
            raw[np.uint64(rows[n])] = outcome[n]
        add_own_lags(raw, own, rows)
        for lag in range(lags + 1):
            column = columns[terms + (lag - 1) * width] if lag else outcome
            for n in range(periods):
                column[n] = raw[np.uint64(rows[n] - lag)]
        _orthogonalise(columns, terms)
        for n in range(periods):
            instrument[np.uint64(rows[n])] = outcome[n]


@kernel
def _orthogonalise(columns: Matrix, done: int) -> None:
    """Modified Gram-Schmidt on the rows after the first `done`. The last becomes a residual."""
    count, periods = columns.shape
    for i in range(count - 1):
        pivot, square = columns[i], 0.0
        for n in range(periods):
            square += pivot[n] * pivot[n]
        for j in range(max(i + 1, done), count):
            later, product = columns[j], 0.0
            for n in range(periods):
                product += pivot[n] * later[n]
            product /= square
            for n in range(periods):
                later[n] -= product * pivot[n]
