"""What the methods that are drawn beside the proxy SVAR have in common."""

import numpy as np
import pytest
from scipy import signal

import svarkit
from svarkit.demo import simulated_economy, true_responses
from svarkit.methods import find_method
from tests.support import (
    assert_same_result,
    band,
    columns_of,
    refusal,
    responses,
    run,
    table,
    warning_codes,
)

RELATIVE = ["internal_instrument", "local_projection"]
WITH_RESPONSES = ["recursive_svar", "impact_stability", *RELATIVE]
SPEC = {
    "variables": ["rate", "output", "prices"],
    "instruments": [{"column": "surprise", "start": "1980-01"}],
    "lags": 2,
    "horizon": 8,
    "normalize": {"variable": "rate", "size": -0.25},
    "bootstrap": {"replications": 200},
    "seed": 1,
}


def with_holes(source):
    columns = columns_of(source)
    columns["surprise"][::7] = np.nan
    return table("1975-01", **columns)


@pytest.mark.parametrize("method", [*WITH_RESPONSES, "instrument_diagnostics"])
def test_the_filled_in_example_gives_the_same_result_and_a_report(economy, method):
    first = svarkit.estimate(find_method(method).example, economy)
    again = run(first.to_dict()["spec"], economy)
    assert_same_result(again, first.to_dict())
    assert first.model.summary()
    assert first.model.exhibits()
    for exhibit in first.model.exhibits():
        assert {len(row) for row in exhibit.rows} == {len(exhibit.columns)}


@pytest.mark.parametrize("method", WITH_RESPONSES)
def test_one_spec_serves_every_method(economy, method):
    result = run(SPEC, with_holes(economy), method=method)
    estimate, (lower, upper) = responses(result), band(result, "bootstrap", 0.95)
    assert estimate.shape == (9, 3)
    assert estimate[0, 0] == lower[0, 0] == upper[0, 0] == -0.25
    assert ((lower <= estimate) & (estimate <= upper)).all()
    assert result["diagnostics"]["bootstrap"].items() >= {"replications": 200, "failed": 0}.items()


@pytest.mark.parametrize("method", WITH_RESPONSES)
def test_the_wild_bootstrap_warns_where_it_is_invalid(economy, method):
    result = run(SPEC, economy, method=method, bootstrap={"kind": "wild", "replications": 20})
    assert ("invalid_bootstrap" in warning_codes(result)) == (method != "local_projection")


@pytest.mark.parametrize("method", RELATIVE)
def test_a_standard_deviation_is_refused_without_invertibility(economy, method):
    assert refusal(SPEC, economy, method=method, normalize="unit_variance").pointer == "/normalize"


@pytest.mark.parametrize("method", RELATIVE)
def test_a_weak_instrument_warns(economy, method):
    noise = np.random.default_rng(0).standard_normal(600)
    data = table("1975-01", **columns_of(economy) | {"surprise": noise})
    assert "weak_instrument" in warning_codes(run(SPEC, data, method=method, bootstrap=None))


@pytest.mark.parametrize("method", RELATIVE)
def test_a_shock_that_the_variables_cannot_reveal_is_recovered(method):
    shock, other, noise = np.random.default_rng(0).standard_normal((3, 20_000))
    y = signal.lfilter([1, 2], [1], shock) + 0.3 * other
    z = shock + 0.3 * noise
    z[:200] = np.nan
    spec = {"variables": ["y"], "instruments": ["z"], "lags": 6, "horizon": 3, "bootstrap": None}
    data, truth = table("1", "undated", y=y, z=z), [1, 2, 0, 0]
    assert responses(run(spec, data, method=method))[:, 0] == pytest.approx(truth, abs=0.07)
    assert responses(run(spec, data, method="proxy_svar"))[1, 0] < 1


def test_projection_and_internal_instrument_agree_on_impact(economy):
    spec = {**SPEC, "instruments": ["surprise", "contaminated"], "bootstrap": None}
    internal, projected = (run(spec, economy, method=method) for method in RELATIVE)
    np.testing.assert_allclose(responses(internal)[0], responses(projected)[0])
    for name in ("first_stage", "first_stage_robust"):
        assert internal["tests"][name] == pytest.approx(projected["tests"][name])


@pytest.mark.slow
def test_projection_bands_cover():
    truth, covered = true_responses(8, -0.25), []
    for seed in range(120):
        data = with_holes(simulated_economy(600, seed))
        result = run(SPEC, data, method="local_projection", seed=seed)
        ends = (band(result, kind, 0.95) for kind in ("bootstrap", "hac", "anderson_rubin"))
        covered.append([((low <= truth) & (truth <= high))[:, 1:].mean() for low, high in ends])
    assert np.mean(covered, axis=0) == pytest.approx([0.95] * 3, abs=0.05)


@pytest.mark.parametrize("method", [*WITH_RESPONSES, "instrument_diagnostics"])
@pytest.mark.parametrize("deterministic", ["none", "trend"])
def test_the_smallest_model_runs_with_a_sparse_instrument(economy, method, deterministic):
    columns = columns_of(economy)
    columns["surprise"][np.arange(600) % 5 > 0] = 0
    spec = {
        "method": method,
        "variables": ["rate", "output"] if method == "impact_stability" else ["rate"],
        "instruments": ["surprise", {"column": "contaminated", "end": "2019-12"}],
        "deterministic": deterministic,
    }
    if method not in WITH_RESPONSES:
        assert 0 < run(spec, table("1975-01", **columns))["tests"]["predictability"]["p_value"] <= 1
        return
    result = run(
        spec, table("1975-01", **columns), horizon=0, bootstrap={"replications": 20}, seed=1
    )
    assert responses(result)[0, 0] == 1
    assert np.isfinite(band(result, "bootstrap", 0.95)).all()
