"""Gibbs sweeps for the four measurement equations m_t − γ′g_t = β_t e_t + σ_t v_t.

    constant            β_t = β                        σ_t² = σ² ~ IG(s_1 / 2, s_1 s_2² / 2)
    random_walk         β_t a random walk              the same
    markov              β_t = β(s_t), two regimes      the same
    noise_volatility    β_t = β                        σ_t² = exp(h_t) + floor, h_t a random walk

Loadings are N(0, V_0) at their start or in each regime. The posterior is unchanged when the shock
and the loadings change sign together, so signs are left free here and set draw by draw afterwards.
"""

import math
from typing import NamedTuple

import numpy as np

from svarkit.arrays import Indices, Vector
from svarkit.compiled import kernel
from svarkit.methods.bayesian_proxy.equation import Regression, draw_equation, shock_and_signal
from svarkit.methods.bayesian_proxy.walk import (
    WalkPrior,
    accepts,
    draw_variation,
    log_evidence,
    log_half_cauchy,
    log_inverse_gamma,
    path_posterior,
)
from svarkit.sampling.banded import draw_tridiagonal, tridiagonal_moments
from svarkit.sampling.markov import filter_regimes, sample_path
from svarkit.sampling.volatility import MEANS, PRECISIONS, draw_components


class MeasurementPrior(NamedTuple):
    """loading: V_0. noise_degrees: s_1. noise: s_2². `walk` is that of β_t or of h_t."""

    loading: float
    noise_degrees: float
    noise: float
    floor: float
    stay: float
    leave: float
    walk: WalkPrior


class State(NamedTuple):
    """equation: (γ, δ, ã). loading: (M,) β_t. noise: (M,) σ_t². log_noise: (M,) h_t.

    variation: the walk's (s, q). levels, stay: (2,) each regime's loading and chance of lasting.
    regimes: (M,) s_t. A sampler leaves alone what its equation does not have.
    """

    equation: Vector
    loading: Vector
    noise: Vector
    log_noise: Vector
    variation: Vector
    levels: Vector
    stay: Vector
    regimes: Indices


@kernel
def sweep_constant(
    model: Regression, prior: MeasurementPrior, state: State, sweeps: int, rng: np.random.Generator
) -> None:
    for _ in range(sweeps):
        draw_equation(model, state.loading, state.noise, state.equation, rng)
        shock, signal = shock_and_signal(model, state.equation)
        draw_levels(shock, signal, prior, state, rng)
        draw_noise(shock, signal, model, prior, state, rng)
        rescale_levels(model, prior, state, rng)


@kernel
def sweep_random_walk(
    model: Regression, prior: MeasurementPrior, state: State, sweeps: int, rng: np.random.Generator
) -> None:
    for _ in range(sweeps):
        draw_equation(model, state.loading, state.noise, state.equation, rng)
        shock, signal = shock_and_signal(model, state.equation)
        draw_walk(shock, signal, model, prior, state, rng)
        rescale_walk(model, prior, state, rng)


@kernel
def sweep_markov(
    model: Regression, prior: MeasurementPrior, state: State, sweeps: int, rng: np.random.Generator
) -> None:
    for _ in range(sweeps):
        draw_equation(model, state.loading, state.noise, state.equation, rng)
        shock, signal = shock_and_signal(model, state.equation)
        draw_regimes(shock, signal, prior, state, rng)
        draw_levels(shock, signal, prior, state, rng)
        draw_noise(shock, signal, model, prior, state, rng)
        rescale_levels(model, prior, state, rng)


@kernel
def sweep_noise_volatility(
    model: Regression, prior: MeasurementPrior, state: State, sweeps: int, rng: np.random.Generator
) -> None:
    for _ in range(sweeps):
        draw_equation(model, state.loading, state.noise, state.equation, rng)
        shock, signal = shock_and_signal(model, state.equation)
        draw_levels(shock, signal, prior, state, rng)
        draw_volatility(shock, signal, model, prior, state, rng)
        rescale_levels(model, prior, state, rng)


@kernel
def level_moments(
    shock: Vector, signal: Vector, prior: MeasurementPrior, state: State
) -> tuple[Vector, Vector]:
    """The conditional mean and variance of the loading in each regime, be there one or two."""
    means, variances = np.zeros(len(state.levels)), np.zeros(len(state.levels))
    for regime in range(len(means)):
        precision, linear = 1.0 / prior.loading, 0.0
        for t in range(len(shock)):
            weighted = (state.regimes[t] == regime) * shock[t] / state.noise[t]
            precision += weighted * shock[t]
            linear += weighted * signal[t]
        means[regime], variances[regime] = linear / precision, 1.0 / precision
    return means, variances


@kernel
def walk_moments(
    shock: Vector, signal: Vector, prior: MeasurementPrior, state: State
) -> tuple[Vector, Vector]:
    """The conditional mean and variance of a random-walk loading at each date."""
    weight, linear = _products(shock, signal)
    bands = path_posterior(weight, linear, state.noise[0], state.variation[0], prior.walk)
    return tridiagonal_moments(*bands)


@kernel
def draw_levels(
    shock: Vector, signal: Vector, prior: MeasurementPrior, state: State, rng: np.random.Generator
) -> None:
    means, variances = level_moments(shock, signal, prior, state)
    for regime in range(len(means)):
        state.levels[regime] = means[regime] + math.sqrt(variances[regime]) * rng.standard_normal()
    for t in range(len(shock)):
        state.loading[t] = state.levels[state.regimes[t]]


@kernel
def draw_noise(
    shock: Vector,
    signal: Vector,
    model: Regression,
    prior: MeasurementPrior,
    state: State,
    rng: np.random.Generator,
) -> None:
    degrees, squares = prior.noise_degrees, prior.noise_degrees * prior.noise
    for t in range(len(shock)):
        degrees += model.observed[t]
        squares += (signal[t] - state.loading[t] * shock[t]) ** 2
    state.noise.fill(squares / rng.chisquare(degrees))


@kernel
def draw_walk(
    shock: Vector,
    signal: Vector,
    model: Regression,
    prior: MeasurementPrior,
    state: State,
    rng: np.random.Generator,
) -> None:
    """(s, q) and σ² with the loading's path integrated out, and then that path."""
    weight, linear = _products(shock, signal)
    count = squares = 0.0
    for t in range(len(shock)):
        count += model.observed[t]
        squares += signal[t] ** 2
    noise = state.noise[0]
    evidence = draw_variation(weight, linear, noise, prior.walk, state.variation, rng)
    step = state.variation[0]
    for _ in range(2):
        proposal = noise * math.exp(4.0 / math.sqrt(count) * rng.standard_normal())
        proposed = log_evidence(weight, linear, proposal, step, prior.walk)
        change = log_inverse_gamma(proposal, prior.noise_degrees, prior.noise)
        change -= log_inverse_gamma(noise, prior.noise_degrees, prior.noise)
        change -= 0.5 * (count * math.log(proposal / noise) + squares / proposal - squares / noise)
        if accepts(proposed - evidence + change, rng):
            noise, evidence = proposal, proposed
    state.noise.fill(noise)
    diagonal, off_diagonal, shifted = path_posterior(weight, linear, noise, step, prior.walk)
    path = draw_tridiagonal(diagonal, off_diagonal, shifted, rng)
    for t in range(len(path)):
        state.loading[t] = path[t]


@kernel
def draw_regimes(
    shock: Vector, signal: Vector, prior: MeasurementPrior, state: State, rng: np.random.Generator
) -> None:
    """The path of regimes, which start with equal odds, and then their chances of lasting."""
    periods = len(shock)
    log_densities, uniforms = np.empty((periods, 2)), np.empty(periods)
    transition, moves = np.empty((2, 2)), np.zeros((2, 2))
    for i in range(2):
        transition[i, i], transition[i, 1 - i] = state.stay[i], 1.0 - state.stay[i]
    for t in range(periods):
        uniforms[t] = rng.random()
        for i in range(2):
            error = signal[t] - state.levels[i] * shock[t]
            log_densities[t, i] = -0.5 * error * error / state.noise[t]
    filtered, _ = filter_regimes(log_densities, transition, np.full(2, 0.5))
    path = sample_path(filtered, transition, uniforms)
    for t in range(periods):
        state.regimes[t] = path[t]
        if t > 0:
            moves[path[t - 1], path[t]] += 1.0
    for i in range(2):
        state.stay[i] = rng.beta(prior.stay + moves[i, i], prior.leave + moves[i, 1 - i])


@kernel
def draw_volatility(
    shock: Vector,
    signal: Vector,
    model: Regression,
    prior: MeasurementPrior,
    state: State,
    rng: np.random.Generator,
) -> None:
    """The noise less its floor, that part's mixture components, (s, q) and the path of h_t."""
    periods = len(shock)
    gaps, weight, linear = np.empty(periods), np.empty(periods), np.empty(periods)
    for t in range(periods):
        # The part of the noise whose variance is exp(h_t), in its own standard deviations.
        error = (signal[t] - state.loading[t] * shock[t]) * math.exp(0.5 * state.log_noise[t])
        part = (
            error / state.noise[t] + math.sqrt(prior.floor / state.noise[t]) * rng.standard_normal()
        )
        gaps[t] = math.log(part * part)
    components = draw_components(gaps, rng)
    for t in range(periods):
        weight[t] = model.observed[t] * PRECISIONS[components[t]]
        linear[t] = weight[t] * (state.log_noise[t] + gaps[t] - MEANS[components[t]])
    draw_variation(weight, linear, 1.0, prior.walk, state.variation, rng)
    bands = path_posterior(weight, linear, 1.0, state.variation[0], prior.walk)
    path = draw_tridiagonal(bands[0], bands[1], bands[2], rng)
    for t in range(periods):
        state.log_noise[t] = path[t]
        state.noise[t] = math.exp(path[t]) + prior.floor


@kernel
def rescale_levels(
    model: Regression, prior: MeasurementPrior, state: State, rng: np.random.Generator
) -> None:
    """Stretch the shock and shrink the loadings alike, which a precise instrument cannot see.

    The stretch is proposed from the shock's own density, so only the loadings' prior can refuse it.
    """
    factor = _propose_stretch(model, state, rng)
    change = 0.0
    for level in state.levels:
        change += 0.5 * level**2 * (1.0 - 1.0 / factor**2) / prior.loading - math.log(factor)
    if accepts(change, rng):
        _stretch(model, state, factor)
        for regime in range(len(state.levels)):
            state.levels[regime] /= factor


@kernel
def rescale_walk(
    model: Regression, prior: MeasurementPrior, state: State, rng: np.random.Generator
) -> None:
    """As `rescale_levels`; s and q shrink with the path, so its steps keep their density."""
    factor = _propose_stretch(model, state, rng)
    step, scale, theta = state.variation[0], state.variation[1], prior.walk.scale
    before, after = prior.loading + step, prior.loading * factor**2 + step
    change = 0.5 * (state.loading[0] ** 2 * (1.0 / before - 1.0 / after) + math.log(before / after))
    change += log_half_cauchy(scale / factor**2, theta) - log_half_cauchy(scale, theta)
    if accepts(change, rng):
        _stretch(model, state, factor)
        state.variation[0], state.variation[1] = step / factor**2, scale / factor**2


@kernel
def _propose_stretch(model: Regression, state: State, rng: np.random.Generator) -> float:
    """Without the instrument, |δ|² + |ã|² is χ² with k + ν degrees of freedom."""
    squares = 0.0
    for i in range(model.controls, len(state.equation)):
        squares += state.equation[i] ** 2
    degrees = len(state.equation) - model.controls - model.size + model.degrees
    return math.sqrt(rng.chisquare(degrees) / squares)


@kernel
def _stretch(model: Regression, state: State, factor: float) -> None:
    for i in range(model.controls, len(state.equation)):
        state.equation[i] *= factor
    for t in range(len(state.loading)):
        state.loading[t] /= factor


@kernel
def _products(shock: Vector, signal: Vector) -> tuple[Vector, Vector]:
    weight, linear = np.empty(len(shock)), np.empty(len(shock))
    for t in range(len(shock)):
        weight[t], linear[t] = shock[t] * shock[t], shock[t] * signal[t]
    return weight, linear
