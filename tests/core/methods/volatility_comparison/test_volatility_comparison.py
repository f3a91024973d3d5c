import numpy as np
import pytest
from statsmodels.tsa.api import VAR

import svarkit
from tests.core.methods.heteroskedastic_svar.cases import SPEC as SVAR
from tests.core.methods.heteroskedastic_svar.cases import columns, sample
from tests.support import assert_same_result, refusal, run, table, warning_codes

SPEC = {
    "method": "volatility_comparison",
    "variables": ["rate", "output", "inflation"],
    "lags": 1,
    "starts": 5,
    "seed": 1,
}
SEARCH = {"kind": "break_search"}


def by_name(result):
    return {model["name"]: model for model in result["estimates"]["models"]}


def test_criteria_follow_their_formulas_and_choose_the_true_model():
    data = sample()
    result = svarkit.estimate(SPEC, data)
    found = result.to_dict()
    assert by_name(found)["homoskedastic"]["log_likelihood"] == pytest.approx(
        VAR(data.values[:, :3]).fit(1).llf
    )
    for model in found["estimates"]["models"]:
        misfit, count = -2 * model["log_likelihood"], model["parameters"]
        assert model["aic"] == pytest.approx(misfit + 2 * count)
        assert model["sc"] == pytest.approx(misfit + np.log(300) * count)
        assert model["hq"] == pytest.approx(misfit + 2 * np.log(np.log(300)) * count)
    assert found["estimates"]["rankings"]["sc"][0] == "markov_2"
    assert found["estimates"]["rankings"]["log_likelihood"] == list(by_name(found))
    assert result.model.summary()[-1].endswith("HQ is Markov switching with 2 regimes.")
    (ranking,) = result.model.exhibits()
    assert ranking.lead
    assert len({row[0] for row in ranking.rows}) == 6
    assert_same_result(run(found["spec"], data), found)


def test_the_search_finds_the_break_and_its_model_can_be_estimated():
    data = sample(volatility="break")
    result = run(SPEC, data, instruments=["z"], candidates=[SEARCH])
    best, profile = by_name(result)["break_search"], result["series"]["break_search"]
    assert "1992-05" <= best["volatility"]["dates"][0] <= "1992-11"
    assert max(profile["estimate"]) == pytest.approx(best["log_likelihood"], abs=1e-3)
    free = run(SVAR, data, volatility=best["volatility"], noise_test=True)["estimates"]["models"][
        "free"
    ]
    assert free["log_likelihood"] == pytest.approx(best["log_likelihood"])
    assert free["parameters"] + 1 == best["parameters"]


@pytest.mark.parametrize("volatility", ["break", "smooth_transition"])
def test_a_coarse_grid_closes_in_on_the_date_that_trying_all_finds(volatility):
    data = sample(volatility=volatility)
    every, coarse = (run(SPEC, data, candidates=[SEARCH], break_grid=n) for n in (None, 20))
    assert (
        by_name(coarse)["break_search"]["volatility"]
        == by_name(every)["break_search"]["volatility"]
    )
    whole, part = (result["series"]["break_search"] for result in (every, coarse))
    assert len(whole["dates"]) == 211 > 3 * len(part["dates"])
    profile = dict(zip(whole["dates"], whole["estimate"], strict=True))
    assert part["estimate"] == pytest.approx([profile[date] for date in part["dates"]], abs=1e-3)


def test_excluded_periods_count_in_no_model_and_leave_no_regime_short():
    series = columns(volatility="break")
    changes = {"candidates": [{"kind": "markov"}, SEARCH], "break_grid": 30}
    shortened = run(SPEC, table(**series), **changes, sample={"end": "2001-01"})
    series["output"][-20:] += 100 * np.resize([1, -1], 20)
    exclude = [{"start": "2001-02", "end": "2005-01"}]
    result = run(SPEC, table(**series), **changes, sample={"exclude": exclude})
    for name, model in by_name(shortened).items():
        assert by_name(result)[name]["sc"] == pytest.approx(model["sc"], abs=1e-3)
    assert result["series"]["break_search"]["estimate"][-1] is None


def test_constant_variances_win_when_they_are_true():
    y = np.random.default_rng(0).standard_normal((3, 300))
    data = table(**dict(zip(SPEC["variables"], y, strict=True)))
    result = run(SPEC, data, candidates=[{"kind": "markov"}, SEARCH])
    assert result["estimates"]["rankings"]["sc"][0] == "homoskedastic"


def test_holes_in_the_instrument_leave_the_variables_whole():
    series = columns()
    series["z"][:100] = np.nan
    result = run(SPEC, table(**series), instruments=["z"], candidates=[{"kind": "markov"}])
    z = np.column_stack(list(series.values()))
    regressors = np.column_stack([z[100:, :3], z[99:-1, :3], np.ones(201)])
    variance = np.linalg.lstsq(regressors, z[100:, 3])[1][0] / 201
    expected = VAR(z[:, :3]).fit(1).llf - 201 / 2 * np.log(2 * np.pi * np.e * variance)
    assert by_name(result)["homoskedastic"]["log_likelihood"] == pytest.approx(expected)
    assert "sparse_instrument" in warning_codes(result)


def test_a_model_with_only_spikes_is_left_unranked():
    series = columns(volatility="break")
    series["z"][:151] = 0
    candidates = [{"kind": "breaks", "dates": ["1992-08"]}]
    changes = {"instruments": ["z"], "instrument_zeros": "values", "candidates": candidates}
    result = run(SPEC, table(**series), **changes)
    assert by_name(result)["breaks"]["aic"] is None
    assert result["estimates"]["rankings"]["aic"] == ["homoskedastic"]
    assert "unranked_model" in warning_codes(result)


@pytest.mark.parametrize(
    ("candidates", "pointer"),
    [
        ([SEARCH, SEARCH], "/candidates/1"),
        ([{**SEARCH, "min_observations": 3}], "/candidates/0/min_observations"),
        ([{**SEARCH, "min_observations": 151}], "/candidates/0/min_observations"),
        ([SEARCH, {"kind": "breaks", "dates": ["1980-04"]}], "/candidates/1/dates"),
    ],
)
def test_impossible_candidates_are_refused(candidates, pointer):
    assert refusal(SPEC, sample(), candidates=candidates).pointer == pointer


@pytest.mark.slow
def test_parameters_are_counted_as_in_table_8():
    """Half the gap between each row's AIC and −2 log L, for five equations with six lags."""
    data = sample(observations=324, second_instrument={})
    result = run(SPEC, data, instruments=["z", "z2"], instrument_lags=True, lags=6, starts=1)
    assert {name: model["parameters"] for name, model in by_name(result).items()} == {
        "markov_3": 196,
        "smooth_transition_time": 187,
        "markov_2": 187,
        "garch": 190,
        "break_search": 186,
        "homoskedastic": 170,
    }
