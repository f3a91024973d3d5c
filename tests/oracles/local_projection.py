"""One local projection, by textbook two-stage least squares on its own sample."""

import numpy as np


def projection(y, z, lags, horizon, variable, anchor=0, cumulate=False, hac_lags=0, dummy=None):
    """The response to a unit change in the first variable at horizon `anchor`, and its error."""
    filled = np.nan_to_num(z - np.nanmean(z, axis=0))
    dates = [t for t in range(lags, len(y) - max(horizon, anchor)) if not np.isnan(z[t]).any()]
    controls = np.array([[1, *y[t - lags : t].flat, *filled[t - lags : t].flat] for t in dates])
    if dummy is not None and dummy[dates].any():
        controls = np.column_stack([controls, dummy[dates]])
    first = 0 if cumulate else horizon
    outcome = np.array([y[t + first : t + horizon + 1, variable].sum() for t in dates])
    x = np.column_stack([y[np.array(dates) + anchor, 0], controls])
    instruments = np.column_stack([z[dates], controls])
    weights = np.linalg.pinv(instruments @ np.linalg.pinv(instruments) @ x)
    terms = weights[0] * (outcome - x @ weights @ outcome)
    apart = np.abs(np.subtract.outer(dates, dates))
    variance = terms @ np.maximum(1 - apart / (hac_lags + 1), 0) @ terms
    return weights[0] @ outcome, np.sqrt(variance * len(dates) / (len(dates) - x.shape[1]))
