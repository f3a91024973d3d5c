"""Rebuild the data from drawn innovations and refit the VAR, many times over.

Nothing here forms a lag matrix. The cross-product of lags i + 1 and j + 1 is that of lags i and j
with one term added at the start and one dropped at the end, so only the p + 1 products with the
current value need a pass over the sample.
"""

from dataclasses import dataclass

import numpy as np

from svarkit.algebra.cholesky import factor_in_place
from svarkit.algebra.loops import eight_dots, four_dots, four_rows, subtract_four
from svarkit.arrays import Array, Indices, Mask, Matrix, Vector
from svarkit.bootstrap.correction import Correction
from svarkit.compiled import kernel
from svarkit.var.least_squares import ReducedForms, VarFit
from svarkit.var.recursion import oldest_first


@dataclass(frozen=True)
class Fits:
    """B least-squares fits. Where `fitted` is false, the values are placeholders.

    y: (B, p + T, K). residuals: (B, T, K), or empty if left out.
    products: (B, N, K), Σ z u' for N given series z. The covariance divides by the number of
    outcomes. With a `Correction`, the coefficients are corrected, and all else is least squares'.
    """

    var: ReducedForms
    y: Array
    residuals: Array
    products: Array
    fitted: Mask


class Refitter:
    """Draws start from the observed presample and keep the fixed regressors."""

    def __init__(
        self, fit: VarFit, has_constant: bool, correction: Correction | None = None
    ) -> None:
        self.fit, self._has_constant = fit, has_constant
        self._correction = correction or Correction(fit)
        self._outcome_share, fit = fit.outcomes / len(fit.residuals), self._correction.corrected
        fixed = fit.fixed[fit.lags :]
        self._weights = oldest_first(fit.slopes)
        self._start = np.append(fit.y[: fit.lags], fixed @ fit.fixed_coefficients.T)
        basis, triangle = np.linalg.qr(fixed)
        self._basis, self._from_basis = basis.T.ravel(), np.linalg.inv(triangle).T
        # Centring keeps the cross-products of data in levels accurate; a constant absorbs it.
        self._centre = fit.y.mean(axis=0) if has_constant else np.zeros(fit.size)
        self._lagged_centre = np.tile(self._centre, fit.lags)
        self._scale = np.sqrt(((fit.y - self._centre) ** 2).mean(axis=0))
        # One flat array holds each variable's path, then the fixed regressors' basis. These are
        # the starts in it of the regression's terms: the basis, the lags, the current values.
        rows, observations = len(fit.y), len(fixed)
        of_basis = fit.y.size + observations * np.arange(fixed.shape[1])
        lags = np.array([*range(1, fit.lags + 1), 0])
        of_series = fit.lags - lags[:, None] + rows * np.arange(fit.size)
        self._starts = np.concatenate([of_basis, of_series.ravel()])

    def rebuild(self, innovations: Array) -> Array:
        """(B, p + T, K) data from (B, T, K) innovations. Any further columns are passed over."""
        draws, size = len(innovations), self.fit.size
        rows = np.ascontiguousarray(innovations[..., :size]).reshape(draws, -1)
        return _rebuild(self._weights, self._start, rows).reshape(draws, -1, size)

    def refit(
        self, innovations: Array, against: Array | None = None, *, with_residuals: bool = True
    ) -> Fits:
        """innovations: (B, T, K). against: (B, N, T) series, for `products`."""
        draws, observations, size = innovations.shape
        against = np.empty((draws, 0, observations)) if against is None else against
        y = self.rebuild(innovations)
        slopes = np.zeros((draws, *self._weights.shape))
        on_basis = np.zeros((draws, size, len(self._from_basis)))
        residuals = np.zeros((draws, size, observations if with_residuals else 0))
        products = np.zeros((draws, size, against.shape[1]))
        covariance = np.repeat(np.eye(size)[None], draws, axis=0)
        fitted = np.zeros(draws, dtype=np.bool_)
        _refit(
            np.append(np.empty(self.fit.y.size), self._basis), self._starts, self._centre,
            self._scale, y.reshape(draws, -1), against, slopes, on_basis, residuals, products,
            covariance, fitted,
        )  # fmt: skip
        covariance /= self._outcome_share
        var = ReducedForms(slopes, self._fixed_coefficients(slopes, on_basis), covariance)
        return Fits(self._correction.of_draws(var), y, residuals.mT, products.mT, fitted)

    def _fixed_coefficients(self, slopes: Array, on_basis: Array) -> Array:
        """F, from the coefficients that the centred data have on the fixed regressors' basis."""
        draws, size, terms = on_basis.shape
        fixed = on_basis.reshape(draws * size, terms).dot(self._from_basis).reshape(on_basis.shape)
        if self._has_constant:
            lagged = slopes.reshape(draws * size, -1).dot(self._lagged_centre)
            fixed[..., 0] += self._centre - lagged.reshape(draws, size)
        return fixed


@kernel
def _rebuild(weights: Matrix, start: Vector, innovations: Matrix) -> Matrix:
    """Flattened paths, a row a draw. `start` is the presample, then the fixed regressors' part.

    With the draws side by side, a period of all of them is one matrix product.
    """
    (size, width), draws = weights.shape, len(innovations)
    paths = np.empty((draws, len(start)))
    columns, lagged = np.empty((len(start), draws)), np.empty((size, draws))
    for i in range(width):
        for draw in range(draws):
            paths[draw, i] = columns[i, draw] = start[i]
    for first in range(width, len(start), size):
        np.dot(weights, columns[first - width : first], lagged)
        for k in range(size):
            now, drawn = np.uint64(first + k), np.uint64(first + k - width)
            column, level = columns[now], start[now]
            for draw in range(draws):
                column[draw] = level + innovations[draw, drawn] + lagged[k, draw]
            for draw in range(draws):
                paths[draw, now] = column[draw]
    return paths


@kernel
def _four_terms(starts: Indices, first: int, end: int) -> tuple[int, int, int, int]:
    a, b, c, d = four_rows(first, end, 1)
    return starts[a], starts[b], starts[c], starts[d]


@kernel
def _cross_products(
    terms: Vector, starts: Indices, observations: int, fixed: int, size: int, products: Matrix
) -> None:
    """The lower triangle of the terms' cross-products."""
    whole = len(starts)
    current = whole - size
    for j in range(fixed):
        for i in range(0, whole, 4):
            totals = four_dots(terms, _four_terms(starts, i, whole), terms, starts[j], observations)
            for n in range(min(4, whole - i)):
                products[i + n, j] = totals[n]
    for j in range(current, whole, 2):
        k = min(j + 1, whole - 1)
        for i in range(fixed, whole, 4):
            offsets = _four_terms(starts, i, whole)
            first, second = eight_dots(terms, offsets, terms, starts[j], starts[k], observations)
            for n in range(min(4, whole - i)):
                products[i + n, j] = products[j, i + n] = first[n]
                products[i + n, k] = products[k, i + n] = second[n]
    for i in range(fixed, current):
        a = starts[i]
        for j in range(fixed, i + 1):
            b = starts[j]
            later_i = i - size if i - size >= fixed else current + i - fixed
            later_j = j - size if j - size >= fixed else current + j - fixed
            products[i, j] = (
                products[later_i, later_j]
                + terms[a] * terms[b]
                - terms[a + observations] * terms[b + observations]
            )


@kernel
def _refit(
    terms: Vector,
    starts: Indices,
    centre: Vector,
    scale: Vector,
    paths: Matrix,
    against: Array,
    slopes: Array,
    on_basis: Array,
    residuals: Array,
    products: Array,
    covariance: Array,
    fitted: Mask,
) -> None:
    _, size, width = slopes.shape
    observations, rows, whole = against.shape[2], paths.shape[1] // size, len(starts)
    regressors = whole - size
    fixed = regressors - width
    factor = np.empty((whole, whole))
    # One equation's coefficients, padded with zeros to be taken four at a time.
    equation = np.zeros(regressors + 4)
    with_terms = np.empty((against.shape[1], whole + 4))
    for draw in range(len(paths)):
        path = paths[draw]
        for k in range(size):
            shift, stretch, series = centre[k], 1.0 / scale[k], terms[k * rows :]
            for t in range(rows):
                series[t] = (path[np.uint64(t * size + k)] - shift) * stretch
        _cross_products(terms, starts, observations, fixed, size, factor)
        fitted[draw] = factor_in_place(factor)
        if not fitted[draw]:
            continue
        for n in range(len(with_terms)):
            for i in range(0, whole, 4):
                offsets = _four_terms(starts, i, whole)
                totals = four_dots(terms, offsets, against[draw, n], 0, observations)
                for j in range(4):
                    with_terms[n, i + j] = totals[j]

        for k in range(size):
            own = regressors + k
            for j in range(k + 1):
                total = 0.0
                for i in range(regressors, regressors + j + 1):
                    total += factor[own, i] * factor[regressors + j, i]
                total *= scale[k] * scale[j] / observations
                covariance[draw, k, j] = covariance[draw, j, k] = total
            for i in range(regressors):
                equation[i] = factor[own, i] * scale[k]
            for i in range(regressors - 1, -1, -1):
                weight = equation[i] = equation[i] / factor[i, i]
                for j in range(i):
                    equation[j] -= weight * factor[np.uint64(i), j]
            for i in range(fixed):
                on_basis[draw, k, i] = equation[i]
            for block in range(0, width, size):
                for j in range(size):
                    slopes[draw, k, block + j] = equation[fixed + block + j] / scale[j]
            for n in range(len(with_terms)):
                total = with_terms[n, own] * scale[k]
                for i in range(regressors):
                    total -= equation[i] * with_terms[n, i]
                products[draw, k, n] = total
            if not residuals.size:
                continue
            residual, outcome = residuals[draw, k], terms[starts[own] :]
            for t in range(observations):
                residual[t] = outcome[t] * scale[k]
            for i in range(0, regressors, 4):
                four = (equation[i], equation[i + 1], equation[i + 2], equation[i + 3])
                subtract_four(residual, four, terms, _four_terms(starts, i, regressors))
