"""The M-step for D, under any pattern of zeros.

With W = D⁻¹ and the VAR coefficients concentrated out, the expected log-likelihood is

    Q(D) = T log |det W| − ½ Σ_i w_i' S_i w_i,

where w_i' is row i of W and S_i holds the residual moments of the regression that is weighted by
shock i's precision. A change dD moves W by −E W, with E = W dD, and so

    dQ = Σ_ij (w_i' S_i w_j − T δ_ij) E_ij,    −E[d²Q] = Σ_ij (w_j' S_i w_j) E_ij² + T E_ij E_ji.

One scoring step is therefore one small linear system. In the noises' rows, T counts only the
periods where the instruments are observed.
"""

import numpy as np

from svarkit.arrays import Array, Indices, Matrix, Vector
from svarkit.compiled import kernel


@kernel
def invert(impact: Matrix, counts: Vector, inverse: Matrix) -> float:
    """Write W into `inverse`, and return the term T log |det W| of the likelihood.

    counts: (n,) periods by equation. Pivots stay among equations with the same count, which is
    possible because D is block triangular whenever counts differ.
    """
    size = len(impact)
    work = impact.copy()
    for i in range(size):
        for j in range(size):
            inverse[i, j] = 1.0 if i == j else 0.0
    jacobian = 0.0
    for k in range(size):
        best = k
        for i in range(k + 1, size):
            if counts[i] == counts[k] and abs(work[i, k]) > abs(work[best, k]):
                best = i
        pivot = work[best, k]
        jacobian -= counts[k] * np.log(abs(pivot))
        for j in range(size):
            work[best, j], work[k, j] = work[k, j], work[best, j] / pivot
            inverse[best, j], inverse[k, j] = inverse[k, j], inverse[best, j] / pivot
        for i in range(size):
            factor = work[i, k]
            if i != k:
                for j in range(size):
                    work[i, j] -= factor * work[k, j]
                    inverse[i, j] -= factor * inverse[k, j]
    return jacobian


@kernel
def eliminate(matrix: Matrix, count: int) -> bool:
    """Cholesky's steps on the first `count` columns, in place in the upper triangle.

    The trailing block is left holding its Schur complement. False means not positive definite.
    """
    size = len(matrix)
    for k in range(size):
        row = matrix[k, k:]
        done = min(k, count)
        # Four earlier rows at a time, since rows are too short to repay a loop each.
        for j in range(0, done - 3, 4):
            a, b, c, d = matrix[j, k:], matrix[j + 1, k:], matrix[j + 2, k:], matrix[j + 3, k:]
            a0, b0, c0, d0 = a[0], b[0], c[0], d[0]
            for i in range(len(row)):
                row[i] -= a0 * a[i] + b0 * b[i] + c0 * c[i] + d0 * d[i]
        for j in range(done - done % 4, done):
            a = matrix[j, k:]
            a0 = a[0]
            for i in range(len(row)):
                row[i] -= a0 * a[i]
        if k < count:
            if not row[0] > 0.0:
                return False
            scale = 1.0 / np.sqrt(row[0])
            for i in range(len(row)):
                row[i] *= scale
    return True


@kernel
def back_substitute(factor: Matrix, vector: Vector) -> None:
    """Solve in place with the leading upper triangle that `eliminate` leaves."""
    for k in range(len(vector) - 1, -1, -1):
        total = vector[k]
        for j in range(k + 1, len(vector)):
            total -= factor[k, j] * vector[j]
        vector[k] = total / factor[k, k]


@kernel
def information(
    inverse: Matrix, loads: Matrix, counts: Vector, rows: Indices, columns: Indices, out: Matrix
) -> None:
    """Write the upper triangle of −E[d²Q] for the elements D[rows, columns] into `out`.

    loads[i, j] is w_j' S_i w_j.
    """
    for p in range(len(rows)):
        for q in range(p, len(rows)):
            j = columns[p]
            total = counts[j] * inverse[columns[q], rows[p]] * inverse[j, rows[q]]
            if j == columns[q]:
                for i in range(len(inverse)):
                    total += loads[i, j] * inverse[i, rows[p]] * inverse[i, rows[q]]
            out[p, q] = total


@kernel
def improve_impact(
    impact: Matrix, inverse: Matrix, moments: Array, counts: Vector, rows: Indices, columns: Indices
) -> float:
    """Move D and W in place by a scoring step, damped until Q rises. Returns T log |det W|.

    moments: (n, n, n), the matrices S_i.
    """
    size, count = len(impact), len(rows)
    jacobian = invert(impact, counts, inverse)
    loads, slopes = np.empty((size, size)), np.empty((size, size))
    value = jacobian
    for i in range(size):
        for j in range(size):
            loads[i, j] = _form(moments, inverse, i, j, j)
            slopes[i, j] = _form(moments, inverse, i, i, j)
        slopes[i, i] -= counts[i]
        value -= 0.5 * loads[i, i]

    system, step = np.zeros((count + 1, count + 1)), np.empty(count)
    trial, trial_inverse = impact.copy(), np.empty((size, size))
    damping = 1e-4
    while damping < 1e3:
        for i in range(size):
            for j in range(size):
                loads[i, j] *= 1.0 + damping
        damping *= 8.0
        information(inverse, loads, counts, rows, columns, system)
        for p in range(count):
            system[p, count] = 0.0
            for i in range(size):
                system[p, count] += slopes[i, columns[p]] * inverse[i, rows[p]]
        if not eliminate(system, count):
            continue
        for p in range(count):
            step[p] = system[p, count]
        back_substitute(system, step)
        for p in range(count):
            trial[rows[p], columns[p]] = impact[rows[p], columns[p]] + step[p]
        trial_jacobian = invert(trial, counts, trial_inverse)
        trial_value = trial_jacobian
        for i in range(size):
            trial_value -= 0.5 * _form(moments, trial_inverse, i, i, i)
        if trial_value >= value:
            for i in range(size):
                for j in range(size):
                    impact[i, j], inverse[i, j] = trial[i, j], trial_inverse[i, j]
            return trial_jacobian
    return jacobian


@kernel
def _form(moments: Array, inverse: Matrix, i: int, j: int, k: int) -> float:
    """w_j' S_i w_k."""
    total = 0.0
    for a in range(len(inverse)):
        for b in range(len(inverse)):
            total += inverse[j, a] * moments[i, a, b] * inverse[k, b]
    return total
