"""The proxy SVAR in plain NumPy, with lag matrices, companion forms and explicit regressions."""

import numpy as np


def least_squares_var(y, fixed, lags):
    """Coefficients (K, Kp + D), residuals and regressors."""
    rows = [np.concatenate([*y[t - lags : t][::-1], fixed[t]]) for t in range(lags, len(y))]
    regressors = np.array(rows)
    coefficients = np.linalg.lstsq(regressors, y[lags:], rcond=None)[0].T
    return coefficients, y[lags:] - regressors @ coefficients.T, regressors


def rebuild(y, fixed, lags, coefficients, innovations):
    path = y.copy()
    for t in range(lags, len(y)):
        regressors = np.concatenate([*path[t - lags : t][::-1], fixed[t]])
        path[t] = coefficients @ regressors + innovations[t - lags]
    return path


def wold(coefficients, lags, horizon):
    size = len(coefficients)
    companion = np.eye(size * lags, k=-size)
    companion[:size] = coefficients[:, : size * lags]
    return np.array(
        [np.linalg.matrix_power(companion, h)[:size, :size] for h in range(horizon + 1)]
    )


def two_stage_impact(residuals, instruments, unit):
    seen = ~np.isnan(instruments).any(axis=1)
    u, ones = residuals[seen], np.ones((seen.sum(), 1))
    first = np.hstack([ones, instruments[seen]])
    fitted = first @ np.linalg.lstsq(first, u[:, unit], rcond=None)[0]
    return np.linalg.lstsq(np.column_stack([ones, fitted]), u, rcond=None)[0][1]
