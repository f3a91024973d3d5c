import numpy as np
import pytest
import statsmodels.api as sm
from scipy import signal

import svarkit
from svarkit.algebra.regression import lag_matrix
from tests.oracles.local_projection import projection
from tests.support import band, columns_of, refusal, responses, run, table, warning_codes

SPEC = {
    "method": "local_projection",
    "variables": ["rate", "output", "prices"],
    "instruments": ["surprise"],
    "lags": 2,
    "horizon": 6,
    "bootstrap": None,
}


@pytest.mark.parametrize(
    ("count", "anchor", "hac_lags", "end"), [(1, 0, 0, 200), (2, 2, 3, 200), (1, 1, "horizon", 197)]
)
@pytest.mark.parametrize("kind", ["hc3", "hc1"])
def test_every_horizon_is_two_stage_least_squares(economy, count, anchor, hac_lags, end, kind):
    columns = {name: values[:200] for name, values in columns_of(economy).items()}
    columns["surprise"][[*range(30), 77, 78, 120, *range(end, 200)]] = np.nan
    # A period with its own dummy counts as excluded.
    columns["dummy"] = 1.0 * (np.arange(200) == 196)
    names = ["surprise", "contaminated"][:count]
    result = run(
        SPEC,
        table(**columns),
        variables=["rate", {"column": "output", "cumulate": True}, "prices"],
        instruments=names,
        exogenous=["dummy"],
        normalize={"size": -2, "horizon": anchor},
        hac_lags=hac_lags,
        covariance=kind,
        sample={"exclude": ["1985-01", {"start": "1990-01", "end": "1990-03"}]},
    )
    y, z = (np.column_stack([columns[n] for n in group]) for group in (SPEC["variables"], names))
    excluded = [60, 120, 121, 122, 196]
    for h, k in np.ndindex(7, 3):
        lags = max(h, anchor) + 1 if hac_lags == "horizon" else hac_lags
        estimate, error = projection(y, z, 2, h, k, anchor, k == 1, lags, excluded, kind)
        assert responses(result)[h, k] == pytest.approx(-2 * estimate)
        assert result["estimates"]["standard_errors"][h][k] == pytest.approx(2 * error, abs=1e-9)


def test_the_first_stage_agrees_with_statsmodels(economy):
    y, z = economy.values[:, :3], economy.values[:, 3]
    regression = sm.OLS(y[2:, 0], sm.add_constant(np.column_stack([lag_matrix(y, 2), z[2:]])))
    tests = run(SPEC, economy, instrument_lags=False)["tests"]
    for name, kind in (("first_stage", "nonrobust"), ("first_stage_robust", "HC1")):
        assert tests[name]["statistic"] == pytest.approx(
            regression.fit(cov_type=kind).tvalues[-1] ** 2
        )


def test_without_instrument_lags_the_impact_is_the_proxy_svars(economy):
    projected = responses(run(SPEC, economy, instrument_lags=False))
    np.testing.assert_allclose(projected[0], responses(run(SPEC, economy, method="proxy_svar"))[0])


@pytest.mark.parametrize("bootstrap", [{"block_length": 1}, {"kind": "wild"}])
def test_a_strong_instrument_makes_all_bands_alike(economy, bootstrap):
    result = run(SPEC, economy, bootstrap=bootstrap, levels=[0.68], seed=1)
    hac = np.array(band(result, "hac", 0.68))
    for kind in ("bootstrap", "anderson_rubin"):
        assert (np.abs(band(result, kind, 0.68) - hac) <= 0.1 * (hac[1] - hac[0])).all()


def test_an_irrelevant_instrument_gives_unbounded_sets(economy):
    noise = np.random.default_rng(0).standard_normal(600)
    result = run(SPEC, table(**columns_of(economy) | {"surprise": noise}), levels=[0.99])
    assert "unbounded_set" in warning_codes(result)


def test_an_instrument_seen_once_a_quarter_loses_its_empty_lags(economy):
    columns = columns_of(economy)
    columns["surprise"][np.arange(600) % 3 > 0] = np.nan
    with_lags, without = (run(SPEC, table(**columns), instrument_lags=f) for f in (True, False))
    np.testing.assert_allclose(responses(with_lags), responses(without))
    assert with_lags["tests"]["first_stage"] == pytest.approx(without["tests"]["first_stage"])


def test_filled_lags_of_an_instrument_are_counted_in_a_warning(economy):
    columns = columns_of(economy)
    assert "filled_instrument_lags" not in warning_codes(run(SPEC, table(**columns)))
    columns["surprise"][[*range(12), 100]] = np.nan
    [notice] = run(SPEC, table(**columns))["warnings"]
    assert notice["code"] == "filled_instrument_lags"
    assert "In 4 of 587 periods, the first being 1981-01," in notice["message"]
    assert not run(SPEC, table(**columns), instrument_lags=False)["warnings"]


@pytest.mark.parametrize(("hac_lags", "length"), [(0, 1), ("horizon", 25)])
def test_blocks_are_long_only_where_terms_may_be_correlated(economy, hac_lags, length):
    result = run(SPEC, economy, hac_lags=hac_lags, bootstrap={"replications": 10})
    assert result["spec"]["bootstrap"]["block_length"] == length


@pytest.mark.parametrize(
    ("root", "rows", "horizon", "warned"),
    [(1, 212, 14, True), (1, 212, 13, False), (0.5, 212, 14, False), (1, 400, 48, False)],
)
def test_long_horizons_of_a_short_persistent_sample_warn(root, rows, horizon, warned):
    shock, other, noise = np.random.default_rng(0).standard_normal((3, rows))
    x, y = signal.lfilter([1], [1, -root], [shock, shock + other])
    data = table(x=x, y=y, surprise=shock + noise)
    result = run(SPEC, data, variables=["x", "y"], horizon=horizon)
    assert ("persistent_var" in warning_codes(result)) == warned


def test_an_instrument_that_is_lost_at_long_horizons_is_an_error(economy):
    columns = columns_of(economy)
    columns["surprise"][:-4] = 0
    with pytest.raises(svarkit.EstimationError, match="At horizon 4"):
        run(SPEC, table(**columns), instrument_lags=False)


def test_the_longest_horizon_that_a_refusal_offers_runs(economy):
    spec = {**SPEC, "instruments": [{"column": "surprise", "start": "2022-01"}]}
    fault = refusal(spec, economy, horizon=17)
    assert (fault.pointer, "at most 16" in fault.detail) == ("/horizon", True)
    assert "short_sample" in warning_codes(run(spec, economy, horizon=16))
    assert refusal(spec, economy, lags=12).pointer == "/lags"
    assert refusal(spec, economy, hac_lags=19).pointer == "/hac_lags"


@pytest.mark.slow
def test_anderson_rubin_sets_cover_when_the_instrument_is_weak():
    spec = {**SPEC, "variables": ["x", "y"], "instruments": ["z"], "lags": 1, "horizon": 0}
    rng, covered = np.random.default_rng(0), []
    for _ in range(400):
        shock, other, noise = rng.standard_normal((3, 200))
        data = table(x=shock + 3 * other, y=shock - 3 * other, z=0.1 * shock + noise)
        found = run(spec, data, levels=[0.9])["responses"][1]["bands"][-1]
        shape, low, high = (found[field][0] for field in ("shape", "lower", "upper"))
        covered.append(shape == "real_line" or (low <= 1 <= high) == (shape == "interval"))
    assert np.mean(covered) == pytest.approx(0.9, abs=0.045)
