"""The null distribution of the Anderson-Rubin test, with the search for breaks repeated.

A search picks the date where the residuals' covariance changes most, and so favours dates where the
shock happens to be correlated differently with the others. Each draw flips the signs of the other
shocks, period by period, and searches again.
"""

from collections.abc import Callable, Mapping

import numpy as np

from svarkit.arrays import Array, Arrays, Indices, Vector
from svarkit.bootstrap.driver import batch_size, in_batches
from svarkit.inference.statistics import chi_squared_test
from svarkit.methods.impact_stability.anderson_rubin import OneShock, common_impact, regime_moments
from svarkit.parts import Part
from svarkit.schema import HypothesisTest, Number

# Fewer draws give no 95% quantile.
_FEWEST_FLIPS = 19


def null_statistics(
    part: Part, draws: int, model: OneShock, count: int, numbers_of: Callable[[Array], Indices]
) -> Arrays:
    """`statistics`, NaN for a draw that has none.

    numbers_of: each period's regime, from 1 to `count`, as (B, T) for (B, T, K) residuals.
    """

    def replicate(rng: np.random.Generator, size: int) -> Arrays:
        residuals = model.flipped(rng, size)
        moments = regime_moments(residuals, model.instrument, numbers_of(residuals), count)
        return {"statistics": common_impact(*moments)[0]}

    return in_batches(part, draws, batch_size(model.residuals.size), replicate)


def robust_test(model: OneShock, numbers: Indices, flips: Vector) -> HypothesisTest:
    """numbers: (T,), each period's regime. flips: the null statistics, if there are any."""
    statistic, df = model.statistic(numbers), (len(model.impact) - 1) * (int(numbers.max()) - 1)
    null = "The impact effects are the same in every regime, however weak the instrument."
    test = chi_squared_test(statistic, df, null)
    if len(flips) and np.isfinite(statistic):
        test.p_value_corrected = float(1 + (flips >= statistic).sum()) / (1 + len(flips))
    return test


def reach(
    model: OneShock, numbers: Indices, flips: Vector, free: Mapping[str, int], unit: int
) -> tuple[dict[str, Number] | None, Number]:
    """The detectable change in each `free` impact over that on `unit`, and the greatest power."""
    if len(flips) < _FEWEST_FLIPS:
        return None, None
    changes, powers = model.reach(numbers, float(np.quantile(flips, 0.95)))
    changes /= abs(model.impact[unit])
    by_name = {name: float(changes[k]) if changes[k] > 0 else None for name, k in free.items()}
    return by_name, float(powers[list(free.values())].max())
