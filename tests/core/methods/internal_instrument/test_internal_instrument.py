import numpy as np
import pytest
from statsmodels.tsa.api import VAR

from svarkit.demo import IMPACT, SLOPES, true_responses
from svarkit.designs.noninvertible import FiscalForesight
from svarkit.var.recursion import simulate
from tests.support import band, columns_of, refusal, responses, run, table, warning_codes

SPEC = {
    "method": "internal_instrument",
    "variables": ["rate", "output", "prices"],
    "instruments": ["surprise"],
    "lags": 2,
    "horizon": 10,
    "bootstrap": None,
}


def test_a_criterion_judges_the_var_with_the_instrument():
    design = FiscalForesight(observations=1000)
    data = design.table(design.simulate(np.random.default_rng(0), 0))
    spec = {**SPEC, "variables": ["capital", "tax"], "instruments": ["z"], "lags": "bic"}
    chosen = [VAR(values).select_order(8).bic for values in (data.values, data.values[:, :2])]
    assert run(spec, data)["estimates"]["var"]["lags"] == chosen[0] > chosen[1]


def test_it_is_the_first_cholesky_shock_with_holes_at_the_mean(economy):
    z = columns_of(economy)["surprise"]
    z[:60] = z[60:].mean()
    paths = VAR(np.column_stack([z, economy.values[:, :3]])).fit(2).orth_ma_rep(10)[:, 1:, 0]
    late = [{"column": "surprise", "start": "1980-01"}]
    result = run(SPEC, economy, instruments=late, normalize={"variable": "output", "horizon": 3})
    np.testing.assert_allclose(responses(result), paths / paths[3, 1], atol=1e-9)
    assert result["estimates"]["filled_periods"] == {"surprise": 58}


def test_recombining_several_instruments_changes_nothing(economy):
    columns = columns_of(economy)
    a, b = columns["surprise"], columns["contaminated"]
    mixed = table(**columns | {"surprise": 100 * (a - b), "contaminated": 3 + b})
    spec = {**SPEC, "instruments": ["surprise", "contaminated"], "normalize": {"horizon": 2}}
    np.testing.assert_allclose(responses(run(spec, mixed)), responses(run(spec, economy)))


def test_lags_must_fit_with_the_instrument_included(economy):
    fault = refusal(SPEC, economy, sample={"end": "1979-12"}, lags=12)
    assert (fault.pointer, "at most 11" in fault.detail) == ("/lags", True)


def test_an_instrument_that_repeats_a_variable_is_refused(economy):
    copy = [{"column": "rate", "name": "z", "transform": "diff"}]
    fault = refusal(SPEC, economy, instruments=copy, sample={"start": "1976-01"})
    assert fault.pointer == "/instruments/0"


def test_a_cumulated_variable_sums_its_responses(economy):
    expected = responses(run(SPEC, economy))
    expected[:, 1] = expected[:, 1].cumsum()
    variables = ["rate", {"column": "output", "cumulate": True}, "prices"]
    rule, options = {"variable": "output", "horizon": 3}, {"replications": 20}
    result = run(SPEC, economy, variables=variables, normalize=rule, bootstrap=options)
    np.testing.assert_allclose(responses(result), expected / expected[3, 1])


@pytest.mark.parametrize("cumulate", [False, True])
def test_the_first_stage_at_a_later_horizon_is_the_projections(economy, cumulate):
    spec = {
        **SPEC,
        "variables": ["rate", {"column": "output", "cumulate": cumulate}],
        "instruments": ["surprise", "contaminated"],
        "normalize": {"variable": "output", "horizon": 3},
    }
    ours, projected = run(spec, economy), run(spec, economy, method="local_projection")
    for name in ("first_stage", "first_stage_robust"):
        assert ours["tests"][name] == pytest.approx(projected["tests"][name])
    assert ours["estimates"]["first_stage"]["observations"] == 595


def test_pure_noise_is_weak_at_a_later_horizon():
    for seed in range(10):
        y, z = np.random.default_rng(seed).standard_normal((2, 300))
        changes = {"variables": ["y"], "instruments": ["z"], "normalize": {"horizon": 2}}
        assert "weak_instrument" in warning_codes(run(SPEC, table(y=y, z=z), **changes))


def test_the_normalising_horizon_must_leave_a_first_stage(economy):
    short = {**SPEC, "sample": {"end": "1976-08"}}
    fault = refusal(short, economy, normalize={"horizon": 8})
    assert (fault.pointer, "at most 7" in fault.detail) == ("/normalize/horizon", True)
    assert run(short, economy, normalize={"horizon": 7})["tests"]["first_stage"]["p_value"] > 0


@pytest.mark.slow
def test_default_bands_cover_with_constant_variances():
    # The samples on which the proxy SVAR's bands are tested.
    rng, levels, truth, covered = np.random.default_rng(1), [0.68, 0.95], true_responses(6), []
    for seed in range(300):
        shocks = rng.standard_normal((550, 3))
        rate, output, prices = simulate(SLOPES, np.zeros((2, 3)), shocks @ IMPACT.T)[52:].T
        surprise = shocks[50:, 0] + rng.standard_normal(500)
        data = table(rate=rate, output=output, prices=prices, surprise=surprise)
        result = run(SPEC, data, horizon=6, bootstrap={"replications": 400}, seed=seed)
        ends = (band(result, "bootstrap", level) for level in levels)
        covered.append([((low <= truth) & (truth <= high)).flat[1:].mean() for low, high in ends])
    assert np.mean(covered, axis=0) == pytest.approx(levels, abs=0.05)
