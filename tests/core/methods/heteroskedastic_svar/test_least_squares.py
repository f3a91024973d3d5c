"""Coefficients held at least squares, and the kernel that fits two regimes to their residuals."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm

from svarkit.methods import parse_spec
from svarkit.methods.heteroskedastic_svar import regimes
from svarkit.methods.heteroskedastic_svar.layout import NESTED_MODELS
from svarkit.methods.heteroskedastic_svar.search import best_of
from svarkit.methods.heteroskedastic_svar.two_regimes import _decay
from tests.core.methods.heteroskedastic_svar.cases import (
    SPEC,
    VOLATILITIES,
    columns,
    columns_for,
    regression,
    sample,
    search_on,
)
from tests.oracles import heteroskedastic_svar as oracle
from tests.support import band, responses, run, table, warning_codes

HELD = {**SPEC, "coefficients": "least_squares"}


@pytest.mark.parametrize(("lags", "chosen"), [(11, "joint"), (12, "least_squares")])
def test_auto_holds_the_coefficients_once_they_number_half_the_observations(lags, chosen):
    # 4 × 34 coefficients for 290 observations, and 4 × 37 for 289.
    for seed in (1, 2):
        spec = parse_spec({**SPEC, "lags": lags, "seed": seed}).prepare([sample(seed)]).spec
        assert spec.coefficients == chosen


@pytest.mark.parametrize("kind", VOLATILITIES)
def test_the_estimate_is_least_squares_and_a_maximum_of_the_plain_likelihood(kind):
    series = columns_for(kind)
    series["z"][:40] = np.nan
    result = run(
        HELD, table(**series), volatility=VOLATILITIES[kind], starts=2, standard_errors=True
    )
    estimates, parameters = result["estimates"], oracle.parameters_of(result)
    outcomes, regressors = regression(series)
    fits = [sm.OLS(y, regressors, missing="drop").fit(cov_type="HC1") for y in outcomes.T]
    assert estimates["coefficients"] == "least_squares"
    np.testing.assert_allclose(parameters["coefficients"], [fit.params for fit in fits], atol=1e-10)
    errors = estimates["standard_errors"]["lag_matrices"][0]
    np.testing.assert_allclose(errors, [fit.bse[:3] for fit in fits[:3]])

    best = oracle.log_likelihood(parameters, outcomes, regressors, 150)
    assert estimates["log_likelihood"] == pytest.approx(best, abs=1e-6)
    step = 1e-4 * parameters["impact"] * np.random.default_rng(0).standard_normal((4, 4))
    for moved in (parameters["impact"] + step, parameters["impact"] - step):
        value = oracle.log_likelihood({**parameters, "impact": moved}, outcomes, regressors, 150)
        assert value < best + 1e-6


@pytest.mark.parametrize("model", NESTED_MODELS)
@pytest.mark.parametrize("instruments", [["z"], ["z", "z2"]])
def test_the_lean_kernel_reaches_the_general_ones_maximum(model, instruments, monkeypatch):
    series = columns(endogeneity=0.3, second_instrument={})
    if model != "free":
        series["z"][:60] = np.nan
    search = search_on(table(**series), coefficients="least_squares", instruments=instruments)
    free = search.free(model)
    starts = search.process.starts(search.sample, free, np.random.default_rng(0), 12)
    lean = search.polished(free, best_of([search.climb(free, start) for start in starts]))
    monkeypatch.setattr(regimes, "_nested_pattern", lambda *_: None)
    nearby = replace(lean, impact=1.1 * lean.impact + 0.02, own=0.9 * lean.own)
    general = search.polished(free, search.climb(free, nearby))
    assert general.log_likelihood == pytest.approx(lean.log_likelihood, abs=1e-5)
    covariances = [p.impact * np.exp(p.own[1]) @ p.impact.T for p in (lean, general)]
    np.testing.assert_allclose(*covariances, atol=2e-3)


def test_the_kernels_exponential_is_right_to_twelve_digits():
    points = np.linspace(0, 100, 401)
    np.testing.assert_allclose([_decay.py_func(x) for x in points], np.exp(-points), rtol=1e-12)


def test_a_regime_of_a_few_outliers_is_bounded_and_warned_of():
    y = np.random.default_rng(0).standard_normal((3, 300))
    y[:, -2:] *= 60
    result = run(HELD, table(**dict(zip(SPEC["variables"], y, strict=True))), instruments=[])
    estimates = result["estimates"]
    assert estimates["regime_observations"][1] < 3
    assert estimates["models"]["unrestricted"]["spikes"] == 0
    assert min(estimates["relative_variances"][1]) == pytest.approx(1)
    assert {"parameter_on_bound", "outliers"} <= warning_codes(result)


def test_bands_are_about_as_wide_as_the_joint_estimates():
    changes = {"bootstrap": {"replications": 100}, "levels": [0.68]}
    held, joint = (run(spec, sample(observations=600), **changes) for spec in (HELD, SPEC))
    np.testing.assert_allclose(responses(held), responses(joint), atol=0.25)
    widths = [np.diff(band(result, "bootstrap", 0.68), axis=0).mean() for result in (held, joint)]
    assert widths[0] == pytest.approx(widths[1], rel=0.3)
