"""Which periods each regression can use, and so how many lags and leads fit.

Series here span the presample and the sample, p + T rows, with NaN where they are not observed.
"""

from collections.abc import Sequence

import numpy as np

from svarkit.algebra.regression import independent_columns, lag_matrix
from svarkit.arrays import Mask, Matrix
from svarkit.data.model_data import ModelData
from svarkit.spec import Column

# The fewest degrees of freedom that a regression may be left with.
SPARE_PERIODS = 8


def control_values(data: ModelData, controls: Sequence[Column]) -> Matrix:
    """(p + T, C)."""
    series = [
        data.series(column, f"/cleaning/controls/{index}", holes=True)
        for index, column in enumerate(controls)
    ]
    return np.column_stack(series) if series else np.empty((len(data.y), 0))


def cleaning_regressors(data: ModelData, controls: Matrix, lags: int) -> tuple[Matrix, Mask]:
    """The regressors of equation 13 over the periods that have them all, and those periods.

    A constant and the VAR's other fixed regressors come first, then the instrument and the controls
    at lag 1, at lag 2, and so on.
    """
    series = np.column_stack([data.z_recorded[:, 0], controls])
    past = lag_matrix(np.vstack([np.full((lags, series.shape[1]), np.nan), series]), lags)
    usable = ~np.isnan(data.z[:, 0] + past.sum(axis=1))
    fixed = np.column_stack([np.ones(usable.sum()), data.fixed[usable, int(data.has_constant) :]])
    # A dummy may well be constant over the instrument's shorter span.
    if usable.any():
        fixed = fixed[:, independent_columns(fixed)]
    return np.hstack([fixed, past[usable]]), usable


def projection_periods(observed: Mask, lags: int, leads: int) -> int:
    """How many periods have the instrument, a residual and all its leads."""
    return int(observed[lags : max(len(observed) - leads, 0)].sum())


def most_leads(observed: Mask, lags: int, size: int, periods_a_regressor: int = 1) -> int:
    """The most leads that both projections have room for, or -1 if not even none."""
    periods = observed[lags:].cumsum()[::-1]
    # With one variable, equation 15 is the tighter, since it loses r more periods.
    regressors = max(size, 2) * np.arange(1, len(periods) + 1) + 1
    return int((periods >= periods_a_regressor * regressors + SPARE_PERIODS).sum()) - 1
