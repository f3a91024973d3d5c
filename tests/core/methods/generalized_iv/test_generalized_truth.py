"""On the paper's designs, whose answers are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from svarkit.designs.noninvertible import FiscalForesight, RandomVarma, ShortSystem
from svarkit.methods import parse_spec
from svarkit.methods.generalized_iv.procedure import Procedure
from tests.support import band, responses, run, warning_codes

COMMON = {
    "variables": ["tax", "capital"],
    "instruments": ["z"],
    "lags": 2,
    "horizon": 10,
    "normalize": "unit_variance",
    "bootstrap": None,
    "seed": 1,
}
SPEC = {**COMMON, "method": "generalized_iv", "sensitivity": None}


def sample_of(design, seed=0):
    sample = design.simulate(np.random.default_rng(seed), presample=0)
    return sample, design.table(sample)


def correlation(result, sample):
    series = result["series"]["shock"]
    truth = sample.shock[np.array(series["dates"], int) - 1]
    return np.corrcoef(series["estimate"], truth)[0, 1]


def test_fiscal_foresight_is_recovered_where_the_proxy_svar_fails():
    design = FiscalForesight(observations=10_000, instrument_noise=0.3)
    (sample, data), truth = sample_of(design), design.true_responses(10)
    result = run(SPEC, data, lags=4)
    assert result["estimates"]["case"] == "recoverable"
    assert_allclose(responses(result), truth, atol=0.04)
    assert correlation(result, sample) > 0.99
    assert_allclose(result["estimates"]["instrument_relevance"], 1.09**-0.5, atol=0.01)
    assert_allclose(result["estimates"]["variance_by_band"][0]["estimate"], 1, atol=0.04)

    standard = run(COMMON, data, lags=4, method="proxy_svar", weak_instrument_sets=False)
    assert np.abs(responses(standard) - truth).max() > 0.8
    assert correlation(standard, sample) < 0.3


def test_instrument_with_many_holes_still_gives_the_truth():
    design = FiscalForesight(observations=20_000)
    sample, _ = sample_of(design)
    rng = np.random.default_rng(1)
    sample.z[:, 0] = sample.shock + rng.standard_normal(20_000)
    sample.z[rng.random(20_000) < 0.4] = np.nan
    result = run(SPEC, design.table(sample), assume="recoverable")
    assert result["spec"]["cleaning"]["max_lags"] == 0
    assert_allclose(responses(result), design.true_responses(10), atol=0.06)


def test_bounds_of_appendix_c1_contain_the_truth():
    design = FiscalForesight(observations=40_000, demand_persistence=0.7)
    (_, data), truth = sample_of(design), design.true_responses(10)
    result = run(SPEC, data, lags=6, leads=8, normalize={"horizon": 2})
    estimates = result["estimates"]
    assert estimates["case"] == "nonrecoverable"
    assert result["tests"]["recoverability"]["p_value_corrected"] < 1e-6
    assert warning_codes(result) == {"nonrecoverable_shock"}
    assert "shock" not in result["series"] and result["historical_decomposition"] is None
    assert_allclose(responses(result), truth, atol=0.05)

    lower, upper = band({"responses": estimates["unit_variance_responses"]}, "bounds", None)
    clear = np.abs(truth) > 0.1
    assert clear.sum() == 2
    assert ((lower < truth) & (truth < upper))[clear].all()
    # Where the truth is near zero the bounds all but meet, and sampling error is what is left.
    assert ((lower - 0.03 < truth) & (truth < upper + 0.03)).all()
    for name, value in {"instrument_loading": 1, "instrument_relevance": 0.5**0.5}.items():
        assert estimates["bounds"][name]["lower"] < value < estimates["bounds"][name]["upper"]
    demand = 1 / np.abs(1 - 0.7 * np.exp(-1j * np.array(estimates["frequencies"]))) ** 2
    found = estimates["variance_by_frequency"][0]["bands"][0]
    assert ((found["lower"] < 1 / (1 + demand)) & (1 / (1 + demand) < found["upper"])).all()


def test_invertible_shock_is_found_so():
    design = RandomVarma(observations=5000, moving_average_root=0.8, matrix_seed=1)
    result = run(SPEC, sample_of(design)[1], variables=list(design.variables), lags=12)
    assert result["estimates"]["case"] == "invertible"
    assert result["estimates"]["degree_of_invertibility"] > 0.98
    assert_allclose(responses(result), design.true_responses(10), atol=0.07)


def p_values(design, samples, lags, **options):
    """(samples, 3): invertibility, recoverability, and recoverability corrected."""
    spec = {"variables": list(design.variables), "lags": lags, "cleaning": {"lags": lags}}
    spec = parse_spec({**SPEC, **spec, "leads": 4, **options})
    found = []
    for seed in range(samples):
        prepared = spec.prepare([sample_of(design, seed)[1]])
        procedure = Procedure(prepared.spec, prepared.data)
        first, second = procedure.invertibility, procedure.recoverability
        found.append([first.p_value, second.p_value, second.p_value_corrected])
    return np.array(found)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "lags", "test", "published"),
    [
        (FiscalForesight(), 2, 0, 1.0),
        (FiscalForesight(), 2, 1, 0.10),
        (RandomVarma(), 6, 0, 0.081),
        (ShortSystem(), 6, 1, 0.04),
        (ShortSystem(noise_share=0.8), 6, 1, 0.807),
    ],
)
def test_rejection_rates_are_the_published_ones(design, lags, test, published):
    rate = (p_values(design, 300, lags)[:, test] < 0.05).mean()
    assert abs(rate - published) <= 3 * np.sqrt(published * (1 - published) * (1 / 300 + 1 / 1000))


@pytest.mark.slow
def test_correction_holds_the_size_that_a_noisy_instrument_ruins():
    _, plain, corrected = (p_values(FiscalForesight(instrument_noise=2), 300, 2) < 0.05).mean(0)
    assert plain > 0.25
    # The bootstrap aims at 5% itself, so its rate is held to two simulation errors on either side.
    assert corrected == pytest.approx(0.05, abs=2 * np.sqrt(0.05 * 0.95 / 300))


@pytest.mark.slow
@pytest.mark.parametrize("late", [0, 100])
def test_bands_cover_the_truth(late):
    design = FiscalForesight(observations=240 + late)
    truth, covered = design.true_responses(5), []
    options = {"assume": "recoverable", "horizon": 5, "normalize": {"horizon": 2}, "levels": [0.9]}
    for seed in range(150):
        sample, _ = sample_of(design, seed)
        sample.z[:late] = np.nan
        data = design.table(sample)
        result = run(SPEC, data, **options, bootstrap={"replications": 200}, seed=seed)
        lower, upper = band(result, "bootstrap", 0.9)
        covered.append((lower <= truth) & (truth <= upper))
    free = np.delete(np.mean(covered, axis=0).ravel(), 4)
    assert 0.85 < free.mean() < 0.95
    assert free.min() > 0.8
