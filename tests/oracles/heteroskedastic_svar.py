"""The heteroskedastic SVAR's likelihood from reduced-form covariances, one period at a time."""

import numpy as np


def log_density(residual, covariance):
    """Of the elements that are observed."""
    seen = ~np.isnan(residual)
    if not seen.any():
        return 0.0
    residual, covariance = residual[seen], covariance[np.ix_(seen, seen)]
    spread = np.linalg.slogdet(2 * np.pi * covariance)[1]
    return -(spread + residual @ np.linalg.solve(covariance, residual)) / 2


def regime_covariances(impact, variances):
    return np.array([impact @ np.diag(row) @ impact.T for row in variances])


def markov(residuals, covariances, transition, initial):
    total, predicted = 0.0, initial
    for residual in residuals:
        joint = predicted * np.exp([log_density(residual, each) for each in covariances])
        total += np.log(joint.sum())
        predicted = joint / joint.sum() @ transition
    return total


def weighted(residuals, covariances, weights):
    """Breaks and smooth transitions. weights: (T, M)."""
    mixed = np.tensordot(weights, covariances, 1)
    return sum(log_density(*period) for period in zip(residuals, mixed, strict=True))


def garch(residuals, impact, arch, persistence):
    total, variances = 0.0, np.ones(len(impact))
    for residual in residuals:
        total += log_density(residual, impact @ np.diag(variances) @ impact.T)
        shocks = np.linalg.solve(impact, np.nan_to_num(residual))
        squares = np.where(np.isnan(residual), variances, shocks**2)
        variances = 1 - arch - persistence + arch * squares + persistence * variances
    return total


def parameters_of(result):
    """A result's parameters as arrays, with every equation's coefficients in one matrix."""
    estimates, var = result["estimates"], result["estimates"]["var"]
    names = ("impact", "relative_variances", "transition", "initial_probabilities", "arch", "garch")
    names += ("location", "log_speed")
    found = {name: np.array(estimates[name]) for name in names if estimates[name] is not None}
    own = np.hstack([*var["lag_matrices"], var["fixed_coefficients"]])
    variables = len(result["spec"]["variables"])
    return {
        **found,
        "coefficients": np.array([*own[:variables], *estimates["instrument_coefficients"]]),
    }


def log_likelihood(parameters, outcomes, regressors, first_of_second_regime=None):
    """outcomes: (T, n), NaN where not observed. A transition is in time."""
    p, residuals = parameters, outcomes - regressors @ parameters["coefficients"].T
    if "arch" in p:
        return garch(residuals, p["impact"], p["arch"], p["garch"])
    covariances = regime_covariances(p["impact"], p["relative_variances"])
    if "transition" in p:
        transition = p["transition"] / p["transition"].sum(axis=1, keepdims=True)
        return markov(residuals, covariances, transition, p["initial_probabilities"])
    time = np.arange(1, len(residuals) + 1)
    if "location" in p:
        second = (1 + np.tanh(np.exp(p["log_speed"]) * (time - p["location"]) / 2)) / 2
    else:
        second = 1.0 * (time > first_of_second_regime)
    return weighted(residuals, covariances, np.column_stack([1 - second, second]))
