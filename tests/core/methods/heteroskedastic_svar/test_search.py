"""The budgets of the search, and its stability on published instruments."""

import numpy as np
import pytest

from svarkit.methods.heteroskedastic_svar import search
from svarkit.methods.heteroskedastic_svar.sample import Status
from tests.core.methods.heteroskedastic_svar.cases import SPEC, columns, sample, search_on
from tests.support import run, table, warning_codes


def test_starts_are_added_until_the_best_optimum_repeats_and_no_longer():
    result = run(SPEC, sample(), starts=1, max_starts=1000)
    for model in filter(None, result["estimates"]["models"].values()):
        assert 5 <= model["reached"] <= model["starts"] < 50
        assert not model["budget_spent"]
    assert result["estimates"]["optimum_reliable"]
    assert "rare_optimum" not in warning_codes(result)


def test_a_spent_budget_of_starts_is_stated():
    result = run(SPEC, sample(), starts=1, max_starts=4)
    model = result["estimates"]["models"]["exogenous"]
    assert (model["starts"], model["budget_spent"]) == (4, True)
    (message,) = (w["message"] for w in result["warnings"] if w["code"] == "rare_optimum")
    assert "of 4 starts" in message
    assert "`max_starts`" in message


def test_a_spent_budget_of_restarts_is_stated(monkeypatch):
    monkeypatch.setattr(search, "MOST_RESTARTS", 0)
    result = run(SPEC, sample())
    assert result["estimates"]["models"]["exogenous"]["budget_spent"]
    assert "not_converged" in warning_codes(result)


@pytest.mark.parametrize("coefficients", ["joint", "least_squares"])
def test_climbs_settle_when_a_regime_hovers_at_the_edge_of_being_thin(coefficients):
    rng = np.random.default_rng(0)
    for seed in range(25):
        series = columns(seed, observations=200)
        series["z"] = np.where(series["z"] > np.quantile(series["z"], 0.9), series["z"], 0)
        found = search_on(table(**series), coefficients=coefficients)
        free = found.free("unrestricted")
        for start in found.process.starts(found.sample, free, rng, 2):
            assert found.climb(free, start).status != Status.UNFINISHED


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "variables", "instrument"),
    [
        ("us_gertler_karadi", "gs1 logcpi logip ebp", {"column": "ff4_tc", "start": "1991-01"}),
        (
            "oil_news_kaenzig",
            "poil oilprod oilstocks worldip ip cpi",
            {"column": "oil_surprise", "start": "1983-04"},
        ),
    ],
)
def test_the_seed_does_not_move_the_statistic(shared, file, variables, instrument):
    spec = {**SPEC, "variables": variables.split(), "instruments": [instrument], "lags": 12}
    results = [run(spec, shared / f"data/{file}.csv", starts=None, seed=seed) for seed in (1, 2)]
    assert np.ptp([result["tests"]["exogeneity"]["statistic"] for result in results]) < 0.1
    assert all(result["estimates"]["optimum_reliable"] for result in results)
