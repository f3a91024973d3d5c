"""Excluded periods, intercepts by another name, seasons and exogenous lags."""

import numpy as np
import pytest

import svarkit
from tests.oracles.switching import simulate
from tests.support import advised_exclusion, columns_of, responses, run, table, warning_codes

MATRIX = [[1, 0], [-0.5, 1]]
PERIODS = 241
SPEC = {
    "method": "switching_svar", "variables": ["a", "b"], "lags": 1, "horizon": 12, "regimes": 1,
    "starts": 1, "mcmc": {"chains": 1, "draws": 150, "burn_in": 0, "thin": 1}, "seed": 1,
}  # fmt: skip
MONTHS = {f"m{m}": (np.arange(PERIODS) % 12 == m) * 1.0 for m in range(12)}


@pytest.fixture
def series():
    data = simulate([MATRIX], np.full((2, 1), 0.2), np.zeros(PERIODS - 1, dtype=int), seed=0)[0]
    return {name: values + 400 for name, values in columns_of(data).items()}


def paths(result):
    return responses(result, "shock_1", 1)


def estimate(series, **fields):
    return run(SPEC, table("1960-01", **series), **fields)


def notice(result, code):
    return next(each for each in result["warnings"] if each["code"] == code)


def test_an_intercept_in_exogenous_series_is_an_intercept(series):
    series |= MONTHS | {"ones": np.full(PERIODS, 3.0)}
    usual = estimate(series, exogenous=list(MONTHS)[1:])
    own = estimate(series, exogenous=list(MONTHS), deterministic="none")
    np.testing.assert_allclose(paths(own), paths(usual), atol=1e-6)
    assert own["diagnostics"]["largest_root"] < 0.75
    covariances = [found["estimates"]["var"]["covariance"] for found in (own, usual)]
    np.testing.assert_allclose(*covariances, atol=1e-6)
    ones = estimate(series, exogenous=["ones"], deterministic="none")
    np.testing.assert_allclose(paths(ones), paths(estimate(series)), atol=1e-6)


def test_strong_seasons_leave_the_responses_as_they_were(series):
    plain = paths(estimate(series))
    season = 15 * np.sin(np.arange(PERIODS) % 12 * 2.0)
    seasonal = {name: values + season for name, values in series.items()}
    np.testing.assert_allclose(paths(estimate(seasonal, seasonal=True)), plain, atol=0.1)


def test_exogenous_lags_are_those_built_by_hand(series):
    x = np.random.default_rng(1).normal(size=PERIODS)
    series |= {"x": x, "x1": np.append(0.0, x[:-1]), "b": series["b"] + 2 * x}
    lagged = estimate(series, exogenous=[{"column": "x", "lags": 1}])
    np.testing.assert_allclose(paths(lagged), paths(estimate(series, exogenous=["x", "x1"])))


@pytest.mark.parametrize("regimes", [1, 2])
def test_what_happens_in_excluded_periods_changes_nothing(series, regimes):
    # The last of the excluded periods is a lag of an outcome, and the others are not.
    fields = {"regimes": regimes, "sample": {"exclude": [{"start": "1970-01", "end": "1970-04"}]}}
    calm = estimate(series, **fields)
    series["a"][120:123] += [60, -90, 40]
    wild = estimate(series, **fields)
    np.testing.assert_allclose(paths(wild), paths(calm), atol=1e-6)
    assert wild["sample"]["observations"] == PERIODS - 5
    sizes = [regime["observations"] for regime in wild["estimates"]["regimes"]]
    assert sum(sizes) == pytest.approx(PERIODS - 5)
    assert max(wild["series"]["volatility_shock_1"]["estimate"]) < 4


def test_a_period_with_its_own_dummy_is_excluded(series):
    series["dummy"] = (np.arange(PERIODS) == 120) * 1.0
    excluded = estimate(series, sample={"exclude": ["1970-01"]})
    np.testing.assert_allclose(paths(estimate(series, exogenous=["dummy"])), paths(excluded))


def test_outliers_are_named_and_the_advice_works(series):
    clean = paths(estimate(series))
    series["a"][120:123] += [60, -90, 40]
    advice = advised_exclusion(notice(estimate(series), "outliers"))
    mended = estimate(series, sample={"exclude": advice})
    assert "outliers" not in warning_codes(mended)
    np.testing.assert_allclose(paths(mended), clean, atol=0.1)


def test_a_stuck_rate_is_named_and_the_advice_works(series):
    series["a"][60:144] = 400.125
    with pytest.raises(svarkit.EstimationError, match=r"'a' stays at 400\.125 from 1965") as error:
        estimate(series, mcmc={"chains": 1})
    mended = estimate(series, sample={"exclude": advised_exclusion({"message": str(error.value)})})
    assert "repeated_values" not in warning_codes(mended)
