"""Against a plain twin, statsmodels and the exact examples of appendix B."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad_vec
from statsmodels.stats.diagnostic import acorr_ljungbox

from svarkit.methods.generalized_iv.identification import Identified
from svarkit.methods.generalized_iv.ljung_box import ljung_box
from svarkit.methods.generalized_iv.quadrature import band_rule
from svarkit.methods.generalized_iv.spectra import Spectra
from svarkit.structure.responses import responses as responses_of
from svarkit.var.least_squares import ReducedForms
from tests.oracles.generalized_iv import PlainProcedure, ols, shifted
from tests.support import band, columns_of, responses, run, table

VARIABLES = ["rate", "output", "prices"]
SPEC = {
    "method": "generalized_iv",
    "variables": VARIABLES,
    "instruments": [{"column": "surprise", "start": "1985-01", "end": "2020-12"}],
    "lags": 3,
    "leads": 4,
    "cleaning": {"lags": 2},
    "assume": "recoverable",
    "horizon": 12,
    "normalize": "unit_variance",
    "bootstrap": None,
    "sensitivity": None,
}


@pytest.fixture(scope="module")
def plain(noisy_economy):
    z = columns_of(noisy_economy)["surprise"]
    z[:120] = z[552:] = np.nan
    return PlainProcedure(noisy_economy.values[:, :3], z, lags=3, leads=4, cleaning_lags=2)


@pytest.fixture(scope="module")
def result(noisy_economy):
    return run(SPEC, noisy_economy)


def shares(result, field):
    return np.array([path["estimate"] for path in result["estimates"][field]]).T


def test_tests_agree_with_statsmodels(result, plain):
    expected = {
        "invertibility": plain.projection.f_test(np.eye(16)[4:]).pvalue,
        "relevance": plain.projection.f_pvalue,
        "recoverability": acorr_ljungbox(plain.projection.fittedvalues, [24]).iloc[0, 1],
        "cleaning": plain.cleaning.f_test(np.eye(9)[1:3]).pvalue,
        "cleaning_joint": plain.cleaning.f_pvalue,
        "instrument_autocorrelation": acorr_ljungbox(plain.cleaning.resid, [24]).iloc[0, 1],
    }
    for name, p_value in expected.items():
        assert_allclose(result["tests"][name]["p_value"], p_value, rtol=1e-7, err_msg=name)


def test_recoverable_estimates_agree_with_the_twin(result, plain):
    estimates, absolute = result["estimates"], plain.scale() * plain.gamma(12)
    assert_allclose(responses(result), absolute, atol=1e-10)
    assert_allclose(result["series"]["shock"]["estimate"], plain.shock()[3:-4], atol=1e-9)
    parts = [d @ plain.covariance @ d for d in plain.delta]
    assert_allclose(estimates["degree_of_invertibility"], parts[0] / sum(parts))
    both = ~np.isnan(plain.shock() + plain.z)
    correlation = np.corrcoef(plain.shock()[both], plain.z[both])[0, 1]
    assert_allclose(estimates["instrument_relevance"], correlation)
    errors = np.cumsum([np.diag(c @ plain.covariance @ c.T) for c in plain.wold(12)], axis=0)
    ratios = np.transpose([estimates["forecast_variance_ratio"][name] for name in VARIABLES])
    assert_allclose(ratios, (absolute**2).cumsum(axis=0) / errors)


def test_variance_shares_agree_with_adaptive_integration(result, plain):
    at = [np.divide(*plain.spectra(theta)) for theta in result["estimates"]["frequencies"]]
    assert_allclose(shares(result, "variance_by_frequency"), plain.scale() ** 2 * np.array(at))
    ends = [(np.pi / 9, np.pi), (np.pi / 48, np.pi / 9), (0, np.pi)]
    over = np.array([np.divide(*quad_vec(plain.spectra, *pair)[0]) for pair in ends])
    assert_allclose(shares(result, "variance_by_band"), plain.scale() ** 2 * over, rtol=1e-6)
    # Bootstrap draws use a coarser rule.
    var = ReducedForms(plain.slopes[None], None, plain.covariance[None])
    found = Identified(var, plain.psi[None], np.ones(1))
    assert_allclose(Spectra(*band_rule(ends, 3), 3, 4).shares(found)[0], over, rtol=2e-3)


def test_bounds_agree_with_the_twin(noisy_economy, plain):
    result = run(SPEC, noisy_economy, assume="nonrecoverable")
    least, greatest = plain.scale_bounds()
    ends = np.sort([least * plain.gamma(12), greatest * plain.gamma(12)], axis=0)
    assert least < greatest
    assert_allclose(band(result, "bounds", None), ends, rtol=3e-4)
    loading = result["estimates"]["bounds"]["instrument_loading"]
    assert_allclose([loading["lower"], loading["upper"]], [least**2 / greatest, least], rtol=3e-4)
    share = np.divide(*plain.spectra(np.pi))[1]
    found = result["estimates"]["variance_by_frequency"][1]["bands"][0]
    assert_allclose(
        [found["lower"][-1], found["upper"][-1]], share * np.square([least, greatest]), rtol=6e-4
    )


def test_history_is_the_shock_passed_through_its_responses(noisy_economy):
    result = run(SPEC, noisy_economy, horizon=600)
    shock, history = result["series"]["shock"], result["historical_decomposition"]
    assert history["dates"] == shock["dates"]
    for path, variable in zip(responses(result).T, history["variables"], strict=True):
        expected = np.convolve(shock["estimate"], path)[: len(shock["dates"])]
        assert_allclose(variable["contributions"]["target"], expected, atol=1e-10)
        total = np.sum([variable["baseline"], *variable["contributions"].values()], axis=0)
        assert_allclose(total, variable["observed"], atol=1e-10)


def test_bic_chooses_as_separate_regressions_do():
    rng = np.random.default_rng(1)
    u, other, noise = rng.standard_normal((3, 400))
    y = np.column_stack([np.roll(u, 3), other + 0.4 * np.roll(u, 1)])
    z = u + noise + 0.7 * np.roll(y[:, 1], 2)
    spec = {**SPEC, "variables": ["a", "b"], "instruments": ["z"], "lags": 1, "leads": "bic"}
    result = run(spec, table(a=y[:, 0], b=y[:, 1], z=z), cleaning={}, max_leads=6)

    past = shifted(np.column_stack([z, y]), range(1, 7))[6:]
    lags = 1 + np.argmin([ols(z[6:], past[:, : 3 * m])[0].bic for m in range(1, 7)])
    plain = PlainProcedure(y, z, 1, 1, lags)
    terms, residuals = shifted(plain.z, range(7))[lags + 6 :], plain.residuals[lags + 6 :]
    scores = [
        np.log(np.linalg.det(np.cov([ols(e, terms[:, : r + 1])[1] for e in residuals.T])))
        + 2 * r * np.log(len(terms)) / len(terms)
        for r in range(1, 7)
    ]
    assert result["estimates"]["cleaning"]["lags"] == lags == 2
    assert result["estimates"]["leads"] == 1 + np.argmin(scores) == 3


def test_ljung_box_keeps_dates_across_holes():
    values = np.random.default_rng(0).standard_normal(100)
    spaced = np.full(200, np.nan)
    spaced[::2] = values
    test = ljung_box(spaced, 10, "")
    assert test.df == 5
    assert_allclose(test.statistic, acorr_ljungbox(values, [5]).iloc[0, 0])


def population(slope, variances, loadings):
    """The examples have y_{1,t} = slope y_{2,t-1} + ε_{1,t}, and an instrument of variance 2."""
    slopes = np.array([[[0, slope], [0, 0]]])
    var = ReducedForms(slopes, None, np.diag(variances)[None])
    return Identified(var, np.array([loadings]), np.sqrt([2.0]))


@pytest.mark.parametrize(
    "example",
    [
        population(1 / 2, [1 / 2, 2], [[0, 1 / 2], [1 / 4, 0]]),
        population(1 / 3, [2 / 3, 3], [[0, 1 / 2], [1 / 3, 0]]),
    ],
)
def test_recoverable_shock_of_appendices_b1_and_b2_attains_its_upper_bound(example):
    assert_allclose(
        example.scale() * responses_of(example.structure, 2)[0, 0],
        [[0, 1], [1, 0], [0, 0]],
        atol=1e-15,
    )
    assert_allclose(example.scale_bounds(), [[np.sqrt(2), 2]])


def test_nonrecoverable_shock_of_appendix_b2_is_strictly_inside_its_bounds():
    example = population(1 / 3, [2 / 3, 3], [[0, 1 / 2], [-1 / 6, 0]])
    assert_allclose(
        2 * responses_of(example.structure, 2)[0, 0], [[0, 1], [0, 0], [0, 0]], atol=1e-15
    )
    # The truth is s = 2. The variables reveal half of the shock, at every frequency.
    scales = example.scale_bounds()[0]
    assert_allclose(scales, [np.sqrt(2), np.sqrt(8)])
    share = Spectra(*band_rule([(0, np.pi)], 1), 1, 1).shares(example)[0, 0]
    assert_allclose(np.outer(scales**2, share), [[0, 1 / 6], [0, 2 / 3]], atol=1e-15)


@pytest.mark.parametrize(("target", "share"), [(0, 1 / 11), (1, 10 / 11)])
def test_forecast_variance_ratios_of_appendix_b3_are_a_tenth_on_impact(target, share):
    shocks = np.random.default_rng(2).standard_normal((3, 20_000))
    second = shocks[1] + 3 * np.roll(shocks[1], 1) - shocks[0]
    data = table("1000-01", a=shocks[0], b=second, z=shocks[target] + 0.3 * shocks[2])
    result = run(
        SPEC, data, variables=["a", "b"], instruments=["z"], lags=6, leads=6, cleaning=None
    )
    assert_allclose(result["estimates"]["forecast_variance_ratio"]["b"][0], 0.1, atol=0.01)
    assert_allclose(shares(result, "variance_by_band")[-1, 1], share, atol=0.01)
