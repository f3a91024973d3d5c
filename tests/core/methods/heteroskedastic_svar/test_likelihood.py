"""The fitted numbers, against a plain likelihood in the data's own units."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
from scipy import linalg

from svarkit.methods.heteroskedastic_svar.layout import NESTED_MODELS
from svarkit.methods.heteroskedastic_svar.process import Effort
from svarkit.methods.heteroskedastic_svar.regimes import climb_by_em
from svarkit.methods.heteroskedastic_svar.surface import Surface
from tests.core.methods.heteroskedastic_svar.cases import (
    BREAK,
    SPEC,
    VOLATILITIES,
    columns,
    columns_for,
    regression,
    sample,
    search_on,
)
from tests.oracles import heteroskedastic_svar as oracle
from tests.support import run, table


def with_holes(series):
    series["z"][:40] = series["z"][200:230] = np.nan
    return series


@pytest.mark.parametrize("holes", [False, True])
@pytest.mark.parametrize("kind", VOLATILITIES)
def test_the_estimate_is_a_maximum_of_the_plain_likelihood(kind, holes):
    series = with_holes(columns_for(kind)) if holes else columns_for(kind)
    result = run(SPEC, table(**series), volatility=VOLATILITIES[kind], starts=2)
    parameters, data = oracle.parameters_of(result), (*regression(series), 150)
    best = oracle.log_likelihood(parameters, *data)
    assert result["estimates"]["log_likelihood"] == pytest.approx(best, abs=1e-6)
    assert result["estimates"]["models"]["exogenous"]["log_likelihood"] == pytest.approx(best)

    rng = np.random.default_rng(0)
    for name in {"impact", "coefficients", "relative_variances", "transition"} & set(parameters):
        step = 1e-4 * parameters[name] * rng.standard_normal(parameters[name].shape)
        if kind == "garch" and name == "relative_variances":
            continue
        for moved in (parameters[name] + step, parameters[name] - step):
            assert oracle.log_likelihood({**parameters, name: moved}, *data) < best + 1e-6, name


def test_instrument_lags_enter_the_likelihood_and_the_responses():
    series = columns()
    result = run(SPEC, table(**series), instrument_lags=True, normalize="unit_variance")
    parameters = oracle.parameters_of(result)
    plain = oracle.log_likelihood(parameters, *regression(series, instrument_lags=True))
    assert result["estimates"]["log_likelihood"] == pytest.approx(plain)
    later = np.linalg.matrix_power(parameters["coefficients"][:, :4], 3) @ parameters["impact"]
    assert [r["estimate"][3] for r in result["responses"]] == pytest.approx(later[:3, :3].T.ravel())


@pytest.mark.parametrize("model", NESTED_MODELS)
@pytest.mark.parametrize("regimes", [2, 3, 4])
@pytest.mark.parametrize("coefficients", ["joint", "least_squares"])
def test_the_likelihood_never_falls_during_em(model, regimes, coefficients):
    data = sample(observations=500, volatility="three_regimes", endogeneity=0.3)
    search = search_on(
        data, volatility={"kind": "markov", "regimes": regimes}, coefficients=coefficients
    )
    free, values = search.free(model), []
    point = search.process.start(search.sample, free, np.random.default_rng(regimes))
    for _ in range(40):
        point = climb_by_em(search.sample, free, point, None, Effort(0.0, screen=False), steps=1)
        values.append(point.log_likelihood)
    assert np.isfinite(values).all()
    assert np.diff(values).min() > -1e-8
    assert values[-1] > values[0] + 1


@pytest.mark.parametrize("kind", VOLATILITIES)
def test_the_gradient_is_that_of_the_likelihood(kind):
    search = search_on(table(**with_holes(columns_for(kind))), volatility=VOLATILITIES[kind])
    free, rng = search.free("exogenous"), np.random.default_rng(0)
    start = search.process.start(search.sample, free, rng)
    surface = Surface(search.sample, search.process, free, start, "all")
    at = 0.01 * rng.standard_normal(len(surface.lower))
    steps = 1e-5 * np.eye(len(at))
    numerical = [(surface.evaluate(at + h)[0] - surface.evaluate(at - h)[0]) / 2e-5 for h in steps]
    np.testing.assert_allclose(surface.evaluate(at)[1], numerical, atol=1e-5, rtol=1e-5)


@pytest.mark.parametrize("kind", ["markov", "breaks"])
def test_impact_and_variances_reproduce_each_regimes_covariance(kind):
    series = columns_for(kind)
    del series["z"]
    result = run(SPEC, table(**series), instruments=[], volatility=VOLATILITIES[kind])
    parameters, (outcomes, regressors) = oracle.parameters_of(result), regression(series)
    residuals = outcomes - regressors @ parameters["coefficients"].T
    weights = [np.array(result["series"][f"regime_{m}"]["estimate"]) for m in (1, 2)]
    covariances = [residuals.T * w @ residuals / w.sum() for w in weights]

    implied = oracle.regime_covariances(parameters["impact"], parameters["relative_variances"])
    np.testing.assert_allclose(implied, covariances, rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(result["estimates"]["covariances"], implied)
    ratios = linalg.eigvalsh(covariances[1], covariances[0])[::-1]
    np.testing.assert_allclose(parameters["relative_variances"], [np.ones(3), ratios], rtol=1e-4)


@pytest.mark.parametrize(
    "kind",
    ["breaks", *(pytest.param(k, marks=pytest.mark.slow) for k in VOLATILITIES if k != "breaks")],
)
def test_standard_errors_come_from_the_hessian_of_the_plain_likelihood(kind):
    series = columns_for(kind, observations=120 if kind != "garch" else 250, relevance=1.5)
    series = {"rate": series["rate"], "z": series["z"]}
    volatility = {**BREAK, "dates": ["1985-02"]} if kind == "breaks" else VOLATILITIES[kind]
    changes = {"variables": ["rate"], "volatility": volatility, "standard_errors": True}
    result = run(SPEC, table(**series), **changes)
    parameters, errors = oracle.parameters_of(result), result["estimates"]["standard_errors"]
    outcomes = np.column_stack(list(series.values()))
    data = (outcomes[1:], np.column_stack([outcomes[:-1, 0], np.ones(len(outcomes) - 1)]), 60)

    ours = {name: np.array(errors[name], float) for name in parameters if errors.get(name)}
    own_row = [errors["lag_matrices"][0][0][0], errors["fixed_coefficients"][0][0]]
    ours["coefficients"] = np.array([own_row, own_row])
    places = [(n, i) for n in ours for i in np.ndindex(ours[n].shape) if np.isfinite(ours[n][i])]
    places = [(n, i) for n, i in places if n != "transition" or i[0] != i[1]]

    def value(steps):
        moved = {name: values.copy() for name, values in parameters.items()}
        for (name, index), step in zip(places, steps, strict=True):
            moved[name][index] += step * ours[name][index]
            if name == "transition":
                moved[name][index[0], index[0]] -= step * ours[name][index]
        return oracle.log_likelihood(moved, *data)

    steps, hessian = 1e-3 * np.eye(len(places)), np.empty((len(places),) * 2)
    for i, j in combinations_with_replacement(range(len(places)), 2):
        a, b = steps[i], steps[j]
        hessian[i, j] = hessian[j, i] = (
            value(a + b) - value(a - b) - value(b - a) + value(-a - b)
        ) / 4e-6
    # Steps were in our standard errors. Results give none for the instrument's coefficients.
    reported = [name != "coefficients" or index[0] == 0 for name, index in places]
    np.testing.assert_allclose(np.diag(np.linalg.inv(-hessian))[reported], 1, rtol=0.01)
