"""Anderson-Rubin confidence sets for a ratio, which stay valid when instruments are weak.

With N instruments, the true ratio λ has n - λ d = 0 in the population. The set holds every λ with

    (n - λ d)' V(λ)⁻¹ (n - λ d) ≤ the χ²(N) quantile,

where V(λ) is the covariance of the estimate of n - λ d.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from svarkit.arrays import Array, Matrix, Vector
from svarkit.errors import SvarkitWarning
from svarkit.inference.bands import Envelope
from svarkit.inference.statistics import chi_squared_quantile
from svarkit.schema import Notice, Shape


class UnboundedSetWarning(SvarkitWarning):
    code = "unbounded_set"


class EmptySetWarning(SvarkitWarning):
    code = "empty_set"


def anderson_rubin_envelope(
    numerators: Array, denominators: Array, covariances: Array, level: float, size: float = 1.0
) -> Envelope:
    """Sets for `size` times each ratio.

    numerators, denominators: (..., N). covariances: (..., 2N, 2N), of n and d stacked.
    """
    count, cells = numerators.shape[-1], numerators.shape[:-1]
    denominators = np.broadcast_to(denominators, numerators.shape)
    critical = chi_squared_quantile(level, count)
    # The normalised response is one, and a response that is zero by construction is zero.
    known = (numerators == denominators).all(axis=-1)
    known |= ~(numerators.any(axis=-1) | covariances[..., :count, :].any(axis=(-2, -1)))
    if count == 1:
        shapes, lower, upper = _quadratic_sets(
            numerators[..., 0], denominators[..., 0], covariances, critical
        )
    else:
        shapes, (lower, upper) = np.full(cells, "real_line"), np.full((2, *cells), np.nan)
        for cell in map(tuple, np.argwhere(~known & np.isfinite(covariances).all(axis=(-2, -1)))):
            shapes[cell], lower[cell], upper[cell] = _polynomial_set(
                numerators[cell], denominators[cell], covariances[cell], critical
            )
    shapes = np.where(known, "interval", shapes)
    lower, upper = (np.where(known, numerators.any(axis=-1), end) for end in (lower, upper))
    ends = (size * lower, size * upper) if size > 0 else (size * upper, size * lower)
    return Envelope("anderson_rubin", level, *ends, shape=shapes)


def set_notices(envelopes: Sequence[Envelope]) -> list[Notice]:
    """Warnings for sets that are unbounded or empty."""
    sets = [(e.level, set(e.shape.flat)) for e in envelopes if e.level and e.shape is not None]
    notices = []
    if unbounded := [level for level, shapes in sets if shapes & {"two_rays", "real_line"}]:
        message = (
            f"At the {100 * min(unbounded):g}% level some Anderson-Rubin sets are unbounded: the "
            "instrument cannot be told from an irrelevant one, and the data do not limit those "
            "responses. Read each set's `shape`, and do not rely on the other bands."
        )
        notices.append(Notice.of(UnboundedSetWarning, message))
    if empty := [level for level, shapes in sets if "empty" in shapes and level >= 0.9]:
        message = (
            f"At the {100 * max(empty):g}% level some Anderson-Rubin sets are empty: no response "
            "fits all the instruments, so they may not measure the same shock. Try each alone."
        )
        notices.append(Notice.of(EmptySetWarning, message))
    return notices


def _polynomial_set(
    numerator: Vector, denominator: Vector, covariance: Matrix, critical: float
) -> tuple[Shape, float, float]:
    """One set for several instruments. If it has more pieces than a shape, they are all covered."""
    count = len(numerator)
    # λ is in the set exactly when M(λ) = critical V(λ) - (n - λ d)(n - λ d)' has no negative
    # eigenvalue, so the set's ends are among the roots of det M(λ).
    variances = np.diag(covariance)
    unit = np.sqrt((variances[:count] / variances[count:]).mean())
    scale = np.sqrt(np.concatenate([variances[count:] * unit**2, variances[count:]]))
    stacked = np.concatenate([numerator, denominator])
    form = (critical * covariance - np.outer(stacked, stacked)) / np.outer(scale, scale)
    constant, square = form[:count, :count], form[count:, count:]
    linear = -(form[:count, count:] + form[count:, :count])
    zero, identity = np.zeros((count, count)), np.eye(count)
    roots = linalg.eigvals(
        np.block([[zero, identity], [-constant, -linear]]),
        np.block([[identity, zero], [zero, square]]),
    )
    ends = np.sort(roots.real[np.isfinite(roots) & (roots.imag == 0)])

    def accepts(matrix: Matrix) -> bool:
        return bool(np.linalg.eigvalsh(matrix)[0] >= 0)

    unbounded = accepts(square)
    others = [
        (low * unit, high * unit)
        for low, high in pairwise(ends)
        for middle in [(low + high) / 2]
        if accepts(constant + middle * linear + middle**2 * square) != unbounded
    ]
    if not others:
        return "real_line" if unbounded else "empty", np.nan, np.nan
    if unbounded:
        return "two_rays", *max(others, key=lambda gap: gap[1] - gap[0])
    return "interval", others[0][0], others[-1][1]


def _quadratic_sets(
    n: Array, d: Array, covariances: Array, critical: float
) -> tuple[NDArray[np.str_], Array, Array]:
    """For one instrument, solve a λ² - 2 b λ + c ≤ 0."""
    v = critical * covariances
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        a, b, c = d * d - v[..., 1, 1], n * d - v[..., 0, 1], n * n - v[..., 0, 0]
        discriminant = b * b - a * c
        # With a > 0 the estimate n / d is in the set, so a negative discriminant is rounding error.
        has_ends = np.isfinite(discriminant) & ((a > 0) | ((a < 0) & (discriminant > 0)))
        half_width = np.where(has_ends, np.sqrt(np.maximum(discriminant, 0)) / np.abs(a), np.nan)
        shapes = np.where(has_ends, np.where(a > 0, "interval", "two_rays"), "real_line")
        return shapes, b / a - half_width, b / a + half_width
