import numpy as np
import pytest
from numpy.linalg import pinv
from statsmodels.api import OLS, add_constant

import svarkit
from svarkit.bootstrap.bias import pope_bias
from svarkit.bootstrap.resampling import block_means, block_rows
from svarkit.demo import IMPACT, simulated_economy, true_responses
from svarkit.errors import WeakInstrumentWarning
from svarkit.inference.statistics import deviation_errors
from svarkit.parts import Part
from tests.oracles.proxy_svar import least_squares_var, rebuild, two_stage_impact, wold
from tests.support import (
    assert_same_result,
    band,
    columns_of,
    responses,
    run,
    table,
    warning_codes,
)

SPEC = {
    "method": "proxy_svar",
    "variables": ["rate", "output", "prices"],
    "instruments": ["surprise"],
    "lags": 2,
    "horizon": 10,
    "bootstrap": None,
    "seed": 1,
}


@pytest.fixture
def columns(economy):
    """With a second valid instrument that starts late, ends early and has holes."""
    rng, found = np.random.default_rng(5), columns_of(economy)
    patchy = found["surprise"] + 0.05 * rng.standard_normal(600)
    patchy[:100] = patchy[550:] = patchy[rng.random(600) < 0.2] = np.nan
    return {**found, "patchy": patchy, "noise": rng.standard_normal(600)}


def plain_fit(columns):
    y = np.column_stack([columns[name] for name in SPEC["variables"]])
    return y, *least_squares_var(y, np.ones((600, 1)), 2)[:2]


def test_a_long_sample_recovers_the_truth():
    result = run(SPEC, simulated_economy(30_000), weak_instrument_sets=False)
    np.testing.assert_allclose(responses(result), true_responses(10), atol=0.06)
    direction = np.array(result["estimates"]["unit_variance_impact"])
    # A third of the time the policy shock's variance is 9.
    np.testing.assert_allclose(direction, IMPACT[:, 0] * np.sqrt(2 / 3 + 9 / 3), atol=0.025)


@pytest.mark.parametrize("names", [["patchy"], ["surprise", "patchy"]])
@pytest.mark.parametrize("hac_lags", [0, 3])
def test_responses_and_first_stage_equal_explicit_regressions(columns, names, hac_lags):
    if hac_lags:
        columns["patchy"] = np.nan_to_num(columns["patchy"])
    rule = {"variable": "output", "size": -2}
    result = run(SPEC, table(**columns), instruments=names, normalize=rule, hac_lags=hac_lags)
    _, coefficients, residuals = plain_fit(columns)
    z = np.column_stack([columns[name] for name in names])[2:]
    expected = -2 * wold(coefficients, 2, 10) @ two_stage_impact(residuals, z, 1)
    np.testing.assert_allclose(responses(result), expected, atol=1e-9)

    stage = OLS(residuals[:, 1], add_constant(z), missing="drop")
    robust = stage.fit(cov_type="HAC", cov_kwds={"maxlags": hac_lags, "use_correction": False})
    assert result["tests"]["first_stage"]["statistic"] == pytest.approx(stage.fit().fvalue)
    assert result["tests"]["first_stage"]["p_value"] == pytest.approx(stage.fit().f_pvalue)
    assert result["tests"]["first_stage_robust"]["statistic"] == pytest.approx(robust.fvalue)


@pytest.mark.parametrize("correct", [False, True])
def test_bands_are_quantiles_of_plain_cumulated_replications(columns, correct):
    variables = ["rate", {"column": "output", "cumulate": True}, "prices"]
    options = {"replications": 40, "block_length": 7, "bias_correction": correct}
    spec = {**SPEC, "variables": variables, "instruments": ["patchy"], "levels": [0.8]}
    y, coefficients, residuals = plain_fit(columns)
    bias = correct * pope_bias(coefficients[:, :6], residuals.T @ residuals / 598, 598)
    coefficients[:, :6] -= bias
    coefficients[:, 6] += bias @ np.append(y[1:-1].mean(axis=0), y[:-2].mean(axis=0))
    draws = []
    for rows in block_rows(Part("bootstrap", 0, 1, None).generator(), 40, 598, 7):
        path = rebuild(
            y, np.ones((600, 1)), 2, coefficients, residuals[rows] - block_means(residuals, 7)
        )
        refitted, new_residuals, _ = least_squares_var(path, np.ones((600, 1)), 2)
        impact = two_stage_impact(new_residuals, columns["patchy"][2:][rows, None], 0)
        refitted[:, :6] -= bias
        draws.append(wold(refitted, 2, 10) @ impact)
        draws[-1][:, 1] = draws[-1][:, 1].cumsum()
    lower, upper = np.quantile(draws, [0.1, 0.9], axis=0)

    efron = run(spec, table(**columns), bootstrap=options)
    np.testing.assert_allclose(band(efron, "bootstrap", 0.8), (lower, upper), atol=1e-8)
    hall = run(spec, table(**columns), bootstrap={**options, "interval": "hall"})
    centre = wold(coefficients, 2, 10) @ two_stage_impact(residuals, columns["patchy"][2:, None], 0)
    centre[:, 1] = centre[:, 1].cumsum()
    found = [r["estimate_corrected" if correct else "estimate"] for r in hall["responses"]]
    np.testing.assert_allclose(np.transpose(found), centre, atol=1e-8)
    reflected = (2 * centre - upper, 2 * centre - lower)
    np.testing.assert_allclose(band(hall, "bootstrap", 0.8), reflected, atol=1e-8)


@pytest.mark.parametrize("normalize", ["unit_variance", {"variable": "output", "horizon": 4}])
def test_delta_bands_equal_an_infinitesimal_jackknife(columns, normalize):
    columns = {name: values[:150] for name, values in columns.items()}
    variables = ["rate", {"column": "output", "cumulate": True}, "prices"]
    result = run(SPEC, table(**columns), variables=variables, normalize=normalize, levels=[0.95])
    y, z = np.column_stack([columns[name] for name in SPEC["variables"]]), columns["surprise"][2:]
    x = least_squares_var(y, np.ones((150, 1)), 2)[2]

    def weighted_estimate(w):
        coefficients = np.linalg.solve(x.T * w @ x, x.T * w @ y[2:]).T
        u = y[2:] - x @ coefficients.T
        impact = u.T * w @ (z - np.average(z, weights=w))
        impact /= np.sqrt(impact @ np.linalg.solve(u.T * w @ u / w.sum(), impact))
        path = wold(coefficients, 2, 10) @ impact
        path[:, 1] = path[:, 1].cumsum()
        return path if normalize == "unit_variance" else path / path[4, 1]

    np.testing.assert_allclose(responses(result), weighted_estimate(np.ones(148)), atol=1e-9)
    slopes = [
        (weighted_estimate(1 + d) - weighted_estimate(1 - d)) / 2e-4 for d in 1e-4 * np.eye(148)
    ]
    lower, upper = band(result, "delta", 0.95)
    errors = np.sqrt(np.square(slopes).sum(axis=0))
    if normalize == "unit_variance":
        shock, leverage = np.array(result["series"]["shock"]["estimate"]), np.diag(x @ pinv(x))
        spread = np.sqrt(np.mean(shock**2 / (1 - leverage)))
        alone, in_spells = deviation_errors(shock)
        variances = errors**2 * 148 / (148 - 7) + (in_spells**2 - alone**2) * responses(result) ** 2
        errors = spread * np.sqrt(variances)
    np.testing.assert_allclose((upper - lower) / 2 / 1.959964, errors, atol=1e-6)


@pytest.mark.parametrize("size", [0.25, -1])
def test_decompositions_are_those_of_the_shock_series(columns, size):
    result = run(SPEC, table(**columns), normalize={"size": size}, deterministic="trend")
    shock = np.array(result["series"]["shock"]["estimate"])
    impact = np.array(result["estimates"]["unit_variance_impact"])
    assert (shock.std(), np.sign(impact[0])) == pytest.approx((1, np.sign(size)))
    assert result["series"]["shock"]["dates"][0] == result["sample"]["start"] == "1980-03"

    slopes = np.hstack(result["estimates"]["var"]["lag_matrices"])
    weights = wold(slopes, 2, 597)
    for k, history in enumerate(result["historical_decomposition"]["variables"]):
        parts = np.array([history["baseline"], *history["contributions"].values()])
        np.testing.assert_allclose(parts.sum(axis=0), columns[history["variable"]][2:], atol=1e-9)
        np.testing.assert_allclose(
            parts[1], np.convolve(shock, (weights @ impact)[:, k])[:598], atol=1e-9
        )

    covariance = np.array(result["estimates"]["var"]["covariance"])
    total = np.einsum("hij,jk,hik->hi", weights[:11], covariance, weights[:11]).cumsum(axis=0)
    shares = ((weights[:11] @ impact) ** 2).cumsum(axis=0) / total
    np.testing.assert_allclose(responses(result, field="variance_decomposition"), shares)


def test_units_and_order_change_nothing(columns):
    spec = {**SPEC, "instruments": ["surprise", "patchy"], "bootstrap": {"replications": 50}}
    before = run(spec, table(**columns))
    columns["output"] = 1e4 * columns["output"] + 1e7
    columns["surprise"] = 3 - 1e-5 * columns["surprise"]
    order = {"variables": ["prices", "output", "rate"], "normalize": {"variable": "rate"}}
    after = run(spec, table(**columns), **order)
    for kind in ("bootstrap", "delta", "anderson_rubin"):
        restored = np.array(band(after, kind, 0.95))[..., ::-1] / [1, 1e4, 1]
        np.testing.assert_allclose(restored, band(before, kind, 0.95), atol=1e-6)


def test_the_filled_in_spec_gives_the_same_result(economy):
    first = run({key: SPEC[key] for key in ("method", "variables", "instruments")}, economy)
    assert first["spec"]["bootstrap"]["block_length"] == 25
    assert_same_result(run(first["spec"], economy), first)


def test_an_irrelevant_instrument_gives_warnings_and_unbounded_sets(columns):
    with pytest.warns(WeakInstrumentWarning):
        result = svarkit.estimate({**SPEC, "instruments": ["noise"]}, table(**columns)).to_dict()
    assert {"weak_instrument", "unbounded_set"} <= warning_codes(result)
    sets = result["responses"][1]["bands"][-1]
    assert (sets["kind"], sets["level"]) == ("anderson_rubin", 0.95)
    assert set(sets["shape"]) <= {"two_rays", "real_line"}
    assert [end is None for end in sets["lower"]] == [s == "real_line" for s in sets["shape"]]


def test_instruments_that_disagree_give_empty_sets():
    result = run(SPEC, simulated_economy(3000), instruments=["surprise", "contaminated"])
    assert "empty_set" in warning_codes(result)


def test_the_wild_bootstrap_warns_and_is_indeed_too_narrow(economy):
    wild = run(SPEC, economy, bootstrap={"kind": "wild", "replications": 300})
    assert "invalid_bootstrap" in warning_codes(wild)
    widths = [np.subtract(*band(wild, kind, 0.95))[0, 1] for kind in ("bootstrap", "delta")]
    assert widths[0] / widths[1] < 0.5


def test_draws_that_miss_every_event_are_counted(columns):
    events = np.zeros(600)
    events[[200, 400]] = 1
    spec = {**SPEC, "instruments": ["events"], "bootstrap": {"replications": 1000}}
    result = run(spec, table(**columns, events=events))
    assert "failed_draws" in warning_codes(result)
    # Each of 24 blocks of 25 misses both events with probability 1 - 50 / 574.
    assert result["diagnostics"]["bootstrap"]["failed"] == pytest.approx(
        1000 * (524 / 574) ** 24, abs=30
    )
