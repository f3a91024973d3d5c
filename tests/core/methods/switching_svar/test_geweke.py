"""The whole sweep keeps the joint distribution of parameters and data, and a wrong one does not."""

from dataclasses import replace

import numpy as np
import pytest

from svarkit.methods.switching_svar import sampler as sampler_module
from svarkit.methods.switching_svar import structural
from svarkit.methods.switching_svar.model import Model
from svarkit.methods.switching_svar.patterns import Patterns
from svarkit.methods.switching_svar.sampler import SwitchingSampler
from svarkit.methods.switching_svar.spec import SwitchingPriors
from tests.oracles.geweke import failures, geweke_scores
from tests.oracles.switching import draw_prior, draw_residuals

PERIODS = 12
ROWS = ([{0}, {0, 1}, {0, 2}], [{1}, {0, 1}], [{0, 1, 2}])


def small_model(regimes):
    rows = tuple({str(k): frozenset(free) for k, free in enumerate(row)} for row in ROWS)
    patterns = Patterns(("a", "b", "c"), rows)
    # Volatility is large enough for its truncation to bind, and regimes are often empty.
    priors = SwitchingPriors(
        structural_scale=6.0, structural_shape=6.0, autoregressive_scale=1.0,
        autoregressive_shape=6.0, volatility_scale=0.4, volatility_shape=1.5, regime_duration=4.0,
    )  # fmt: skip
    # Every conditional takes the regressors as given, so they need not be lags.
    x = np.column_stack([np.sin(np.arange(PERIODS)), np.ones(PERIODS)])
    return Model(
        np.zeros((PERIODS, 3)), np.asfortranarray(x), regimes, patterns.masks(), patterns.counts,
        patterns.exchanges(), np.eye(3, 2), np.array([1.0, 3.0]), priors,
    )  # fmt: skip


def scores(regimes, runs, sweeps=8):
    model = small_model(regimes)

    def draw_data(state, rng):
        return model.x @ state["coefficients"].T + draw_residuals(state, rng)

    def sweep(state, y, rng):
        SwitchingSampler(replace(model, y=y)).advance(state, 1, rng)
        return state

    def statistics(state, y):
        path, omega, h, matrices = (state[name] for name in ("path", "omega", "h", "structural"))
        residuals = y - model.x @ state["coefficients"].T
        log_variances = omega[:, path] * h
        shocks = (matrices[path] @ residuals[..., None])[..., 0].T * np.exp(-0.5 * log_variances)
        innovations = h[:, 1:] - state["rho"][:, None] * h[:, :-1]
        return {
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
            "switches": (np.diff(path) != 0).sum(),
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
    assert not failures(scores(regimes=2, runs=250))


@pytest.mark.slow
@pytest.mark.parametrize(("regimes", "runs"), [(1, 300), (2, 1000), (4, 300)])
def test_sweep_keeps_the_joint_distribution_closely(regimes, runs):
    assert not failures(scores(regimes, runs))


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
    assert any("pattern" in name for name in failures(scores(regimes=2, runs=600)))


@pytest.mark.slow
def test_equation_14_as_printed_fails(monkeypatch):
    def unweighted(residuals, precisions, path, regimes):
        return structural.scatter_matrices(residuals, np.ones_like(precisions), path, regimes)

    monkeypatch.setattr(sampler_module, "scatter_matrices", unweighted)
    assert failures(scores(regimes=2, runs=600))
