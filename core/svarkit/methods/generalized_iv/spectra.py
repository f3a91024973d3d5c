"""The shock's share of each variable's variance by frequency, equations 28 to 34.

With A(θ) = I - A_1 e^{-iθ} - … - A_p e^{-ipθ}, variable h has the spectrum S_h(θ), element h of the
diagonal of A⁻¹ Σ A⁻*, and the shock accounts for s² |γ_h(θ)|² of it, where γ = A⁻¹ ψ. The shares
here leave out s², which may be known only within bounds.
"""

import numpy as np

from svarkit.arrays import Array, Matrix, Vector
from svarkit.compiled import kernel
from svarkit.methods.generalized_iv.identification import Identified


class Spectra:
    """frequencies: (F,). weights: (F, M), which integrate over M bands; None keeps each apart."""

    def __init__(self, frequencies: Vector, weights: Matrix | None, lags: int, leads: int) -> None:
        angles = np.outer(np.arange(max(lags, leads) + 1), frequencies)
        self._waves = np.hstack([np.cos(angles), -np.sin(angles)])
        self._weights = weights

    def shares(self, identified: Identified) -> Array:
        """(B, M, K)."""
        whitener, loadings = identified.whitener, identified.white_loadings
        draws, size, _ = whitener.shape
        power = np.zeros((draws, 2, size, self._waves.shape[1] // 2))
        if power.size:
            _power(whitener, whitener @ identified.slopes, loadings, self._waves, power)
        if self._weights is not None:
            power = power @ self._weights
        return (power[:, 0] / power[:, 1]).swapaxes(1, 2)


@kernel
def _power(whitener: Array, slopes: Array, loadings: Array, waves: Matrix, power: Array) -> None:
    """Add |γ_h|² and S_h to `power`, (B, 2, K, F). The slopes and loadings are whitened.

    Whitening makes S_h the squared length of row h of (W A)⁻¹.
    """
    draws, _, size, count = power.shape
    polynomials = np.zeros((size * (size + 1), len(waves)))
    values = np.empty((size * (size + 1), 2 * count))
    # [W A | W ψ], by row, column, real or imaginary part, and frequency.
    system = values.reshape(size, size + 1, 2, count)
    factor, pivot = np.empty((2, count)), np.empty((size + 1, 2, count))
    for draw in range(draws):
        for i in range(size):
            row = i * (size + 1)
            for j in range(size):
                polynomials[row + j, 0] = whitener[draw, i, j]
                for lag in range(slopes.shape[2] // size):
                    polynomials[row + j, lag + 1] = -slopes[draw, i, lag * size + j]
            for lag in range(loadings.shape[1]):
                polynomials[row + size, lag] = loadings[draw, lag, i]
        np.dot(polynomials, waves, values)
        _invert(system, factor, pivot)
        for i in range(size):
            for j in range(size + 1):
                part = 0 if j == size else 1
                for f in range(count):
                    power[draw, part, i, f] += system[i, j, 0, f] ** 2 + system[i, j, 1, f] ** 2


@kernel
def _invert(system: Array, factor: Matrix, pivot: Array) -> None:
    """Turn [M | x] into [M⁻¹ | M⁻¹x] by Gauss-Jordan elimination, at all frequencies at once.

    Rows are not exchanged, which lets the innermost loops use SIMD. A pivot vanishes only if a
    leading minor of A has a root on the unit circle at that very frequency. `factor` and `pivot`
    are scratch space; reading the pivot row from `system` itself would prevent SIMD.
    """
    size, width, _, count = system.shape
    for k in range(size):
        for f in range(count):
            real, imaginary = system[k, k, 0, f], system[k, k, 1, f]
            inverse_square = 1.0 / (real * real + imaginary * imaginary)
            factor[0, f], factor[1, f] = real * inverse_square, -imaginary * inverse_square
            system[k, k, 0, f], system[k, k, 1, f] = 1.0, 0.0
        for j in range(width):
            for f in range(count):
                real, imaginary = system[k, j, 0, f], system[k, j, 1, f]
                pivot[j, 0, f] = system[k, j, 0, f] = real * factor[0, f] - imaginary * factor[1, f]
                pivot[j, 1, f] = system[k, j, 1, f] = real * factor[1, f] + imaginary * factor[0, f]
        for i in range(size):
            if i == k:
                continue
            for f in range(count):
                factor[0, f], factor[1, f] = system[i, k, 0, f], system[i, k, 1, f]
                system[i, k, 0, f], system[i, k, 1, f] = 0.0, 0.0
            for j in range(width):
                for f in range(count):
                    real, imaginary = pivot[j, 0, f], pivot[j, 1, f]
                    a, b = factor[0, f], factor[1, f]
                    system[i, j, 0, f] -= real * a - imaginary * b
                    system[i, j, 1, f] -= real * b + imaginary * a
