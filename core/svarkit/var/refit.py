"""Rebuild the data from drawn innovations and refit the VAR, many times over.

Nothing here forms a lag matrix. The cross-product of lags i + 1 and j + 1 is that of lags i and j
with one term added at the start and one dropped at the end, so only the p + 1 products with the
current value need a pass over the sample.
"""

from dataclasses import dataclass

import numpy as np

from svarkit.arrays import Array, Mask, Matrix, Vector
from svarkit.compiled import kernel
from svarkit.var.least_squares import VarFit
from svarkit.var.responses import oldest_first, run_recursion

# Below this relative pivot, the normal equations have too few digits left.
_SINGULAR = 1e-13


@dataclass(frozen=True)
class Refits:
    """B least-squares fits. Where `fitted` is false, the values are placeholders.

    y: (B, p + T, K). slopes: (B, K, Kp). residuals: (B, T, K). covariance: (B, K, K), over T.
    """

    y: Array
    slopes: Array
    residuals: Array
    covariance: Array
    fitted: Mask


class Refitter:
    """Draws start from the observed presample and keep the fixed regressors."""

    def __init__(self, fit: VarFit, has_constant: bool) -> None:
        self._fit = fit
        fixed = fit.fixed[fit.lags :]
        self._weights = oldest_first(fit.slopes)
        self._start = np.vstack([fit.y[: fit.lags], fixed @ fit.fixed_coefficients.T])
        self._basis = np.ascontiguousarray(np.linalg.qr(fixed)[0].T)
        # Centring keeps the cross-products of data in levels accurate; a constant absorbs it.
        self._centre = fit.y.mean(axis=0) if has_constant else np.zeros(fit.size)
        self._scale = np.sqrt(((fit.y - self._centre) ** 2).mean(axis=0))

    def refit(self, innovations: Array) -> Refits:
        """innovations: (B, T, K)."""
        draws, observations, size = innovations.shape
        y = np.repeat(self._start[None], draws, axis=0)
        y[:, self._fit.lags :] += innovations
        slopes = np.zeros((draws, *self._weights.shape))
        residuals = np.zeros((draws, size, observations))
        covariance = np.repeat(np.eye(size)[None], draws, axis=0)
        fitted = np.zeros(draws, dtype=np.bool_)
        _refit(
            self._weights, self._basis, self._centre, self._scale,
            y.reshape(draws, -1), slopes, residuals, covariance, fitted,
        )  # fmt: skip
        return Refits(y, slopes, residuals.transpose(0, 2, 1), covariance, fitted)


@kernel
def _dot(left: Vector, right: Vector, length: int) -> float:
    total = 0.0
    for i in range(length):
        total += left[i] * right[i]
    return total


@kernel
def _subtract(target: Vector, weight: float, source: Vector, length: int) -> None:
    for i in range(length):
        target[i] -= weight * source[i]


@kernel
def _cross_products(series: Matrix, lags: int, products: Matrix) -> None:
    """Sums over t of y_{t-i} y_{t-j}' for i, j in 0..p. series: (K, p + T)."""
    size, length = series.shape
    for lag in range(lags + 1):
        for a in range(size):
            for b in range(size):
                total = _dot(series[a, lags - lag :], series[b, lags:], length - lags)
                products[lag * size + a, b] = total
                for step in range(1, lags - lag + 1):
                    total += (
                        series[a, lags - lag - step] * series[b, lags - step]
                        - series[a, length - lag - step] * series[b, length - step]
                    )
                    products[(lag + step) * size + a, step * size + b] = total


@kernel
def _factor(matrix: Matrix, reference: Vector, inverse_pivots: Vector) -> bool:
    """The Cholesky factor, in place in the lower triangle."""
    for j in range(len(matrix)):
        row = matrix[j]
        pivot = row[j] - _dot(row, row, j)
        if not pivot > _SINGULAR * reference[j]:
            return False
        row[j] = np.sqrt(pivot)
        inverse_pivots[j] = 1.0 / row[j]
        for i in range(j + 1, len(matrix)):
            matrix[i, j] = (matrix[i, j] - _dot(matrix[i], row, j)) * inverse_pivots[j]
    return True


@kernel
def _refit(
    weights: Matrix,
    basis: Matrix,
    centre: Vector,
    scale: Vector,
    paths: Matrix,
    slopes: Array,
    residuals: Array,
    covariance: Array,
    fitted: Mask,
) -> None:
    size, width = weights.shape
    lags, observations, whole = width // size, residuals.shape[2], width + size
    series = np.empty((size, lags + observations))
    products = np.empty((whole, whole))
    # In `system` the lags come first and the current values last.
    system = np.empty((whole, whole))
    loadings = np.empty((len(basis), whole))
    reference = np.empty(whole)
    inverse_pivots = np.empty(whole)
    for draw in range(len(paths)):
        path = paths[draw]
        run_recursion(weights, path)
        for k in range(size):
            shift, stretch = centre[k], 1.0 / scale[k]
            for t in range(lags + observations):
                series[k, t] = (path[t * size + k] - shift) * stretch

        _cross_products(series, lags, products)
        for i in range(width):
            for j in range(i + 1):
                system[i, j] = products[size + i, size + j]
        for k in range(size):
            for j in range(width):
                system[width + k, j] = products[size + j, k]
            for j in range(k + 1):
                system[width + k, width + j] = products[k, j]
        for i in range(whole):
            reference[i] = system[i, i]
        for d in range(len(basis)):
            for i in range(whole):
                lag = (i // size + 1) % (lags + 1)
                loadings[d, i] = _dot(basis[d], series[i % size, lags - lag :], observations)
                _subtract(system[i], loadings[d, i], loadings[d], i + 1)
        if not _factor(system, reference, inverse_pivots):
            continue

        fitted[draw] = True
        for k in range(size):
            for j in range(k + 1):
                shared = _dot(system[width + k, width:], system[width + j, width:], j + 1)
                covariance[draw, k, j] = shared * scale[k] * scale[j] / observations
                covariance[draw, j, k] = covariance[draw, k, j]
            equation, residual = system[width + k], residuals[draw, k]
            for i in range(width - 1, -1, -1):
                equation[i] *= inverse_pivots[i]
                _subtract(equation, equation[i], system[i], i)
            _subtract(residual, -scale[k], series[k, lags:], observations)
            for lag in range(lags):
                for j in range(size):
                    weight = equation[lag * size + j] * scale[k]
                    slopes[draw, k, lag * size + j] = weight / scale[j]
                    _subtract(residual, weight, series[j, lags - lag - 1 :], observations)
            for d in range(len(basis)):
                left_over = loadings[d, width + k] - _dot(equation, loadings[d], width)
                _subtract(residual, left_over * scale[k], basis[d], observations)
