import numpy as np
import pytest
from statsmodels.tsa.api import VAR

from svarkit.designs.variance_breaks import SLOPES
from svarkit.var.recursion import simulate
from tests.support import band, refusal, responses, run, table, warning_codes

SPEC = {
    "method": "recursive_svar",
    "variables": ["rate", "output", "prices"],
    "lags": 2,
    "horizon": 10,
    "bootstrap": None,
}


def test_every_shock_agrees_with_statsmodels(economy):
    result = run(SPEC, economy, target_variable="output", normalize="unit_variance", shocks="all")
    peer = VAR(economy.values[:, :3]).fit(2)
    paths = peer.orth_ma_rep(10, np.linalg.cholesky(peer.sigma_u_mle))
    shares = peer.fevd(11).decomp
    for k, shock in enumerate(["shock_1", "target", "shock_3"]):
        np.testing.assert_allclose(responses(result, shock), paths[:, :, k], atol=1e-10)
        found = responses(result, shock, field="variance_decomposition")
        np.testing.assert_allclose(found, shares[:, :, k].T, atol=1e-10)
    for history in result["historical_decomposition"]["variables"]:
        np.testing.assert_allclose(history["contributions"]["other"], 0, atol=1e-10)


def test_the_target_alone_is_normalised_and_its_series_follows_its_sign(economy):
    spec = {**SPEC, "shocks": "all", "target_variable": "output", "instruments": ["surprise"]}
    up, down = (run(spec, economy, normalize={"size": size}) for size in (2, -2))
    assert responses(down)[0, :2].tolist() == [0, -2]
    assert responses(down, "shock_1").tolist() == responses(up, "shock_1").tolist()
    shock = np.array(down["series"]["shock"]["estimate"])
    np.testing.assert_allclose(shock, -np.array(up["series"]["shock"]["estimate"]))
    correlation = down["estimates"]["instrument_correlations"]["surprise"][1]
    assert correlation == pytest.approx(np.corrcoef(shock, economy.values[2:, 3])[0, 1])


def test_cumulating_applies_to_every_shock(economy):
    variables = ["rate", "output", {"column": "prices", "cumulate": True}]
    plain = run(SPEC, economy, shocks="all")
    summed = run(SPEC, economy, shocks="all", variables=variables)
    for shock in ("target", "shock_2"):
        expected = responses(plain, shock)[:, 2].cumsum()
        np.testing.assert_allclose(responses(summed, shock)[:, 2], expected)


def test_an_earlier_variable_can_normalise_only_after_impact(economy):
    spec = {**SPEC, "target_variable": "prices"}
    assert refusal(spec, economy, normalize={"variable": "rate"}).pointer == "/normalize/variable"
    assert responses(run(spec, economy, normalize={"variable": "rate", "horizon": 4}))[4, 0] == 1
    assert refusal(SPEC, economy, target_variable="rat").pointer == "/target_variable"


@pytest.mark.parametrize("turbulence", [1, 4])
def test_spells_of_volatility_are_warned_of_where_there_are_bands(turbulence):
    shocks = np.random.default_rng(0).standard_normal((600, 3))
    shocks[np.arange(600) // 50 % 3 == 0, 0] *= turbulence
    y = simulate(0.8 * SLOPES, np.zeros((1, 3)), shocks)
    data = table(**dict(zip(SPEC["variables"], y.T, strict=True)))
    banded, bare = (run(SPEC, data, bootstrap=b) for b in ({"replications": 20}, None))
    assert ("shifting_impact" in warning_codes(banded)) == (turbulence > 1)
    assert "shifting_impact" not in warning_codes(bare)


@pytest.mark.slow
def test_bands_cover():
    factor, covered = np.array([[1, 0, 0], [0.5, 1, 0], [-0.3, 0.4, 1]]), []
    truth = np.array([np.linalg.matrix_power(0.8 * SLOPES, h) @ factor[:, 0] for h in range(11)])
    for seed in range(120):
        shocks = np.random.default_rng(seed).standard_normal((500, 3))
        y = simulate(0.8 * SLOPES, np.zeros((1, 3)), shocks @ factor.T)
        data = table(**dict(zip(SPEC["variables"], y.T, strict=True)))
        result = run(SPEC, data, bootstrap={"replications": 200}, seed=seed)
        lower, upper = band(result, "bootstrap", 0.95)
        covered.append(((lower <= truth) & (truth <= upper))[:, 1:].mean())
    assert np.mean(covered) == pytest.approx(0.95, abs=0.05)
