"""Cholesky factors of matrices so small and so many that LAPACK's overhead would be most of it."""

import numpy as np

from svarkit.algebra.loops import eight_dots, four_rows
from svarkit.arrays import Array, Matrix
from svarkit.compiled import kernel

# Below this relative pivot, the normal equations have too few digits left.
SINGULAR = 1e-13


def whiteners(matrices: Array) -> Array:
    """(B, K, K) lower-triangular W with W'W = M⁻¹, and NaN where M is singular."""
    return _whiteners(np.array(matrices, dtype=np.float64, order="C"))


@kernel
def factor_in_place(matrix: Matrix) -> bool:
    """Turn the lower triangle into its Cholesky factor, two columns at a time."""
    whole, flat = len(matrix), matrix.reshape(-1)
    for j in range(0, whole, 2):
        k = min(j + 1, whole - 1)
        first_diagonal, second_diagonal = matrix[j, j], matrix[k, k]
        for i in range(j, whole, 4):
            rows = four_rows(i, whole, whole)
            first, second = eight_dots(flat, rows, flat, j * whole, k * whole, j)
            for n in range(min(4, whole - i)):
                matrix[i + n, j] -= first[n]
                if k > j:
                    matrix[i + n, k] -= second[n]
        if not matrix[j, j] > SINGULAR * first_diagonal:
            return False
        inverse = 1.0 / np.sqrt(matrix[j, j])
        for i in range(j, whole):
            matrix[i, j] *= inverse
        if k == j:
            break
        below = matrix[k, j]
        pivot = matrix[k, k] - below * below
        if not pivot > SINGULAR * second_diagonal:
            return False
        inverse = 1.0 / np.sqrt(pivot)
        for i in range(k, whole):
            matrix[i, k] = (matrix[i, k] - below * matrix[i, j]) * inverse
    return True


@kernel
def _whiteners(matrices: Array) -> Array:
    draws, size, _ = matrices.shape
    inverses = np.zeros((draws, size, size))
    for draw in range(draws):
        factor, inverse = matrices[draw], inverses[draw]
        if not factor_in_place(factor):
            inverse.fill(np.nan)
            continue
        for i in range(size):
            inverse[i, i] = 1.0 / factor[i, i]
            for j in range(i):
                total = 0.0
                for k in range(j, i):
                    total -= factor[i, k] * inverse[k, j]
                inverse[i, j] = total * inverse[i, i]
    return inverses
