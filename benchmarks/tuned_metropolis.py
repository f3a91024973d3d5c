"""The paper's sampler as one would write it for speed: compiled, and with tuned proposals.

Steps 3 to 6 are those of Algorithm 1. Its steps 1 and 2 propose whole VARs from afar and are hardly
ever accepted, so here they are small Metropolis steps, tuned during the burn-in, on no more than
the shock's own equation. With Σ ~ IW(CC′, ν) and Φ | Σ ~ N(Φ̂, Σ ⊗ RR′) before the instrument,

    e_t = a′C⁻¹(y_t − Φ̂′x_t) − d′R′x_t,    p(d, a) ∝ |a|^(ν − n) exp(−(|d|² + |a|²) / 2).

It shares no code with svarkit's sampler.
"""

import math

import numpy as np

from svarkit.arrays import Arrays, Matrix, Vector
from svarkit.compiled import kernel
from tests.oracles.bayesian_proxy import S_1, S_2, TAU, THETA, V_0, minnesota_posterior

_ACCEPTANCE = 0.25


def tuned_metropolis(
    y: Matrix,
    instrument: Vector,
    lags: int,
    burn_in: int,
    draws: int,
    thin: int,
    proposals: int,
    rng: np.random.Generator,
) -> Arrays:
    """(draws, …) impacts of one standard deviation, of either sign, reliabilities and steps.

    instrument: over the last periods of y, with no holes. proposals: for d and for a, each sweep.
    """
    outcomes, x, mean, covariance, scale, degrees = minnesota_posterior(y, lags)
    outcomes, x, size = outcomes[-len(instrument) :], x[-len(instrument) :], y.shape[1]
    root = np.linalg.cholesky(scale)
    residuals = np.ascontiguousarray(np.linalg.solve(root, (outcomes - x @ mean).T))
    regressors = np.ascontiguousarray(-(x @ np.linalg.cholesky(covariance)).T)
    lengths = (burn_in, draws, thin, proposals)
    weights, reliability, step = _chain(
        instrument.copy(), residuals, regressors, degrees, lengths, rng
    )
    # Given a, the part of C⁻¹b that is across it has a Student distribution.
    length = np.linalg.norm(weights, axis=1, keepdims=True)
    along, across = weights / length, rng.standard_normal(weights.shape)
    across -= along * (across * along).sum(axis=1, keepdims=True)
    across /= np.sqrt(rng.chisquare(degrees - size + 1, (draws, 1)))
    return {"impact": (along + across) / length @ root.T, "reliability": reliability, "step": step}


@kernel
def _chain(
    m: Vector,
    residuals: Matrix,
    regressors: Matrix,
    degrees: int,
    lengths: tuple[int, int, int, int],
    rng: np.random.Generator,
) -> tuple[Matrix, Matrix, Vector]:
    burn_in, draws, thin, proposals = lengths
    (size, periods), width = residuals.shape, len(regressors)
    a, d = rng.standard_normal((size,)), np.zeros(width)
    a *= math.sqrt(degrees / (a @ a))
    from_a, from_d = a @ residuals, d @ regressors
    new_a, new_d, new = np.empty(size), np.empty(width), np.empty(periods)
    path, noise, step, q = np.zeros(periods + 1), m.var(), 0.01 * m.var(), 0.01 * m.var()
    beta, stride_a, stride_d = path[1:], 0.5, 0.2
    weights, reliability, steps = (
        np.empty((draws, size)),
        np.empty((draws, periods)),
        np.empty(draws),
    )
    for sweep in range(-burn_in, draws * thin):
        tuning = 1.0 / (proposals * math.sqrt(10.0 + sweep + burn_in)) if sweep < 0 else 0.0
        misfit = _misfit(m, beta, from_a, from_d)
        for _ in range(proposals):
            # Crank and Nicolson's proposal keeps the prior, so only the instrument can refuse it.
            keep = math.sqrt(1.0 - stride_d**2)
            for i in range(width):
                new_d[i] = keep * d[i] + stride_d * rng.standard_normal()
            np.dot(new_d, regressors, new)
            proposed = _misfit(m, beta, from_a, new)
            accepted = (misfit - proposed) / (2.0 * noise) > -rng.standard_exponential()
            if accepted:
                d, new_d, from_d, new, misfit = new_d, d, new, from_d, proposed
            stride_d = min(1.0, stride_d * math.exp(tuning * (accepted - _ACCEPTANCE)))

            before = after = 0.0
            for i in range(size):
                new_a[i] = a[i] + stride_a * rng.standard_normal()
                before, after = before + a[i] ** 2, after + new_a[i] ** 2
            np.dot(new_a, residuals, new)
            proposed = _misfit(m, beta, new, from_d)
            change = (degrees - size) * math.log(after / before) - after + before
            accepted = (change + (misfit - proposed) / noise) / 2.0 > -rng.standard_exponential()
            if accepted:
                a, new_a, from_a, new, misfit = new_a, a, new, from_a, proposed
            stride_a *= math.exp(tuning * (accepted - _ACCEPTANCE))
        noise = (S_1 * S_2**2 + misfit) / rng.chisquare(S_1 + periods)
        squares = _carter_kohn(m, from_a + from_d, noise, step, path, rng)
        step = (TAU * q + squares) / rng.chisquare(TAU + periods)
        new_q = q * math.exp(2.0 * rng.standard_normal())
        change = (TAU / 2 + 1) * math.log(new_q / q) - TAU * (new_q - q) / (2.0 * step)
        change -= math.log((THETA**2 + new_q**2) / (THETA**2 + q**2))
        if change > -rng.standard_exponential():
            q = new_q
        if sweep >= 0 and sweep % thin == 0:
            draw = sweep // thin
            steps[draw] = math.sqrt(step)
            for i in range(size):
                weights[draw, i] = a[i]
            for t in range(periods):
                reliability[draw, t] = beta[t] ** 2 / (beta[t] ** 2 + noise)
    return weights, reliability, steps


@kernel
def _misfit(m: Vector, beta: Vector, from_a: Vector, from_d: Vector) -> float:
    total = 0.0
    for t in range(len(m)):
        total += (m[t] - beta[t] * (from_a[t] + from_d[t])) ** 2
    return total


@kernel
def _carter_kohn(
    m: Vector, e: Vector, noise: float, step: float, path: Vector, rng: np.random.Generator
) -> float:
    """Draw β_0, …, β_T into `path`, and return the sum of its squared steps."""
    periods = len(m)
    means, variances = np.zeros(periods + 1), np.full(periods + 1, V_0)
    for t in range(periods):
        variance = variances[t] + step
        gain = variance * e[t] / (e[t] * e[t] * variance + noise)
        means[t + 1] = means[t] + gain * (m[t] - e[t] * means[t])
        variances[t + 1] = variance - gain * e[t] * variance
    path[periods] = means[periods] + math.sqrt(variances[periods]) * rng.standard_normal()
    squares = 0.0
    for t in range(periods - 1, -1, -1):
        gain = variances[t] / (variances[t] + step)
        path[t] = means[t] + gain * (path[t + 1] - means[t])
        path[t] += math.sqrt(gain * step) * rng.standard_normal()
        squares += (path[t + 1] - path[t]) ** 2
    return squares
