import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from svarkit.data.source import SeriesSource
from svarkit.data.table import Table
from svarkit.errors import SpecError
from svarkit.spec import Column, Instrument
from tests.core.data.files import read
from tests.support import table


def daily(days, values):
    ordinals = np.array(days, "datetime64[D]").astype(np.int64)
    return Table("daily", ordinals, ("x",), np.full(len(ordinals), values, float)[:, None])


def aggregated(source, rule, frequency="monthly"):
    return SeriesSource([source], frequency).raw(Column(column="x", aggregate=rule), "").values


def fault(tables, frequency, **column):
    with pytest.raises(SpecError) as caught:
        SeriesSource(tables, frequency).raw(Column(**column), "/c")
    return caught.value.faults[0]


@pytest.mark.parametrize("rule", ["mean", "sum", "last"])
@pytest.mark.parametrize(
    ("frequency", "code"), [("monthly", "ME"), ("quarterly", "QE"), ("annual", "YE")]
)
def test_working_days_against_pandas(rule, frequency, code):
    days = pd.bdate_range("1968-01-01", "1971-12-31")
    values = np.random.default_rng(0).standard_normal(len(days))
    values[::17] = nan
    expected = pd.Series(values, days).resample(code).agg(rule)
    assert_allclose(aggregated(daily(days, values), rule, frequency), expected)


def test_a_quarter_needs_its_months():
    months = table("1969-08", x=[1, 2, 3, 4, 5, nan, 7, 8, 9, 10])
    assert_array_equal(aggregated(months, "mean", "quarterly"), [nan, 4, nan, nan])
    assert_array_equal(aggregated(months, "sum", "quarterly"), [nan, 12, nan, nan])
    assert_array_equal(aggregated(months, "last", "quarterly"), [2, 5, 8, nan])


@pytest.mark.parametrize("step", ["B", "W-WED"])
def test_partial_first_and_last_periods_are_missing(step):
    source = daily(pd.date_range("2021-01-18", "2021-03-12", freq=step), 1)
    assert_array_equal(aggregated(source, "mean"), [nan, 1, nan])
    assert_array_equal(aggregated(source, "last"), [1, 1, nan])
    assert_array_equal(np.isnan(aggregated(source, "sum")), [True, False, True])


def test_holidays_at_the_ends_leave_a_period_whole():
    # New Year's Day 2024 and Good Friday.
    assert_array_equal(aggregated(daily(pd.bdate_range("2024-01-02", "2024-03-28"), 1), "mean"), 1)


def test_a_series_ends_with_its_values_not_with_its_file():
    days = pd.bdate_range("2021-01-01", "2021-03-31")
    source = daily(days, np.where(days < "2021-02-10", 1, nan))
    assert_array_equal(aggregated(source, "mean"), [1, nan, nan])


def test_a_month_lost_from_a_regular_series_is_not_zero():
    days = pd.bdate_range("2021-01-01", "2021-03-31")
    for source in (daily(days[days.month != 2], 1), daily(days, np.where(days.month == 2, nan, 1))):
        assert_array_equal(aggregated(source, "sum"), [21, nan, 23])


EVENTS = ["2000-02-20", "2000-02-20", "2000-04-05", "2000-04-25", "2000-07-02"]


def test_events():
    source = daily(EVENTS, [1, 2, 3, 5, 6])
    assert_array_equal(aggregated(source, "sum"), [3, 0, 8, 0, 0, 6])
    assert_array_equal(aggregated(source, "mean"), [1.5, nan, 4, nan, nan, 6])
    assert_array_equal(aggregated(source, "last"), [2, nan, 5, nan, nan, 6])
    assert_array_equal(aggregated(source, "sum", "quarterly"), [nan, 8, nan])


def test_an_event_of_unknown_size_makes_its_sum_unknown():
    assert_array_equal(aggregated(daily(EVENTS, [1, 2, nan, 5, 6]), "sum"), [3, 0, nan, 0, 0, 6])
    assert np.isnan(aggregated(daily(EVENTS, nan), "sum")).all()


def test_events_marked_in_a_calendar():
    days = pd.date_range("2000-01-01", "2000-08-31")
    source = daily(days, np.where(days.isin(pd.to_datetime(EVENTS)), 1, nan))
    assert_array_equal(aggregated(source, "sum"), [nan, 1, 0, 2, 0, 0, 1, nan])


def test_datasets_are_joined_by_date():
    source = SeriesSource([table("2000-01", y=[1, 2, 4]), daily(EVENTS, 1)], "monthly")
    first, last = source.parse("2000-01", ""), source.parse("2000-08", "")
    surprises = Instrument(column="x", aggregate="sum")
    assert_array_equal(source.values(surprises, "", first, last), [nan, 2, 0, 2, 0, 0, 1, nan])
    growth = source.values(Column(column="y", transform="logdiff100"), "", first, first + 3)
    assert_allclose(growth, [nan, 100 * np.log(2), 100 * np.log(2), nan])
    cut = Instrument(column="x", aggregate="sum", start="2000-03", end="2000-04")
    assert_array_equal(source.values(cut, "", first, first + 4), [nan, nan, 0, 2, nan])


def test_frequencies_that_cannot_be_matched():
    months = [table(x=[1, 2, 3])]
    assert fault(months, "quarterly", column="x").pointer == "/c/aggregate"
    assert "coarser" in fault([table("2000", "annual", x=[1])], "monthly", column="x").detail
    assert "cannot be matched" in fault(months, "undated", column="x").detail
    assert fault([daily(EVENTS, 1)], "daily", column="x").pointer == "/frequency"
    unequal = [table("1", "undated", x=[1, 2]), table("1", "undated", y=[1])]
    assert "cannot be matched" in fault(unequal, "undated", column="x").detail


def test_names_match_exactly_or_else_in_any_case():
    tables = [table(GDP=[1], ab=[2], AB=[3])]
    source = SeriesSource(tables, "monthly")
    assert [source.raw(Column(column=name), "").values[0] for name in ("gdp", "AB")] == [1, 3]
    assert "'AB' or 'ab'" in fault(tables, "monthly", column="Ab").detail
    assert "Did you mean 'GDP'" in fault(tables, "monthly", column="gnp").detail
    assert "2 datasets" in fault(tables * 2, "monthly", column="GDP").detail


def test_labels():
    tables = [read("date,x,regime\n1970-01,1,calm\n1970-02,,wild\n")]
    source = SeriesSource(tables, "monthly")
    assert source.labels("regime", "", 0, 2) == ["calm", "wild", ""]
    assert source.labels("x", "", 0, 1) == ["1", ""]
    assert "holds text" in fault(tables, "monthly", column="regime").detail
    with pytest.raises(SpecError, match="one label for each"):
        SeriesSource(tables, "annual").labels("regime", "", 0, 0)
