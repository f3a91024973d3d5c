"""The corrected p-value of exogeneity, and the contamination that a sample would reveal."""

import numpy as np
import pytest
from scipy import stats

import svarkit
from tests.core.methods.heteroskedastic_svar.cases import SPEC, columns, sample
from tests.support import run, table, warning_codes

HELD = {**SPEC, "coefficients": "least_squares"}


@pytest.mark.parametrize("coefficients", ["joint", "least_squares"])
def test_in_a_long_gaussian_sample_the_draws_are_chi_squared_though_the_null_is_false(coefficients):
    data = sample(observations=600, endogeneity=0.3)
    result = run(SPEC, data, coefficients=coefficients, sign_flips=69)
    flips, test = result["estimates"]["sign_flips"], result["tests"]["exogeneity"]
    assert flips["draws"] == 69
    assert stats.kstest(flips["statistics"], stats.chi2(test["df"]).cdf).pvalue > 0.01
    assert test["p_value_corrected"] == pytest.approx(1 / 70)
    assert result["estimates"]["detectable_contamination"] is None


def test_the_p_value_does_not_depend_on_bands():
    plain, banded = (
        run(HELD, sample(), sign_flips=20, bootstrap=options)["tests"]["exogeneity"]
        for options in (None, {"replications": 10})
    )
    assert plain == banded
    assert 21 * plain["p_value_corrected"] == pytest.approx(round(21 * plain["p_value_corrected"]))


def test_draws_too_few_to_reject_are_warned_of():
    assert "few_sign_flips" in warning_codes(run(HELD, sample(), sign_flips=19))
    assert "few_sign_flips" not in warning_codes(run(HELD, sample(), sign_flips=20))


def test_detectable_contamination_is_free_of_units_and_falls_with_relevance():
    series = columns(observations=500)
    result = svarkit.estimate({**HELD, "sign_flips": 70}, table(**series)).model
    found = result.estimates.detectable_contamination
    assert list(found) == ["shock_2", "shock_3"]
    assert f"{found['shock_2']:.2f} on shock 2" in result.summary()[1]

    def detectable(data):
        return run(HELD, data, sign_flips=70)["estimates"]["detectable_contamination"]

    rescaled = table(**{**series, "z": 1e3 * series["z"], "output": series["output"] / 50})
    assert detectable(rescaled) == pytest.approx(found, rel=0.01)
    stronger = detectable(sample(observations=500, relevance=2.0))
    assert stronger["shock_2"] < 0.7 * found["shock_2"]


def test_with_constant_variances_nothing_is_detectable():
    rate, output, inflation, noise = np.random.default_rng(0).standard_normal((4, 200))
    data = table(rate=rate, output=output, inflation=inflation, z=rate + noise)
    found = run(HELD, data, sign_flips=70)["estimates"]["detectable_contamination"]
    assert found == {"shock_2": None, "shock_3": None}


@pytest.mark.slow
def test_the_detectable_contamination_is_revealed_four_times_in_five():
    found = [
        run(HELD, sample(seed, 500), sign_flips=210)["estimates"]["detectable_contamination"]
        for seed in range(9)
    ]
    # `endogeneity` loads on the shock whose variance triples; the target's halves, a third of the
    # time, and its loading is 0.72.
    relative = np.median([sizes["shock_3"] or np.inf for sizes in found])
    loading = relative * 0.72 * np.sqrt((2 + 0.5) / (2 + 3))
    p_values = [
        run(HELD, sample(seed, 500, endogeneity=loading))["tests"]["exogeneity"]["p_value"]
        for seed in range(100, 220)
    ]
    assert np.mean(np.array(p_values) < 0.05) == pytest.approx(0.8, abs=0.15)
