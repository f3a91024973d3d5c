"""Algorithm 1 of Amir-Ahmadi, Matthes and Wang (2025) in plain NumPy, with their priors.

It shares no code with svarkit. The paper leaves the tuning of step 1 open: here half the proposals
for Σ are local, with four times the posterior's degrees of freedom.
"""

import math

import numpy as np

S_1, S_2, V_0, TAU, THETA = 2.0, 0.2, 1.0, 2.0, 0.01


def minnesota_posterior(y, lags, tightness=10.0, decay=2.0, extra_degrees=2, own_lag=1.0):
    """Y, X (lags, then a constant), and the normal-inverse-Wishart posterior's Φ̂, V, S and ν."""
    size = y.shape[1]
    psi = np.empty(size)
    for k in range(size):
        slope, intercept = np.polyfit(y[:11, k], y[1:12, k], 1)
        psi[k] = ((y[1:12, k] - intercept - slope * y[:11, k]) ** 2).sum() / 9
    outcomes = y[lags:]
    x = np.column_stack([*(y[lags - s : -s] for s in range(1, lags + 1)), np.ones(len(outcomes))])
    variances = [tightness**2 / (s**decay * p) for s in range(1, lags + 1) for p in psi]
    precision = np.diag(1 / np.array([*variances, 1e7]))
    prior_mean = own_lag * np.eye(x.shape[1], size)
    covariance = np.linalg.inv(x.T @ x + precision)
    mean = np.linalg.solve(x.T @ x + precision, x.T @ outcomes + precision @ prior_mean)
    errors, gap = outcomes - x @ mean, mean - prior_mean
    scale = np.diag(psi) * (extra_degrees - 1) + errors.T @ errors + gap.T @ precision @ gap
    degrees = size + extra_degrees + len(outcomes)
    return outcomes, x, mean, (covariance + covariance.T) / 2, scale, degrees


def algorithm_1(
    y: np.ndarray, instrument: np.ndarray, lags: int, iterations: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Every iteration's draws, signed so that the shock raises the first variable.

    instrument: over the last periods of y, NaN at holes.
    """
    outcomes, x, mean, covariance, scale, degrees = minnesota_posterior(y, lags)
    periods, size = len(instrument), y.shape[1]
    outcomes, x, root = outcomes[-periods:], x[-periods:], np.linalg.cholesky(covariance)
    seen = ~np.isnan(instrument)
    m = np.where(seen, instrument, 0.0)
    local = 4 * degrees

    def shock(phi, sigma, rotation):
        return seen * (
            (outcomes - x @ phi) @ np.linalg.solve(np.linalg.cholesky(sigma).T, rotation)
        )

    def log_likelihood(e):
        return -0.5 * ((m - beta * e) ** 2).sum() / noise

    def log_weight(to, start):
        """log p(to | Y) − log q(to | start)."""
        ignoring = log_inverse_wishart(to, scale, degrees)
        nearby = log_inverse_wishart(to, start * (local - size - 1), local)
        return ignoring - np.logaddexp(ignoring, nearby)

    phi, sigma, rotation = mean, scale / degrees, np.eye(size)[0]
    beta, noise, step, q = np.zeros(periods), m.var(), 0.01 * m.var(), 0.01 * m.var()
    e = shock(phi, sigma, rotation)
    impacts, loadings = np.empty((iterations, size)), np.empty((iterations, periods))
    scalars = np.empty((iterations, 4))
    for i in range(iterations):
        # 1. Σ and Φ, from the posterior that ignores the instrument or from near the last Σ.
        proposal = (scale, degrees) if rng.random() < 0.5 else (sigma * (local - size - 1), local)
        new_sigma = draw_inverse_wishart(*proposal, rng)
        new_phi = mean + root @ rng.standard_normal(mean.shape) @ np.linalg.cholesky(new_sigma).T
        new_e = shock(new_phi, new_sigma, rotation)
        correction = log_weight(new_sigma, sigma) - log_weight(sigma, new_sigma)
        if math.log(rng.random()) < log_likelihood(new_e) - log_likelihood(e) + correction:
            phi, sigma, e = new_phi, new_sigma, new_e
        # 2. The rotation, from its prior. Only its first column matters, which is uniform.
        new_rotation = rng.standard_normal(size)
        new_rotation /= np.linalg.norm(new_rotation)
        new_e = shock(phi, sigma, new_rotation)
        if math.log(rng.random()) < log_likelihood(new_e) - log_likelihood(e):
            rotation, e = new_rotation, new_e
        # 3 to 5. The noise, the path β_0, …, β_T and its step variance.
        noise = (S_1 * S_2**2 + ((m - beta * e) ** 2).sum()) / rng.chisquare(S_1 + seen.sum())
        path = carter_kohn(m, e, noise, step, rng)
        beta = path[1:]
        step = (TAU * q + (np.diff(path) ** 2).sum()) / rng.chisquare(TAU + periods)
        # 6. The scale q, by a random walk on its log.
        new_q = q * math.exp(1.5 * rng.standard_normal())
        if math.log(rng.random()) < log_scale_density(new_q, step) - log_scale_density(q, step):
            q = new_q
        impact = np.linalg.cholesky(sigma) @ rotation
        sign = np.sign(impact[0])
        impacts[i], loadings[i], scalars[i] = (
            sign * impact,
            sign * beta,
            (noise, step, q, phi[0, 0]),
        )
    return {
        "unit_variance_impact": impacts,
        "loading": loadings,
        "noise": np.sqrt(scalars[:, :1]),
        "step": np.sqrt(scalars[:, 1]),
        "variation_scale": scalars[:, 2],
        "own_lag": scalars[:, 3],
    }


def carter_kohn(m, e, noise, step, rng):
    mean, variance, noise, step = 0.0, V_0, float(noise), float(step)
    filtered = [(mean, variance)]
    for value, regressor in zip(m.tolist(), e.tolist(), strict=True):
        variance += step
        gain = variance * regressor / (regressor * regressor * variance + noise)
        mean += gain * (value - regressor * mean)
        variance -= gain * regressor * variance
        filtered.append((mean, variance))
    normals = rng.standard_normal(len(filtered)).tolist()
    path = [mean + math.sqrt(variance) * normals.pop()]
    for mean, variance in filtered[-2::-1]:
        gain = variance / (variance + step)
        path.append(mean + gain * (path[-1] - mean) + math.sqrt(gain * step) * normals.pop())
    return np.array(path[::-1])


def log_scale_density(q, step):
    """Of log q given the step variance."""
    return (TAU / 2 + 1) * math.log(q) - TAU * q / (2 * step) - math.log1p((q / THETA) ** 2)


def draw_inverse_wishart(scale, degrees, rng):
    size = len(scale)
    bartlett = np.tril(rng.standard_normal((size, size)), -1)
    bartlett += np.diag(np.sqrt(rng.chisquare(degrees - np.arange(size))))
    root = np.linalg.solve(bartlett, np.linalg.cholesky(scale).T)
    return root.T @ root


def log_inverse_wishart(sigma, scale, degrees):
    """Less a constant that depends on the size alone."""
    size = len(scale)
    gammas = sum(math.lgamma((degrees - k) / 2) for k in range(size))
    return -gammas + 0.5 * (
        degrees * (np.linalg.slogdet(scale)[1] - size * math.log(2))
        - (degrees + size + 1) * np.linalg.slogdet(sigma)[1]
        - np.trace(np.linalg.solve(sigma, scale))
    )
