"""Tests, names and bands, against known truths and invariances."""

import numpy as np
import pytest

import svarkit
from svarkit.demo import true_responses
from svarkit.designs.markov_variances import IMPACT, MarkovVariances
from svarkit.errors import EstimationError
from svarkit.methods.heteroskedastic_svar import METHOD
from svarkit.methods.heteroskedastic_svar.notices import instrument_notices
from tests.core.methods.heteroskedastic_svar.cases import (
    BREAK,
    SPEC,
    VOLATILITIES,
    columns,
    columns_for,
    sample,
)
from tests.support import (
    assert_same_result,
    band,
    responses,
    run,
    table,
    warning_codes,
)

slow = pytest.mark.slow


def statistics(result):
    return {name: test["statistic"] for name, test in result["tests"].items()}


def test_the_example_recovers_the_responses_and_rejects_the_contaminated_instrument(economy):
    valid = run(METHOD.example, economy, bootstrap=None, sign_flips=0)
    invalid = run(
        METHOD.example, economy, bootstrap=None, sign_flips=0, instruments=["contaminated"]
    )
    # One valid instrument in ten fails the test of exogeneity.
    assert warning_codes(valid) <= {"endogenous_instrument"}
    assert valid["tests"]["relevance"]["p_value_corrected"] < 1e-6
    assert valid["estimates"]["optimum_reliable"]
    assert valid["estimates"]["identification"]["sufficient"]
    np.testing.assert_allclose(responses(valid), true_responses(24, 0.25), atol=0.1)
    assert invalid["tests"]["exogeneity"]["p_value"] < 0.001
    assert "endogenous_instrument" in warning_codes(invalid)


def test_warning_summary_and_verdict_judge_exogeneity_at_ten_percent():
    result = svarkit.estimate(SPEC, sample()).model
    test = result.tests["exogeneity"]
    for test.p_value, verdict in ((0.07, "rejected"), (0.11, "not rejected")):
        assert result.summary()[0] == f"Exogeneity is {verdict} at 10% (p = {test.p_value:.3f})."
        assert result.verdicts()["exogeneity"] == f"{verdict} at 10%"
        codes = [notice.code for notice in instrument_notices(result.tests, "exogenous")]
        assert codes == ["endogenous_instrument"] * (verdict == "rejected")
    assert result.summary()[1] == "Relevance is shown at 5% (corrected p < 0.001)."
    assert result.series["shock"].description.startswith("The target shock, in")
    assert result.series["shock_2"].description.startswith("Shock 2, in")


@pytest.mark.parametrize("instrument_lags", [False, True])
def test_without_a_constant_the_instruments_mean_changes_nothing(instrument_lags):
    series = columns()
    spec = {**SPEC, "deterministic": "none", "instrument_lags": instrument_lags}
    plain, shifted = (run(spec, table(**{**series, "z": series["z"] + mean})) for mean in (0, 3))
    assert statistics(shifted) == pytest.approx(statistics(plain), abs=1e-3)
    np.testing.assert_allclose(responses(shifted), responses(plain), atol=1e-3)


@pytest.mark.parametrize("model", ["unrestricted", "exogenous", "irrelevant"])
def test_a_long_sample_recovers_the_design_in_the_public_order(model):
    result = run(SPEC, sample(observations=6000), model=model, starts=2, normalize="unit_variance")
    estimates = result["estimates"]
    impact = np.array(estimates["impact"])
    assert estimates["shocks"] == ["target", "shock_2", "shock_3", "noise_1"]
    np.testing.assert_allclose(impact[:3, :3], IMPACT[:, [0, 2, 1]], atol=0.15)
    # Without a loading, all of the instrument counts as noise.
    noise = (12 + 0.5 * 0.72**2) / (1 + 0.72**2) if model == "irrelevant" else 12
    np.testing.assert_allclose(estimates["relative_variances"][1], [0.5, 7, 3, noise], rtol=0.15)
    np.testing.assert_allclose(np.diag(estimates["transition"]), [0.975, 0.95], atol=0.015)
    free_loadings = {"unrestricted": 3, "exogenous": 1, "irrelevant": 0}[model]
    assert np.count_nonzero(impact[3, :3]) == free_loadings
    assert not impact[:3, 3].any()
    truth = MarkovVariances(observations=6000).true_responses(8)
    np.testing.assert_allclose(responses(result), truth, atol=0.12)


@pytest.mark.parametrize(
    "kind",
    ["markov", "breaks", *(pytest.param(k, marks=slow) for k in ("smooth_transition", "garch"))],
)
def test_rescaling_and_reordering_change_no_statistic(kind):
    series = columns_for(kind, endogeneity=0.2)
    spec = {**SPEC, "volatility": VOLATILITIES[kind], "noise_test": True, "starts": 10}
    plain = run(spec, table(**series))
    factors = {"rate": 1e-6, "output": -1e7, "inflation": 3.0, "z": -1e-4}
    scaled = table(**{name: factor * (series[name] + 50) for name, factor in factors.items()})
    other = run(spec, scaled, variables=["inflation", "rate", "output"], seed=2)
    assert statistics(other) == pytest.approx(statistics(plain), abs=2e-3)
    assert len(plain["tests"]) == 4
    pairs = [
        [p["statistic"] for p in r["estimates"]["identification"]["pairs"]] for r in (plain, other)
    ]
    assert pairs[0] == pytest.approx(pairs[1], rel=0.01)


def test_one_start_gives_nested_likelihoods_and_a_warning():
    for seed in range(8):
        result = run(SPEC, sample(seed, relevance=0.2), starts=1, noise_test=True)
        models = result["estimates"]["models"]
        order = ("irrelevant", "exogenous", "unrestricted", "free")
        assert np.diff([models[name]["log_likelihood"] for name in order]).min() > 0
        assert "rare_optimum" in warning_codes(result)
        assert not result["estimates"]["optimum_reliable"]


def test_relevance_is_corrected_for_the_choice_among_shocks():
    result = run(SPEC, sample(relevance=0.0))
    test = result["tests"]["relevance"]
    assert test["p_value_corrected"] == pytest.approx(1 - (1 - test["p_value"]) ** 3)
    assert "weak_instrument" in warning_codes(result)


def test_two_instruments_are_tested_together():
    data = sample(observations=600, second_instrument={"endogeneity": 0.4})
    result = run(SPEC, data, instruments=["z", "z2"], noise_test=True)
    degrees = {name: test["df"] for name, test in result["tests"].items()}
    assert degrees == {"exogeneity": 4, "relevance": 2, "relevance_joint": 6, "noise_exclusion": 6}
    assert result["tests"]["exogeneity"]["p_value"] < 0.001


def test_noise_that_moves_a_variable_is_detected():
    series = columns(observations=600)
    series["rate"] += 0.3 * series["z"]
    assert run(SPEC, table(**series), noise_test=True)["tests"]["noise_exclusion"]["p_value"] < 1e-3


def test_true_zeros_pass_and_a_false_one_is_rejected():
    data = sample(observations=2000, volatility="break")
    spec = {**SPEC, "volatility": {"kind": "breaks", "dates": ["2063-06"]}, "standard_errors": True}
    true = [{"variable": name, "shock": "shock_2"} for name in ("rate", "inflation")]
    base, result = run(spec, data), run(spec, data, zeros=true)
    estimates = result["estimates"]
    assert estimates["impact"][0][1] == estimates["impact"][2][1] == 0
    assert estimates["standard_errors"]["impact"][0][1] is None
    gain = base["estimates"]["log_likelihood"] - estimates["log_likelihood"]
    assert result["tests"]["zeros"]["statistic"] == pytest.approx(2 * gain)
    assert result["tests"]["zeros"]["df"] == 2
    assert result["tests"]["zeros"]["p_value"] > 0.01
    wald = base["estimates"]["impact"][0][1] / base["estimates"]["standard_errors"]["impact"][0][1]
    assert result["tests"]["zero_rate_shock_2"]["statistic"] == pytest.approx(wald**2, abs=0.1)

    false = run(spec, data, zeros=[{"variable": "output", "shock": "target"}])
    assert false["tests"]["zero_output_target"]["p_value"] < 1e-6


def test_a_zero_that_only_another_shock_meets_does_not_pass_as_its_own():
    result = run(SPEC, sample(observations=1000), zeros=[{"variable": "rate", "shock": "shock_3"}])
    assert result["tests"]["zero_rate_shock_3"]["p_value"] is None
    assert "some naming" in result["tests"]["zeros"]["null"]
    assert "doubtful_zeros" in warning_codes(result)


@pytest.mark.parametrize("hessian", [False, True])
def test_equal_or_constant_variances_are_reported_as_not_identifying(hessian):
    spec = {**SPEC, "instruments": [], "volatility": BREAK, "standard_errors": hessian, "starts": 1}

    def check(spreads, seed=0):
        shocks = np.random.default_rng(seed).standard_normal((301, 3))
        y = np.vstack([shocks[:151], shocks[151:] * spreads]) @ IMPACT.T
        result = run(spec, table(**dict(zip(SPEC["variables"], y.T, strict=True))))
        found = result["estimates"]["identification"]
        assert ("doubtful_identification" in warning_codes(result)) != found["sufficient"]
        return [found["heteroskedastic"], *(pair["distinct"] for pair in found["pairs"])]

    assert not any(check([1, 1, 1]))
    assert all(check([6, 2.5, 1]))
    varies, alike, *others = np.mean([check([3, 3, 1], seed) for seed in range(40)], axis=0)
    assert [varies, *others] == [1, 1, 1]
    # The level of 10%, and three standard errors.
    assert alike < 0.25


def test_mostly_zero_instruments_do_not_make_a_regime():
    design = MarkovVariances(observations=500, censored=0.6)
    simulated, truth = design.simulate_with_regimes(np.random.default_rng(0), 1)
    result = run(SPEC, design.table(simulated))
    turbulent = np.array(result["series"]["regime_2"]["estimate"])
    assert np.abs(turbulent - truth[1:, 1]).mean() < 0.08
    assert result["spec"]["instrument_zeros"] == "missing"
    use = result["estimates"]["instrument"]
    assert use["zeros_left_out"] == (simulated.z[1:] == 0).sum() == 500 - use["observations"]
    assert "sparse_instrument" in warning_codes(result)
    assert (
        result["tests"]["exogeneity"]["p_value_corrected"]
        > result["tests"]["exogeneity"]["p_value"]
    )


def test_an_instrument_padded_with_zeros_is_one_that_starts_late():
    series = columns()
    late = run(SPEC, table(**series), instruments=[{"column": "z", "start": "1988-05"}])
    series["z"][:100] = 0
    assert statistics(run(SPEC, table(**series))) == statistics(late)
    assert late["estimates"]["instrument"]["missing"] == 99


@pytest.mark.parametrize("kind", ["breaks", "smooth_transition"])
def test_an_instrument_may_be_absent_from_a_whole_regime(kind):
    series = columns(volatility="break")
    series["z"][150:] = np.nan
    result = run(SPEC, table(**series), volatility=VOLATILITIES[kind], starts=3)
    assert result["tests"]["relevance"]["p_value_corrected"] < 1e-3
    assert result["estimates"]["relative_variances"][1][3] >= 1


def test_spikes_are_discarded_and_counted():
    # A third regime that the data do not have is drawn to a few observations that it can fit.
    result = run(SPEC, sample(), starts=30, lags=4, volatility={"kind": "markov", "regimes": 3})
    estimates = result["estimates"]
    assert 0 < estimates["models"]["exogenous"]["spikes"] < 30
    assert min(estimates["regime_observations"]) > 13 + 4
    assert np.ptp(np.log10(estimates["relative_variances"]), axis=0).max() < 3


def test_nothing_but_spikes_is_an_error():
    series = columns(volatility="break")
    series["z"][:151] = 0
    with pytest.raises(EstimationError, match="spike"):
        run(SPEC, table(**series), volatility=BREAK, instrument_zeros="values")


def test_garch_has_standard_errors_beside_a_shock_of_constant_variance():
    series = columns()
    # Large and small values alternate, so the best ARCH coefficient of this noise is zero.
    noise = np.random.default_rng(1).standard_normal(301) * np.resize([1.0, 3.0], 301)
    data = table(**{**series, "z": noise})
    result = run(SPEC, data, volatility={"kind": "garch"}, starts=2, standard_errors=True)
    estimates = result["estimates"]
    assert estimates["arch"][3] == pytest.approx(0, abs=1e-8)
    assert estimates["standard_errors"]["arch"][3] is None
    assert estimates["standard_errors"]["arch"][1] > 0


def test_a_transition_variable_is_delayed_and_averaged():
    series = columns(volatility="smooth_transition")
    data, fixed = table(**series, clock=np.arange(301.0)), {"kind": "smooth_transition"}
    spec = {**SPEC, "instruments": [], "starts": 3, "sample": {"start": "1980-06"}}
    in_time = run(spec, data, volatility=fixed)["estimates"]
    by_clock = run(spec, data, volatility={**fixed, "variable": "clock", "delay": 2, "window": 3})
    # Residual 1 is row 6, whose clock, so treated, reads 3.
    assert by_clock["estimates"]["location"] == pytest.approx(in_time["location"] + 2, abs=0.01)
    assert by_clock["estimates"]["log_likelihood"] == pytest.approx(in_time["log_likelihood"])
    assert in_time["location"] == pytest.approx(145, abs=10)


def test_variance_shares_and_history_add_up():
    variables = ["rate", {"column": "output", "cumulate": True}, "inflation"]
    result = run(SPEC, sample(), variables=variables, normalize="unit_variance")
    shocks = result["estimates"]["shocks"][:3]
    paths = np.array([responses(result, shock) for shock in shocks])
    for regime, variances in enumerate(result["estimates"]["relative_variances"], 1):
        parts = (paths**2).cumsum(axis=1) * np.array(variances)[:3, None, None]
        shares = [responses(result, shock, regime, "variance_decomposition") for shock in shocks]
        np.testing.assert_allclose(shares, parts / parts.sum(axis=0))
    for history in result["historical_decomposition"]["variables"]:
        np.testing.assert_allclose(history["contributions"]["other"], 0, atol=1e-8)


@pytest.mark.parametrize("kind", ["markov", "breaks"])
def test_moving_block_bands_match_the_hessian_for_every_shock(kind):
    changes = {"volatility": VOLATILITIES[kind], "standard_errors": True, "levels": [0.68]}
    bootstrap = {"replications": 200}
    if kind == "breaks":
        # Within known regimes the shocks are independent, and long blocks would only add noise.
        changes["volatility"], bootstrap["block_length"] = {**BREAK, "dates": ["2021-10"]}, 2
    data = table(**columns_for(kind, observations=1000))
    result = run(SPEC, data, **changes, normalize="unit_variance", bootstrap=bootstrap)
    errors = np.array(result["estimates"]["standard_errors"]["impact"], float)
    for k, shock in enumerate(result["estimates"]["shocks"][:3]):
        # A draw with shocks swapped or flipped would widen these several times over.
        lower, upper = band(result, "bootstrap", 0.68, shock)
        np.testing.assert_allclose((upper - lower)[0] / 2, errors[:3, k], rtol=0.4)


@pytest.mark.parametrize("design", ["recursive", "fixed"])
@pytest.mark.parametrize("kind", ["wild", "gaussian_wild"])
@pytest.mark.parametrize("coefficients", ["joint", "least_squares"])
def test_wild_bands_surround_the_estimate(kind, design, coefficients):
    options = {"kind": kind, "design": design, "replications": 60}
    result = run(SPEC, sample(), coefficients=coefficients, bootstrap=options)
    for shock in result["estimates"]["shocks"][:3]:
        lower, upper = band(result, "bootstrap", 0.95, shock)
        estimate = responses(result, shock)
        assert ((lower < estimate) & (estimate < upper))[1:].all()
    assert ("invalid_bootstrap" in warning_codes(result)) == (kind == "wild")


@pytest.mark.parametrize("kind", VOLATILITIES)
def test_the_filled_spec_gives_the_same_result_and_a_report(kind):
    data = table(**columns_for(kind))
    changes = {"volatility": VOLATILITIES[kind], "starts": 1, "noise_test": None}
    spec = {
        **SPEC,
        **changes,
        "standard_errors": True,
        "bootstrap": {"replications": 10},
        "seed": 3,
    }
    result = svarkit.estimate(spec, data)
    first = result.to_dict()
    assert_same_result(run(first["spec"], data), first)
    assert first["diagnostics"]["bootstrap"]["failed"] <= 1
    assert "Exogeneity" in result.model.summary()[0]
    for exhibit in result.model.exhibits():
        assert {len(row) for row in exhibit.rows} == {len(exhibit.columns)}
