import numpy as np
import pandas as pd
import pytest

import svarkit
from svarkit.bootstrap.bias import bootstrap_bias, pope_bias
from svarkit.bootstrap.resampling import Resampler
from svarkit.bootstrap.stability import StableSteps, root_crowding
from svarkit.parts import Part
from svarkit.spec import Bootstrap
from svarkit.var.least_squares import fit_var, largest_root
from svarkit.var.recursion import simulate

SLOPES = np.array([[0.9, 0.3, -0.2, 0.1], [-0.2, 0.5, 0.1, 0.2]])
PERSISTENT = np.array([[0.8, 0, 0], [-0.1, 0.99, 0], [-0.05, 0, 0.99]])
IMPACT = np.array([1.0, -0.5, -0.3])
SPEC = {"variables": ["a", "b", "c"], "instruments": ["z"], "lags": 4, "seed": 1, "levels": [0.95]}
METHODS = ["proxy_svar", "recursive_svar", "internal_instrument"]


def economy(seed, slopes=PERSISTENT, periods=300):
    rng = np.random.default_rng(seed)
    shocks = rng.standard_normal((periods + 50, 3))
    innovations = shocks * [0, 1, 1] + shocks[:, :1] * IMPACT
    y = simulate(slopes, np.zeros((1, 3)), innovations)[-periods:]
    frame = pd.DataFrame(y, pd.period_range("1995-01", periods=periods, freq="M"), list("abc"))
    return frame.assign(z=shocks[-periods:, 0] + 0.7 * rng.standard_normal(periods))


def run(data, method="proxy_svar", replications=200, correct=True, interval="efron", **fields):
    options = {"replications": replications, "bias_correction": correct, "interval": interval}
    return svarkit.estimate({**SPEC, "method": method, "bootstrap": options, **fields}, data).model


def codes(result):
    return {warning.code for warning in result.warnings}


def test_popes_formula_gives_kendalls_for_one_variable():
    bias = pope_bias(np.array([[0.9]]), np.array([[7.0]]), 100)
    assert bias.item() == pytest.approx(-(1 + 3 * 0.9) / 100)


def test_popes_formula_equals_its_plain_form_in_any_units():
    companion, eye = np.vstack([SLOPES, np.eye(2, 4)]), np.eye(4)
    corner = np.zeros((4, 4))
    corner[:2, :2] = [[1.0, 0.4], [0.4, 2.0]]
    moments = np.linalg.solve(np.eye(16) - np.kron(companion, companion), corner.ravel())
    inverse, a = np.linalg.inv, companion.T
    middle = inverse(eye - a) + a @ inverse(eye - a @ a)
    middle = middle + sum(root * inverse(eye - root * a) for root in np.linalg.eigvals(a))
    plain = -(corner @ middle @ inverse(moments.reshape(4, 4))).real[:2] / 200
    units = np.array([1e-4, 1e5])
    rescale = units[:, None] / np.tile(units, 2)
    found = pope_bias(SLOPES * rescale, corner[:2, :2] * np.outer(units, units), 200)
    np.testing.assert_allclose(found / rescale, plain, rtol=1e-8)


def test_the_first_bootstrap_agrees_with_the_formula():
    y = simulate(SLOPES, np.zeros((2, 2)), np.random.default_rng(0).standard_normal((200, 2)))
    fit = fit_var(y, np.ones((202, 1)), 2)
    formula = pope_bias(fit.slopes, fit.covariance, 200)
    drawn = bootstrap_bias(Part("bias", 0, 1, {}.get), fit, True, 20_000)
    assert np.abs(formula).max() > 0.008
    np.testing.assert_allclose(drawn, formula, atol=0.002)


@pytest.mark.parametrize(("size", "lags"), [(1, 1), (2, 3), (4, 12), (9, 2)])
def test_draws_are_shrunk_as_far_as_their_eigenvalues_ask(size, lags):
    rng = np.random.default_rng(size)
    walks = rng.standard_normal((60, 150, size)).cumsum(axis=1)
    slopes = np.array([fit_var(y, np.ones((150, 1)), lags).slopes for y in walks])
    step = 0.04 * np.eye(size, size * lags)
    shares = StableSteps(step, 0).shares(slopes)
    assert ((shares > 0) & (shares < 1)).sum() >= 10
    for own, share in zip(slopes, shares, strict=True):
        if share > 0:
            assert largest_root(own + share * step) < 1.002
        if share < 1:
            assert max(largest_root(own + by * step) for by in (0, share + 1 / 32)) > 0.998


@pytest.mark.parametrize(
    ("angle", "repeats"), [(0, 1), (0.05, 1), (np.pi / 6, 3), (2.0, 1), (np.pi, 1)]
)
def test_roots_that_the_determinant_at_one_does_not_show_are_found(angle, repeats):
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    turn = np.kron(np.eye(repeats), turn)
    steps = StableSteps(0.1 * turn, root_crowding(0.95 * turn))
    shares = steps.shares(np.array([0.8, 0.95, 1.05])[:, None, None] * turn)
    np.testing.assert_allclose(shares, [1, 0.5, 0], atol=0.04)


@pytest.mark.parametrize("method", METHODS)
def test_the_correction_adds_persistence_and_leaves_the_estimate_alone(method):
    data = economy(3, 0.9 * np.eye(3))
    corrected, plain = run(data, method), run(data, method, correct=False)
    assert corrected.diagnostics.bootstrap.bias_correction.model_dump() == {
        "estimator": "pope",
        "share": 1.0,
    }
    assert plain.diagnostics.bootstrap.bias_correction is None
    assert corrected.estimates == plain.estimates
    with_it, without = corrected.responses[0], plain.responses[0]
    assert with_it.estimate == without.estimate and without.estimate_corrected is None
    assert with_it.estimate_corrected[12] > with_it.estimate[12]
    assert with_it.bands[0].upper[12] > without.bands[0].upper[12]


@pytest.mark.parametrize(
    "fields",
    [{"deterministic": "none"}, {"seasonal": True}, {"sample": {"exclude": ["2005-01"]}}],
)
def test_other_fixed_regressors_call_for_a_first_bootstrap(fields):
    result = run(economy(0, 0.9 * np.eye(3)), **fields)
    assert result.diagnostics.bootstrap.bias_correction.estimator == "bootstrap"


def test_an_explosive_estimate_is_left_as_it_is_with_a_warning():
    result = run(economy(0, np.diag([0.8, 1.02, 0.5])))
    assert result.diagnostics.bootstrap.bias_correction.share == 0
    assert "partial_bias_correction" in codes(result)
    assert result.responses[1].estimate_corrected == result.responses[1].estimate


def test_the_warning_comes_below_a_half():
    results = [run(economy(seed, np.diag([0.8, 1, 1])), replications=10) for seed in range(12)]
    shares = [result.diagnostics.bootstrap.bias_correction.share for result in results]
    assert any(0 < share < 0.5 for share in shares) and any(share > 0.5 for share in shares)
    for share, result in zip(shares, results, strict=True):
        assert ("partial_bias_correction" in codes(result)) == (share < 0.5)


@pytest.mark.slow
def test_bands_cover_at_long_horizons_with_roots_near_one():
    truth, held = np.linalg.matrix_power(PERSISTENT, 48) @ IMPACT, []
    for seed in range(80):
        responses = run(economy(seed), weak_instrument_sets=False).responses
        held += [
            r.bands[0].lower[48] <= truth[k] <= r.bands[0].upper[48]
            for k, r in enumerate(responses)
        ][1:]
    assert np.mean(held) > 0.8


@pytest.mark.parametrize("method", METHODS[:2])
@pytest.mark.parametrize(("correct", "interval"), [(True, "efron"), (False, "hall")])
def test_bands_of_one_deviation_centre_on_the_unbiased_estimate(method, correct, interval):
    fields = {"lags": 20, "horizon": 0, "normalize": "unit_variance"}
    response = run(economy(1), method, 500, correct, interval, **fields).responses[0]
    centre = response.estimate_corrected[0]
    assert centre == pytest.approx(response.estimate[0] * np.sqrt(280 / (280 - 61)), rel=0.01)
    for band in response.bands:
        assert band.lower[0] < 1 < band.upper[0]
        assert (band.lower[0] + band.upper[0]) / 2 == pytest.approx(centre, rel=0.03)


@pytest.mark.parametrize("options", [Bootstrap(block_length=4), Bootstrap(kind="wild")])
def test_excluded_periods_are_never_drawn_and_stay_empty(options):
    values, excluded = np.random.default_rng(0).random((40, 3)), np.arange(40) // 3 == 5
    values[excluded] = 1e6
    scheme = Resampler(values[:, :2], values[:, 2:], options, excluded)
    innovations, companions = scheme.draw(np.random.default_rng(1), 50)
    assert np.abs(innovations).max() < 1 and np.abs(companions[:, ~excluded]).max() < 1
    assert not innovations[:, excluded].any() and np.isnan(companions[:, excluded]).all()


@pytest.mark.parametrize("method", METHODS)
def test_excluding_the_last_periods_gives_the_bands_of_the_shorter_sample(method):
    data = economy(2, 0.9 * np.eye(3))
    data.iloc[-5:] *= 30
    fields = {"correct": False, "horizon": 6}
    if method != "internal_instrument":
        fields["normalize"] = "unit_variance"
    excluded = run(data, method, sample={"exclude": [str(t) for t in data.index[-5:]]}, **fields)
    shorter = run(data.iloc[:-5], method, **fields)
    for found, wanted in zip(excluded.responses, shorter.responses, strict=True):
        np.testing.assert_allclose(found.banded_estimate, wanted.banded_estimate, atol=1e-8)
        for band, twin in zip(found.bands, wanted.bands, strict=True):
            np.testing.assert_allclose(
                [band.lower, band.upper], [twin.lower, twin.upper], atol=1e-7
            )
    for name, test in shorter.tests.items():
        assert excluded.tests[name].statistic == pytest.approx(test.statistic)


def test_each_exogenous_series_has_its_part_of_the_baseline():
    data, rng = economy(0, 0.9 * np.eye(3)), np.random.default_rng(5)
    data = data.assign(oil=rng.standard_normal(300), world=rng.standard_normal(300))
    result = run(data, bootstrap=None, lags=1, exogenous=[{"column": "oil", "lags": 1}, "world"])
    var, oil = result.estimates.var, data["oil"].to_numpy()
    effects, part, parts = np.array(var.fixed_coefficients), np.zeros(3), []
    for t in range(1, 300):
        part = var.lag_matrices[0] @ part + effects[:, 1:3] @ [oil[t], oil[t - 1]]
        parts.append(part)
    histories = result.historical_decomposition.variables
    assert list(histories[0].exogenous) == ["oil", "world"]
    np.testing.assert_allclose(np.transpose([h.exogenous["oil"] for h in histories]), parts)


@pytest.mark.parametrize("bootstrap", [None, {"replications": 200, "bias_correction": False}])
def test_uncorrected_bands_of_a_persistent_var_come_with_a_warning(bootstrap):
    data = economy(1)
    assert "persistent_var" in codes(run(data, bootstrap=bootstrap))
    assert "persistent_var" not in codes(run(data, bootstrap={"bias_correction": True}))
    assert "persistent_var" not in codes(run(data, bootstrap=bootstrap, horizon=1))
    assert "persistent_var" not in codes(run(economy(1, 0.4 * np.eye(3)), bootstrap=bootstrap))


@pytest.mark.parametrize("method", METHODS[:2])
def test_one_deviation_of_a_shock_with_spells_of_volatility_comes_with_a_warning(method):
    steady = economy(1, 0.4 * np.eye(3))
    spells = steady.mul(np.where(np.arange(300) // 30 % 4 == 1, 3.0, 1.0), axis=0)
    assert "uncertain_shock_size" in codes(run(spells, method, normalize="unit_variance"))
    assert "uncertain_shock_size" not in codes(run(spells, method))
    assert "uncertain_shock_size" not in codes(run(steady, method, normalize="unit_variance"))
