"""Rebuild the data from drawn innovations and refit the VAR, many times over."""

from dataclasses import dataclass

import numpy as np

from svarkit.algebra.lanes import LANES, new_cells
from svarkit.arrays import Array, Mask
from svarkit.bootstrap.correction import Correction
from svarkit.bootstrap.refit_kernel import Layout, refit_in_lanes
from svarkit.var.least_squares import ReducedForms, VarFit
from svarkit.var.recursion import oldest_first, paths


@dataclass(frozen=True)
class Fits:
    """B least-squares fits. Where `fitted` is false, the values are placeholders.

    y: (B, p + T, K). residuals: (B, T, K). Both are empty if the residuals are left out.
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
        source, fixed = self._correction.corrected, fit.fixed[fit.lags :]
        self._outcomes, self._fixed_part = fit.outcomes, fixed @ source.fixed_coefficients.T
        self._basis, triangle = np.linalg.qr(fixed)
        self._from_basis = np.linalg.inv(triangle).T
        # Centring keeps the cross-products of data in levels accurate; a constant absorbs it.
        self._centre = fit.y.mean(axis=0) if has_constant else np.zeros(fit.size)
        self._lagged_centre = np.tile(self._centre, fit.lags)
        self._scale = np.sqrt(((fit.y - self._centre) ** 2).mean(axis=0))
        # The kernel runs the VAR of the centred and scaled data.
        scale = self._scale
        self._weights = oldest_first(source.slopes) * np.tile(scale, fit.lags) / scale[:, None]
        forcing = self._fixed_part + source.slopes @ self._lagged_centre
        self._start = ((np.vstack([fit.y[: fit.lags], forcing]) - self._centre) / scale).ravel()
        self._workspaces: dict[int, tuple[Layout, Array]] = {}

    def rebuild(self, innovations: Array) -> Array:
        """(B, p + T, K) data from (B, T, K) innovations. Any further columns are passed over."""
        fit, slopes = self.fit, self._correction.corrected.slopes
        presample, forcing = fit.y[: fit.lags], self._fixed_part + innovations[..., : fit.size]
        later = paths(slopes[None], forcing[None], forcing.shape[1], presample)[0]
        return np.concatenate([np.tile(presample, (len(later), 1, 1)), later], axis=1)

    def refit(
        self, innovations: Array, against: Array | None = None, *, with_residuals: bool = True
    ) -> Fits:
        """innovations: (B, T, K). against: (B, N, T) series, for `products`."""
        draws, observations, size = innovations.shape
        against = np.empty((draws, 0, observations)) if against is None else against
        y = np.empty((draws, len(self.fit.y) if with_residuals else 0, size))
        residuals = np.zeros((draws, size, observations if with_residuals else 0))
        slopes = np.zeros((draws, *self._weights.shape))
        on_basis = np.zeros((draws, size, len(self._from_basis)))
        products = np.zeros((draws, against.shape[1], size))
        covariance, fitted = np.zeros((draws, size, size)), np.zeros(draws, dtype=np.bool_)
        refit_in_lanes(
            *self._workspace(against.shape[1]), self._start, self._centre, self._scale,
            np.require(innovations, np.float64, ("C", "W")).ravel(),
            np.require(against, np.float64, ("C", "W")).ravel(),
            y, residuals, slopes, on_basis, products, covariance, fitted,
        )  # fmt: skip
        covariance /= self._outcomes
        covariance[~fitted] = np.eye(size)
        var = ReducedForms(slopes, self._fixed_coefficients(slopes, on_basis), covariance)
        return Fits(self._correction.of_draws(var), y, residuals.mT, products, fitted)

    def _workspace(self, series: int) -> tuple[Layout, Array]:
        """The kernel's cells, with what all draws share filled in."""
        if series not in self._workspaces:
            (size, width), (observations, fixed) = self._weights.shape, self._basis.shape
            at = Layout.of(size, width, observations, fixed, series)
            cells = new_cells(at.end)
            by_cell = cells.reshape(-1, LANES)
            by_cell[: size * width] = self._weights.reshape(-1, 1)
            beside = by_cell[at.beside : at.sums].reshape(observations, fixed + series, LANES)
            beside[:, :fixed] = self._basis[..., None]
            self._workspaces[series] = at, cells
        return self._workspaces[series]

    def _fixed_coefficients(self, slopes: Array, on_basis: Array) -> Array:
        """F, from the coefficients that the centred data have on the fixed regressors' basis."""
        draws, size, terms = on_basis.shape
        fixed = on_basis.reshape(draws * size, terms).dot(self._from_basis).reshape(on_basis.shape)
        if self._has_constant:
            lagged = slopes.reshape(draws * size, -1).dot(self._lagged_centre)
            fixed[..., 0] += self._centre - lagged.reshape(draws, size)
        return fixed
