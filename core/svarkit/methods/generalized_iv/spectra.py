"""The shock's share of each variable's variance by frequency, equations 28 to 34.

With A(θ) = I - A_1 e^{-iθ} - … - A_p e^{-ipθ}, variable h has the spectrum S_h(θ), element h of the
diagonal of A⁻¹ Σ A⁻*, and the shock accounts for s² |γ_h(θ)|² of it, where γ = A⁻¹ ψ. The shares
here leave out s², which may be known only within bounds.
"""

import numpy as np

from svarkit.arrays import Array, Matrix, Vector
from svarkit.compiled import kernel
from svarkit.methods.generalized_iv.identification import Identified
from svarkit.parts import count_blocks

# Frequencies are worked on this many at a time. Loops of a fixed length compile to plain SIMD, and
# a block stays in the fastest cache. It is stored as its real parts, then its imaginary parts.
_BLOCK = 32
_REAL, _WHOLE = np.uint64(_BLOCK), np.uint64(2 * _BLOCK)


class Spectra:
    """frequencies: (F,). weights: (F, M), which integrate over M bands; None keeps each apart."""

    def __init__(self, frequencies: Vector, weights: Matrix | None, lags: int, leads: int) -> None:
        self._count, self._weights = len(frequencies), weights
        blocks = np.resize(frequencies, (count_blocks(self._count, _BLOCK), 1, _BLOCK))
        angles = np.arange(max(lags, leads) + 1)[:, None] * blocks
        self._waves = np.concatenate([np.cos(angles), -np.sin(angles)], axis=2)

    def shares(self, identified: Identified) -> Array:
        """(B, M, K)."""
        whitener, loadings = identified.whitener, identified.white_loadings
        draws, size, _ = whitener.shape
        padded = np.zeros((draws, 2, size, len(self._waves) * _BLOCK))
        _power(whitener, whitener @ identified.var.slopes, loadings, self._waves, padded)
        power = padded[..., : self._count]
        if self._weights is not None:
            power = power @ self._weights
        return (power[:, 0] / power[:, 1]).swapaxes(1, 2)


@kernel
def _power(whitener: Array, slopes: Array, loadings: Array, waves: Array, power: Array) -> None:
    """Add |γ_h|² and S_h to `power`, (B, 2, K, F). The slopes and loadings are whitened.

    Whitening makes S_h the squared length of row h of (W A)⁻¹.
    """
    draws, _, size, _ = power.shape
    polynomials = np.zeros((size * (size + 1), waves.shape[1]))
    values = np.empty((size * (size + 1), 2 * _BLOCK))
    # [W A | W ψ] row by row, with a block for each element.
    system = values.reshape(-1)
    factor, pivot = np.empty(2 * _BLOCK), np.empty((size + 1) * 2 * _BLOCK)
    for draw in range(draws):
        for i in range(size):
            row = i * (size + 1)
            for j in range(size):
                polynomials[row + j, 0] = whitener[draw, i, j]
                for lag in range(slopes.shape[2] // size):
                    polynomials[row + j, lag + 1] = -slopes[draw, i, lag * size + j]
            for lag in range(loadings.shape[1]):
                polynomials[row + size, lag] = loadings[draw, lag, i]
        for block in range(len(waves)):
            np.dot(polynomials, waves[block], values)
            _invert(system, size, factor, pivot)
            for i in range(size):
                for j in range(size + 1):
                    at = _place(size, i, j)
                    total = power[draw, 0 if j == size else 1, i, block * _BLOCK :]
                    for f in range(_REAL):
                        total[f] += system[at + f] ** 2 + system[at + f + _REAL] ** 2


@kernel
def _place(size: int, row: int, column: int) -> np.uint64:
    return np.uint64(row * (size + 1) + column) * _WHOLE


@kernel
def _invert(system: Vector, size: int, factor: Vector, pivot: Vector) -> None:
    """Turn [M | x] into [M⁻¹ | M⁻¹x] by Gauss-Jordan elimination, at a block of frequencies.

    Rows are not exchanged, which lets the innermost loops use SIMD. A pivot vanishes only if a
    leading minor of A has a root on the unit circle at that very frequency. `factor` and `pivot`
    are scratch space; reading the pivot row from `system` itself would prevent SIMD.
    """
    for k in range(size):
        at = _place(size, k, k)
        for f in range(_REAL):
            real, imaginary = system[at + f], system[at + f + _REAL]
            inverse_square = 1.0 / (real * real + imaginary * imaginary)
            factor[f], factor[f + _REAL] = real * inverse_square, -imaginary * inverse_square
            system[at + f], system[at + f + _REAL] = 1.0, 0.0
        for j in range(size + 1):
            at, column = _place(size, k, j), _place(size, 0, j)
            for f in range(_REAL):
                g = f + _REAL
                real, imaginary, a, b = system[at + f], system[at + g], factor[f], factor[g]
                pivot[column + f] = system[at + f] = real * a - imaginary * b
                pivot[column + g] = system[at + g] = real * b + imaginary * a
        for i in range(size):
            if i == k:
                continue
            at = _place(size, i, k)
            for f in range(_WHOLE):
                factor[f], system[at + f] = system[at + f], 0.0
            for j in range(size + 1):
                at, column = _place(size, i, j), _place(size, 0, j)
                for f in range(_REAL):
                    g = f + _REAL
                    real, imaginary, a, b = (
                        pivot[column + f],
                        pivot[column + g],
                        factor[f],
                        factor[g],
                    )
                    system[at + f] -= real * a - imaginary * b
                    system[at + g] -= real * b + imaginary * a
