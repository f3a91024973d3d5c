"""The sweep and each of its blocks keep the joint distribution of parameters and data.

A block is also tested alone, since the others wash out its errors. How sharp that is shows in
the errors that it catches when they are planted in a block's source.
"""

import inspect
from dataclasses import replace

import numpy as np
import pytest

from svarkit.methods.switching_svar import (
    autoregression,
    links,
    moves,
    regimes,
    structural,
)
from svarkit.methods.switching_svar import sampler as sampler_module
from svarkit.methods.switching_svar.model import Model
from svarkit.methods.switching_svar.patterns import Patterns
from svarkit.methods.switching_svar.spec import SwitchingPriors
from tests.oracles.geweke import failures, geweke_scores
from tests.oracles.switching import draw_prior, draw_residuals

PERIODS, RUNS = 13, 600
OUTCOMES = np.arange(PERIODS) != 5
ROWS = ([{0}, {0, 1}, {0, 2}], [{1}, {0, 1}], [{0, 1, 2}])
# A poor guide, so that steps along its directions depend on each other.
GUIDE = np.tile([0.01] * PERIODS + [1.0], (3, 1))
IDLE = {
    "temper_rows": lambda *_: None,
    "cross_assignments": lambda shocks, *_: shocks,
    "reverse_links": lambda shocks, *_: shocks,
    "exchange_rows": lambda *_: None,
    "shift_levels": lambda *_: None,
    "draw_volatilities": lambda *_: None,
}
# A block is a step of the sampler, those of the moves above that it keeps, and its settings.
BLOCKS = {
    "whole rows of A": ("coefficients", [], {"WHOLE_ROW_SHARE": 1.0}),
    "steps of A": ("coefficients", [], {"WHOLE_ROW_SHARE": 0.0}),
    "regimes": ("regimes", [], {}),
    "rows of B": ("structural", [], {}),
    "tempering": ("modes", ["temper_rows"], {"TEMPERED_DRAWS": 1e9}),
    "crossing": ("modes", ["cross_assignments"], {}),
    "links": ("modes", ["reverse_links"], {}),
    "exchanges": ("volatilities", ["exchange_rows", "draw_volatilities"], {}),
    "volatilities": ("volatilities", ["draw_volatilities"], {}),
    "levels": ("volatilities", ["shift_levels"], {}),
}
# The block, the module, its right text and the wrong one.
ERRORS = {
    "noise of A": ("whole rows of A", autoregression, "+ noise[n]", "+ 0.85 * noise[n]"),
    "steps of A": ("steps of A", autoregression, " - weighted * change[t]", ""),
    "γ_A": ("steps of A", sampler_module, "+ coefficients.size", "+ coefficients.size - 2"),
    "rows": ("rows of B", structural, "(observations + 1)", "(observations + 2)"),
    "path": ("regimes", regimes, "constants[m] - 0.5 * misfit", "-0.5 * misfit"),
    "levels": ("levels", moves, "elements * shift", "-elements * shift"),
    "links": ("links", links, "standard_normal() - factor", "standard_normal() + factor"),
}


def small_model(regimes):
    rows = tuple({str(k): frozenset(free) for k, free in enumerate(row)} for row in ROWS)
    patterns = Patterns(("a", "b", "c"), rows)
    # Volatility is large enough for its truncation to bind, and regimes are often empty.
    priors = SwitchingPriors(
        structural_scale=6.0, structural_shape=6.0, autoregressive_scale=1.0,
        autoregressive_shape=6.0, volatility_scale=0.4, volatility_shape=1.5, regime_duration=4.0,
    )  # fmt: skip
    # Every conditional takes the regressors as given, so they need not be lags.
    x = np.column_stack([1 + np.sin(np.arange(PERIODS)), np.ones(PERIODS)]) * OUTCOMES[:, None]
    return Model(
        np.zeros((PERIODS, 3)), np.asfortranarray(x), OUTCOMES, regimes, patterns.masks(),
        patterns.counts, patterns.exchanges(), np.eye(3, 2), np.array([1.0, 3.0]), priors,
    )  # fmt: skip


def take_step(sampler, step, state, rng):
    if step == "sweep":
        return sampler.advance(state, 1, rng)
    if step == "coefficients":
        return sampler._update_coefficients(state, rng)
    residuals = sampler._residuals(state)
    if step == "regimes":
        return sampler._update_regimes(state, residuals, rng)
    observations = sampler._observations(state)
    if step == "volatilities":
        return sampler._update_volatilities(state, residuals, observations, rng)
    update = sampler._cross_modes if step == "modes" else sampler._update_structural
    return update(state, sampler._scatter(state, residuals), observations, rng)


def block_scores(monkeypatch, block, runs):
    step, kept, settings = BLOCKS[block]
    for name, value in ({k: v for k, v in IDLE.items() if k not in kept} | settings).items():
        monkeypatch.setattr(sampler_module, name, value)
    return scores(2, runs, sweeps=3, step=step)


def plant(monkeypatch, module, right, wrong):
    """Make the sampler use a changed copy of `module`, whose own kernels run as plain Python."""
    source = inspect.getsource(module)
    assert source.count(right) == 1
    changed = {"__name__": module.__name__}
    exec(source.replace(right, wrong).replace("@kernel\n", ""), changed)
    for name, value in changed.items():
        if hasattr(sampler_module, name) and getattr(value, "__module__", "") == module.__name__:
            monkeypatch.setattr(sampler_module, name, value)


def scores(regimes, runs, sweeps=8, step="sweep"):
    model = small_model(regimes)
    sampler = sampler_module.SwitchingSampler(model)

    def draw_data(state, rng):
        return model.x @ state["coefficients"].T + draw_residuals(state, rng) * OUTCOMES[:, None]

    def sweep(state, y, rng):
        sampler.model, state["guide"] = replace(model, y=y), GUIDE
        take_step(sampler, step, state, rng)
        return state

    def statistics(state, y):
        path, omega, h, matrices = (state[name] for name in ("path", "omega", "h", "structural"))
        residuals = y - model.x @ state["coefficients"].T
        log_variances = omega[:, path] * h
        shocks = (matrices[path] @ residuals[..., None])[..., 0].T * np.exp(-0.5 * log_variances)
        innovations = h[:, 1:] - state["rho"][:, None] * h[:, :-1]
        rows = (matrices**2).sum(axis=2) / state["structural_variance"]
        departures = (state["coefficients"] - model.prior_mean) ** 2 / model.prior_variances
        shares = state["omega_variance"] / (1 - state["rho"] ** 2)
        switches = np.diff(path) != 0
        pulls = np.einsum("nt,tni->it", shocks * np.exp(-0.5 * log_variances), matrices[path])
        spreads = np.einsum("nt,tni->it", np.exp(-log_variances), matrices[path] ** 2)
        return {
            "A over γ_A": departures.sum() / state["coefficient_variance"],
            "score of A": ((pulls @ model.x) ** 2 / (spreads @ model.x**2)).sum(),
            **{f"size of row {n + 1}": np.log(rows[:, n]).sum() for n in range(3)},
            **{f"shocks of row {n + 1}": shocks[n] @ shocks[n] for n in range(3)},
            **{f"ω of row {n + 1}": omega[n] @ omega[n] for n in range(3)},
            "lean of row 3": (matrices[:, 2, 2] ** 2 / (matrices[:, 2] ** 2).sum(axis=1)).sum(),
            "free elements": np.count_nonzero(matrices),
            "path's probability": np.log(state["transition"][path[:-1], path[1:]]).sum(),
            "stays": np.trace(state["transition"]),
            "jumps": (innovations[:, switches] ** 2 - 1).sum(),
            "last innovations": (innovations[:, -1] ** 2).sum(),
            "score of ρ": ((innovations * h[:, :-1]).sum(1) ** 2 / (h[:, :-1] ** 2).sum(1)).sum(),
            "σ² over its bound": shares.sum(),
            **{f"pattern {k} of row 1": (state["pattern"][:, 0] == k).sum() for k in range(3)},
            "pattern of row 2": state["pattern"][:, 1].sum(),
            "both patterns": (state["pattern"][0, :2] == (1, 1)).all(),
            "slope": state["coefficients"][0, 0],
            "constant": state["coefficients"][2, 1],
            "γ_A": state["coefficient_variance"],
            "γ_B": state["structural_variance"],
            "B": matrices[0, 2, 1],
            "B over γ_B": (matrices**2).sum() / state["structural_variance"],
            "determinant": abs(np.linalg.det(matrices[-1])),
            "stay": state["transition"][0, 0],
            "initial": state["initial"][path[0]],
            "switches": switches.sum(),
            "size": (path == 0).sum(),
            "ω": (omega**2).sum(),
            "ω over σ": (omega**2 / state["omega_variance"][:, None]).sum(),
            "signs of ω": omega[0, 0] * omega[0, -1],
            "σ²": state["omega_variance"].sum(),
            "ρ": state["rho"].sum(),
            "ρ²": (state["rho"] ** 2).sum(),
            "level": log_variances.sum(),
            "innovations": (innovations**2).sum(),
            "last h": h[1, -1],
            "shocks": (shocks**2).sum(),
            "shocks and variances": (shocks**2 * log_variances).sum(),
            "correlation": shocks[0] @ shocks[2],
        }

    return geweke_scores(
        lambda rng: draw_prior(model, rng), draw_data, sweep, statistics, runs=runs, sweeps=sweeps
    )


def test_sweep_keeps_the_joint_distribution():
    assert not failures(scores(regimes=2, runs=150, sweeps=4))


@pytest.mark.slow
@pytest.mark.parametrize(("regimes", "runs"), [(1, 200), (2, 300), (4, 150)])
def test_sweep_keeps_the_joint_distribution_closely(regimes, runs):
    assert not failures(scores(regimes, runs))


@pytest.mark.slow
@pytest.mark.parametrize("block", BLOCKS)
def test_each_block_keeps_the_joint_distribution(monkeypatch, block):
    assert not failures(block_scores(monkeypatch, block, runs=RUNS))


@pytest.mark.planted
@pytest.mark.parametrize("error", ERRORS)
def test_an_error_planted_in_a_block_is_caught(monkeypatch, error):
    block, *change = ERRORS[error]
    plant(monkeypatch, *change)
    # Most show in a few runs. None needs more than the right block has passed.
    assert any(failures(block_scores(monkeypatch, block, runs)) for runs in (RUNS // 6, RUNS))


@pytest.mark.slow
def test_equation_15_as_printed_fails(monkeypatch):
    """One candidate for each pattern, chosen by likelihood times prior."""

    def draw_rows(matrices, pattern, scatter, observations, free, counts, variance, rng):
        for m, n in np.ndindex(pattern.shape):
            cofactor = structural.cofactors(matrices[m], n)
            factor, direction = np.empty((3, 3)), np.empty(3)
            full = scatter[m, n] + np.tril(scatter[m, n], -1).T + np.eye(3) / variance
            candidates, weights = np.empty((counts[n], 3)), []
            for row, mask in zip(candidates, free[n], strict=False):
                structural.weigh_pattern(
                    scatter[m, n], mask, cofactor, observations[m], variance, factor, direction
                )
                structural._draw_row(row, mask, factor, direction, observations[m], rng)
                constant = mask.sum() * np.log(2 * np.pi * variance)
                kernel = observations[m] * np.log(abs(row @ cofactor)) - 0.5 * row @ full @ row
                weights.append(kernel - 0.5 * constant + rng.gumbel())
            pattern[m, n] = np.argmax(weights)
            matrices[m, n] = candidates[pattern[m, n]]

    monkeypatch.setattr(sampler_module, "draw_rows", draw_rows)
    # Alone, since the moves that follow it in a sweep draw the patterns again, and rightly.
    assert any("pattern" in name for name in failures(block_scores(monkeypatch, "rows of B", RUNS)))


@pytest.mark.slow
def test_equation_14_as_printed_fails(monkeypatch):
    def unweighted(residuals, precisions, path, regimes):
        return structural.scatter_matrices(residuals, np.ones_like(precisions), path, regimes)

    monkeypatch.setattr(sampler_module, "scatter_matrices", unweighted)
    assert failures(scores(regimes=2, runs=600))
