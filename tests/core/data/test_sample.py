"""Exclusions, windows, seasons and exogenous lags, against what a user would build by hand."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from svarkit.algebra.regression import lag_matrix, least_squares
from svarkit.data.flat import flat_stretch
from svarkit.methods import parse_spec
from svarkit.var.least_squares import fit_var, regressor_matrix, with_dummies
from tests.support import assert_same_result, columns_of, refusal, responses, run, table

SPEC = {
    "method": "proxy_svar",
    "variables": ["rate", "output"],
    "instruments": ["surprise"],
    "lags": 2,
    "horizon": 6,
    "bootstrap": None,
    "seed": 1,
}
METHODS = ["proxy_svar", "recursive_svar", "internal_instrument", "local_projection"]
PERIODS = np.arange(200)
SPRING = {"start": "1990-03", "end": "1990-05"}


@pytest.fixture
def columns(economy):
    return {name: values[:200] for name, values in columns_of(economy).items()}


def dummies(*rows):
    return {f"d{row}": 1.0 * (row == PERIODS) for row in rows}


def shifted(values, lag):
    return pd.Series(values).shift(lag).to_numpy()


def assert_same_estimates(found, expected):
    assert found["sample"] == expected["sample"]
    assert_allclose(responses(found), responses(expected), atol=1e-9)
    for name, test in expected["tests"].items():
        assert found["tests"][name]["statistic"] == pytest.approx(test["statistic"])


def test_excluded_periods_are_no_outcomes_but_serve_as_lags(columns):
    result = run(SPEC, table(**columns), sample={"exclude": ["1985-01", SPRING]})
    y, kept = (
        np.column_stack([columns["rate"], columns["output"]]),
        ~np.isin(PERIODS[2:], [60, 122, 123, 124]),
    )
    fit = sm.OLS(y[2:][kept], sm.add_constant(lag_matrix(y, 2))[kept]).fit()
    var, moments = result["estimates"]["var"], columns["surprise"][2:][kept] @ fit.resid
    assert result["sample"] == {"start": "1980-03", "end": "1996-08", "observations": 194}
    assert result["estimates"]["first_stage"]["observations"] == 194
    assert_allclose(np.hstack(var["lag_matrices"]), fit.params[1:].T)
    assert_allclose(var["covariance"], fit.resid.T @ fit.resid / 194)
    assert_allclose(responses(result)[0], moments / moments[0])


@pytest.mark.parametrize("lags", [2, "aic"])
@pytest.mark.parametrize("method", METHODS)
def test_an_exclusion_equals_a_dummy_for_each_period(columns, method, lags):
    own, spec = dummies(6, 122, 123, 124), SPEC | {"method": method, "lags": lags}
    data = table(**columns, **own)
    by_hand = run(spec, data, exogenous=list(own))
    sample = {"exclude": ["1980-07", SPRING]}
    assert_same_estimates(run(spec, data, sample=sample), by_hand)
    assert_same_estimates(run(spec, data, sample=sample, exogenous=["d123"]), by_hand)


def test_an_instruments_value_in_a_period_with_its_own_dummy_moves_nothing(columns):
    spec = SPEC | {"exogenous": ["d122"]}
    before = run(spec, table(**columns, **dummies(122)))
    columns["surprise"][122] = 50
    assert_same_result(run(spec, table(**columns, **dummies(122))), before)


def test_exclusions_outside_the_outcomes_are_passed_over(columns):
    outside = ["1970-01", "1980-02", {"start": "2020-03", "end": "2020-06"}]
    data = table(**columns)
    assert_same_estimates(run(SPEC, data, sample={"exclude": outside}), run(SPEC, data))


def test_a_fit_without_the_excluded_rows_is_completed_to_the_fit_with_dummies(columns):
    spec = SPEC | {"sample": {"exclude": [SPRING]}, "exogenous": ["d60", "prices"]}
    data = parse_spec(spec).prepare([table(**columns, **dummies(60))]).data
    regressors = regressor_matrix(data.y, data.fixed[:, data.needed_fixed], 2)
    short = least_squares(regressors[~data.excluded], data.y[2:][~data.excluded]).T
    whole = fit_var(data.y, data.fixed, 2).coefficients
    assert_allclose(with_dummies(data, np.stack([short, short])), [whole, whole], atol=1e-9)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("start", "frequency", "count"), [("1980-05", "monthly", 12), ("1950-Q3", "quarterly", 4)]
)
def test_seasonal_equals_dummies_by_hand(columns, method, start, frequency, count):
    seasons = {f"s{s}": 1.0 * (s == PERIODS % count) for s in range(count)}
    data, spec = table(start, frequency, **columns, **seasons), SPEC | {"method": method}
    by_hand = run(spec, data, exogenous=list(seasons)[1:])
    assert_same_estimates(run(spec, data, seasonal=True), by_hand)
    assert_allclose(
        responses(run(spec, data, seasonal=True, deterministic="none")),
        responses(by_hand),
        atol=1e-9,
    )


def test_seasonal_dummies_are_named_by_the_calendar(columns):
    columns["output"] = columns["output"] + 100 * (PERIODS % 12 == 7)
    var = run(SPEC, table("1980-05", **columns), seasonal=True, lags=1)["estimates"]["var"]
    assert var["fixed_regressors"][np.argmax(var["fixed_coefficients"][1])] == "month 12"


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("lags", "sample", "by_hand"),
    [
        (2, {}, {}),
        (5, {}, {"start": "1980-04"}),
        (5, {"start": "1985-01"}, {"start": "1985-01"}),
    ],
)
def test_exogenous_lags_equal_shifted_columns(columns, method, lags, sample, by_hand):
    own = {f"p{lag}": shifted(columns["prices"], lag) for lag in range(lags + 1)}
    data, spec = table(**columns, **own), SPEC | {"method": method}
    found = run(spec, data, exogenous=[{"column": "prices", "lags": lags}], sample=sample)
    assert_same_estimates(found, run(spec, data, exogenous=list(own), sample=by_hand))


def test_an_exogenous_series_is_not_needed_in_the_presample(columns):
    change = np.diff(columns["prices"], prepend=123.0)
    data = table(**columns, change=change)
    found = run(SPEC, data, exogenous=[{"column": "prices", "transform": "diff"}])
    assert_same_estimates(found, run(SPEC, data, exogenous=["change"]))
    assert found["sample"]["observations"] == 198


def test_an_exogenous_series_that_starts_late_does_not_shorten_the_sample_unasked(columns):
    data = table(**columns, late=shifted(columns["prices"], 30))
    assert "runs from 1982-07" in refusal(SPEC, data, exogenous=["late"]).detail


@pytest.mark.parametrize("method", METHODS)
def test_a_dummy_that_a_criterion_leaves_in_the_presample_is_dropped(columns, method):
    data, spec = table(**columns, **dummies(0)), SPEC | {"method": method, "lags": "aic"}
    assert_same_estimates(run(spec, data, exogenous=["d0"]), run(spec, data))


@pytest.mark.parametrize(("end", "start"), [(None, "1986-09"), ("1991-12", "1982-01")])
def test_a_window_equals_its_dates(columns, end, start):
    data = table(**columns)
    found = run(SPEC, data, sample={"last": 120, "end": end})
    assert_same_estimates(found, run(SPEC, data, sample={"start": start, "end": end}))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "changes",
    [
        {"sample": {"last": 120, "exclude": [SPRING]}, "seasonal": True},
        {"exogenous": [{"column": "prices", "lags": 6}], "lags": "bic"},
    ],
)
def test_a_filled_in_spec_gives_its_result_again_on_longer_data(economy, columns, method, changes):
    first = run(SPEC, table(**columns), method=method, **changes)
    assert_same_result(run(first["spec"], table(**columns_of(economy))), first)


@pytest.mark.parametrize(
    ("sample", "pointer"),
    [
        ({"exclude": ["1990-Q1"]}, "/sample/exclude/0"),
        ({"exclude": [{"start": "1990-01"}]}, "/sample/exclude/0/end"),
        ({"exclude": [{"start": "1980-01", "end": "1996-06"}]}, "/sample/exclude"),
        ({"last": 0}, "/sample/last"),
    ],
)
def test_a_sample_that_cannot_work_is_refused(columns, sample, pointer):
    assert refusal(SPEC, table(**columns), sample=sample).pointer == pointer


def test_a_variable_that_stands_still_is_named_with_its_dates(columns):
    def described(**changes):
        return flat_stretch(parse_spec(SPEC | changes).prepare([table(**columns)]).data)

    assert described() == ""
    columns["rate"] = np.repeat(columns["rate"], 14)[:200]
    assert described() == ""
    columns["rate"] = columns["prices"]
    columns["output"][60:96] = 0.125
    assert "'output' stays at 0.125 from 1985-01 to 1987-12" in described()
    assert '[{"start": "1985-01", "end": "1987-12"}]' in described()
    assert described(sample={"exclude": [{"start": "1985-01", "end": "1987-12"}]}) == ""
