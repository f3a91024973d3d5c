"""Weekly and working-day data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import svarkit
from svarkit.data.reading import read_table
from svarkit.methods import parse_spec
from svarkit.report.dated_charts import history_charts
from tests.support import assert_same_result, columns_of, refusal, responses, run

SPEC = {
    "method": "proxy_svar",
    "variables": ["rate", "output"],
    "instruments": ["surprise"],
    "lags": 2,
    "horizon": 4,
    "bootstrap": None,
    "seed": 1,
}
FRIDAYS = pd.date_range("2015-01-02", periods=200, freq="W-FRI")
WEEKDAYS = pd.bdate_range("2015-01-02", periods=205)
CALENDARS = {
    "weeks": FRIDAYS,
    "weeks with a holiday": FRIDAYS - pd.to_timedelta(1 * (np.arange(200) == 13), "D"),
    "working days": WEEKDAYS[:200],
    "working days with holidays": WEEKDAYS.delete([11, 31, 32, 33, 100]),
    "Sunday to Thursday": WEEKDAYS[:200] - pd.Timedelta(days=1),
    "days": pd.date_range("2015-01-02", periods=200),
}


@pytest.fixture
def frame(economy):
    return pd.DataFrame(columns_of(economy))[:200]


def aligned(frames, **changes):
    return parse_spec(SPEC | changes).prepare([read_table(frame) for frame in frames]).data


@pytest.mark.parametrize("name", CALENDARS)
def test_they_give_the_numbers_of_undated_rows_with_their_own_dates(frame, name):
    dated, dates = frame.set_axis(CALENDARS[name]), list(CALENDARS[name].strftime("%Y-%m-%d"))
    result = run(SPEC, dated, sample={"start": dates[10], "exclude": [dates[50]]})
    undated = run(SPEC, frame, sample={"start": 11, "exclude": [51]})
    assert_allclose(responses(result), responses(undated))
    assert result["historical_decomposition"]["dates"] == dates[12:]
    assert result["spec"]["frequency"] is None
    assert_same_result(run(result["spec"], dated), result)


def test_the_report_is_drawn(frame, tmp_path):
    svarkit.estimate(SPEC, frame.set_axis(FRIDAYS)).save(tmp_path / "report.html")
    assert "2015-01-16 to 2018-10-26" in (tmp_path / "report.html").read_text()


def test_each_exogenous_series_is_drawn_on_the_dates(frame):
    spec = SPEC | {"exogenous": [{"column": "prices", "lags": 1}]}
    model = svarkit.estimate(spec, frame.set_axis(FRIDAYS)).model
    panel = history_charts(model)[1].panels[1]
    assert (panel.title, panel.dates[0]) == ("output", "2015-01-16")
    assert {trace.label: trace.values for trace in panel.traces} == (
        model.historical_decomposition.variables[1].exogenous
    )


def test_a_blank_row_is_a_holiday(frame):
    dated = frame.set_axis(CALENDARS["working days with holidays"])
    assert_same_result(run(SPEC, dated.reindex(WEEKDAYS)), run(SPEC, dated))


@pytest.mark.parametrize(
    ("name", "lost", "date"),
    [
        ("weeks", [20], "2015-05-22"),
        ("days", [20], "2015-01-22"),
        ("working days", range(20, 40), "2015-01-30"),
    ],
)
def test_lost_periods_are_a_gap_and_not_a_step(frame, name, lost, date):
    dated = frame.set_axis(CALENDARS[name]).drop(CALENDARS[name][list(lost)])
    assert f"no value at {date}" in refusal(SPEC, dated).detail
    assert run(SPEC, dated, sample={"start": str(dated.index[20].date())})["responses"]


def test_dates_between_periods_stay_inside_a_span(frame):
    sample = {"start": "2015-02-01", "end": "2017-12-31"}
    spec = run(SPEC, frame.set_axis(FRIDAYS), sample=sample)["spec"]
    assert spec["sample"] == {"start": "2015-02-06", "end": "2017-12-29"}


@pytest.mark.parametrize("rule", ["mean", "sum", "last"])
def test_working_days_are_brought_to_weeks_as_by_pandas(frame, rule):
    days = pd.bdate_range("2015-01-07", "2018-10-23")
    daily = pd.DataFrame({"z": np.random.default_rng(0).standard_normal(len(days))}, days)
    frames = [frame.set_axis(FRIDAYS), daily]
    assert refusal(SPEC, frames, instruments=["z"]).pointer == "/instruments/0/aggregate"
    expected = daily.z.resample("W-FRI").agg(rule).reindex(FRIDAYS).to_numpy(copy=True)
    # The last week is not over, and the first is not whole.
    expected[[-1] if rule == "last" else [1, -1]] = np.nan
    found = aligned(frames, instruments=[{"column": "z", "aggregate": rule}])
    assert_allclose(found.z[:, 0], expected)


def test_events_are_holes_between_their_days_unless_summed(frame):
    rows = np.arange(5, 200, 13)
    events = pd.DataFrame({"z": frame.surprise[rows].to_numpy()}, WEEKDAYS[rows])
    frames = [frame.set_axis(WEEKDAYS[:200]), events]
    assert_array_equal(np.flatnonzero(~np.isnan(aligned(frames, instruments=["z"]).z)), rows)
    summed = aligned(frames, instruments=[{"column": "z", "aggregate": "sum"}]).z[:, 0]
    assert_array_equal(summed[5:19], [events.z.iloc[0], *[0] * 12, events.z.iloc[1]])


def test_dates_without_a_rhythm_are_refused(frame):
    days = pd.Timestamp("2000-01-01") + pd.to_timedelta(np.cumsum(np.arange(200) % 9 + 9), "D")
    assert refusal(SPEC, frame.set_axis(days)).pointer == "/frequency"
