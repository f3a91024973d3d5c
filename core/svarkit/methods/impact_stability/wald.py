"""Impact effects within a regime, and Wald tests that regimes share them.

With C = E[u_t z_t'] in regime m, and c its row for the normalising variable, equations 6 and 11
of Lütkepohl and Schlaak (2020) are

    b(m) = C c / c'c,    η = (β(m) - β(j))' (V(m) + V(j))⁻¹ (β(m) - β(j)),

where β is b without its unit element, and V is the delta-method covariance of its estimate.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from svarkit.arrays import Array, Matrix, Vector
from svarkit.inference.statistics import chi_squared_test
from svarkit.schema import HypothesisTest


def relative_impact(moments: Array, unit: int) -> Array:
    """b as (..., K), from C as (..., K, N)."""
    row = moments[..., unit, None, :]
    direction = (moments * row).sum(axis=-1)
    return direction / direction[..., unit, None]


def impact_jacobian(moments: Matrix, unit: int) -> Array:
    """(K, K, N), whose element i, k, n is ∂b_i / ∂C_kn.

    The quotient rule gives db = [dC c + (C - 2 b c') dc] / c'c, and dc is row `unit` of dC.
    """
    row = moments[unit]
    jacobian = np.eye(len(moments))[:, :, None] * row
    jacobian[:, unit] += moments - 2 * np.outer(relative_impact(moments, unit), row)
    jacobian[unit] = 0.0
    return jacobian / (row @ row)


@dataclass(frozen=True)
class ImpactEstimate:
    """b as (K,), and its (K, K) covariance, which is zero in the unit's row and column."""

    impact: Vector
    covariance: Matrix

    @classmethod
    def of(cls, residuals: Matrix, instruments: Matrix, unit: int) -> "ImpactEstimate":
        """residuals: (T, K). instruments: (T, N), zero where not observed."""
        moments = residuals.T @ instruments
        products = (residuals[:, :, None] * instruments[:, None, :]).reshape(len(residuals), -1)
        # Scaling C leaves b alone, so the Jacobian annihilates the products' mean. They need no
        # centring, and a period without the instrument counts for nothing.
        terms = products @ impact_jacobian(moments, unit).reshape(len(moments), -1).T
        return cls(relative_impact(moments, unit), terms.T @ terms)


def equality_test(
    estimates: Sequence[ImpactEstimate], elements: Sequence[int], null: str
) -> HypothesisTest:
    """That the `elements` of b are the same in all of two or more independent estimates."""
    first, *others = estimates
    picked, size = list(elements), len(elements)
    differences = np.concatenate([(other.impact - first.impact)[picked] for other in others])
    covariance = np.tile(first.covariance[picked][:, picked], (len(others), len(others)))
    for position, other in enumerate(others):
        block = slice(position * size, (position + 1) * size)
        covariance[block, block] += other.covariance[picked][:, picked]
    statistic = differences @ np.linalg.solve(covariance, differences)
    return chi_squared_test(statistic, len(differences), null)
