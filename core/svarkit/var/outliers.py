"""Periods so far out that a few of them can rule an estimate."""

import numpy as np

from svarkit.data.model_data import ModelData
from svarkit.errors import OutlierWarning
from svarkit.schema import Notice
from svarkit.var.least_squares import fit_var


def outlier_notices(data: ModelData) -> list[Notice]:
    """A warning that names the outlying periods of the least-squares VAR, if it has any."""
    sizes = np.abs(fit_var(data.y, data.fixed, data.lags).residuals)
    typical = np.median(sizes[~data.excluded], axis=0) / 0.6745
    dates = [data.dates[t] for t in np.flatnonzero((sizes > 12 * typical).any(axis=1))]
    message = f"These periods are outliers: {', '.join(dates)}. Add them to `sample.exclude`."
    return [Notice.of(OutlierWarning, message)] if dates else []
