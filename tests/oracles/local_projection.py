"""One local projection, by textbook two-stage least squares on its own sample."""

import numpy as np


def projection(
    y, z, lags, horizon, variable, anchor=0, cumulate=False, hac_lags=0, excluded=(), kind="hc3"
):
    """The response to a unit change in the first variable at horizon `anchor`, and its error."""
    filled, ahead = np.nan_to_num(z - np.nanmean(z, axis=0)), max(horizon, anchor)
    dates = [
        t
        for t in range(lags, len(y) - ahead)
        if not np.isnan(z[t]).any() and not any(t <= s <= t + ahead for s in excluded)
    ]
    controls = np.array([[1, *y[t - lags : t].flat, *filled[t - lags : t].flat] for t in dates])
    first = 0 if cumulate else horizon
    outcome = np.array([y[t + first : t + horizon + 1, variable].sum() for t in dates])
    x = np.column_stack([y[np.array(dates) + anchor, 0], controls])
    instruments = np.column_stack([z[dates], controls])
    weights = np.linalg.pinv(instruments @ np.linalg.pinv(instruments) @ x)
    terms = weights[0] * (outcome - x @ weights @ outcome)
    if kind == "hc3":
        terms /= 1 - np.diag(controls @ np.linalg.pinv(controls))
    else:
        terms *= np.sqrt(len(dates) / (len(dates) - x.shape[1]))
    apart = np.abs(np.subtract.outer(dates, dates))
    return weights[0] @ outcome, np.sqrt(terms @ np.maximum(1 - apart / (hac_lags + 1), 0) @ terms)
