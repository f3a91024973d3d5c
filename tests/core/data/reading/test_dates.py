import numpy as np
import pandas as pd
import pytest

from tests.core.data.files import noted, read, refused, span

MONTHS = pd.date_range("1979-07-01", periods=30, freq="MS")
QUARTERS = pd.date_range("1979-07-01", periods=10, freq="QS")
DAYS = pd.bdate_range("1999-12-20", periods=30)
EXCEL_ZERO = pd.Timestamp("1899-12-30")


def file_of(labels, header="date"):
    return f"{header};x\n" + "".join(f"{label};{i}\n" for i, label in enumerate(labels))


def written(form, stamps):
    return [form(t) if callable(form) else t.strftime(form) for t in stamps]


MONTHLY = [
    *("%Y-%m", "%Y-%m-%d", "%Y/%m/%d", "%Y-%m-%d 00:00:00", "%Y-%m-%dT00:00:00.000Z", "%YM%m"),
    *("%Y%m", "%Y%m%d", "%Y%b", "%b-%Y", "%B %Y", "%b-%y", "%d %b %y", "%d%b%Y", "%b %d, %Y"),
    *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d/%m/%y", "%m/%Y", "%Y.%m", "%Y-%m-15", "%Y M%m"),
    "%m.%Y",
    lambda t: f"{t.year}m{t.month}",
    lambda t: f"{t.year}:{t.month}",
    lambda t: f"{t.year}.{t.month}",
    lambda t: f"{t.month}/1/{t.year}",
    lambda t: f"{t:%b %Y}".upper(),
    lambda t: f"{t:%b %Y}".replace("Oct", "Okt").replace("Mar", "Mär").replace("Aug", "août"),
    lambda t: (t + pd.offsets.MonthEnd()).date(),
    lambda t: (t + pd.offsets.BMonthEnd()).date(),
    lambda t: t.year + (t.month - 1) / 12,
    lambda t: f"{t.year + (t.month - 1) / 12:.2f}",
    lambda t: f"{t.year + (t.month - 1) / 12:.4f}".replace(".", ","),
    lambda t: f"{t.year + (t.month - 0.5) / 12:.3f}",
    lambda t: (t - EXCEL_ZERO).days,
    lambda t: t.toordinal() + 366,
]
QUARTERLY = [
    *("%Y-%m-%d", "%Y-%m", "%m/%d/%Y", "%d/%m/%Y"),
    *(
        lambda t, form=form: form.format(y=t.year, q=t.quarter, short=t.year % 100)
        for form in (
            *("{y}Q{q}", "{y}-Q{q}", "{y} q{q}", "Q{q} {y}", "Q{q}-{short}", "{q}Q{short}"),
            *("{y}:{q}", "{y}:0{q}", "{y}.{q}", "{y}{q}", "{y}0{q}", "{y}T{q}"),
        )
    ),
    lambda t: f"{t.year}:{['I', 'II', 'III', 'IV'][t.quarter - 1]}",
    lambda t: t.year + (t.quarter - 1) / 4,
    lambda t: (t + pd.offsets.QuarterEnd()).date(),
]


@pytest.mark.parametrize("header", ["date", ""])
@pytest.mark.parametrize(
    ("stamps", "form", "expected"),
    [(MONTHS, form, ("monthly", "1979-07", "1981-12")) for form in MONTHLY]
    + [(QUARTERS, form, ("quarterly", "1979-Q3", "1981-Q4")) for form in QUARTERLY]
    + [
        (DAYS, form, ("daily", "1999-12-20", "2000-01-28"))
        for form in ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d %b %y", "%Y%m%d", "%y-%m-%d")
    ],
)
def test_written_forms(stamps, form, expected, header):
    table = read(file_of(written(form, stamps), header))
    assert span(table) == expected
    assert table.values[:, 0].tolist() == list(range(len(stamps)))


@pytest.mark.parametrize("form", ["{}", "{}.0", "{}-12-31", "1/1/{}", "01/07/{}"])
def test_years(form):
    table = read(file_of(form.format(year) for year in range(1998, 2003)))
    assert span(table) == ("annual", "1998", "2002")


@pytest.mark.parametrize(
    ("header", "form", "stamps", "start"),
    [
        ("Year;Month", "%Y;%m", MONTHS, "1979-07"),
        ("month;year", "%b;%Y", MONTHS, "1979-07"),
        ("year;period", "%Y;M%m", MONTHS, "1979-07"),
        ("a;b", "%Y;%m", MONTHS, "1979-07"),
        ("year;quarter", lambda t: f"{t.year};{t.quarter}", QUARTERS, "1979-Q3"),
        ("Jahr;Quartal", lambda t: f"{t.year};Q{t.quarter}", QUARTERS, "1979-Q3"),
        ("year;month;day", "%Y;%m;%d", DAYS, "1999-12-20"),
        (
            "year;month",
            lambda t: f"{t.year if t.month == 1 or t == MONTHS[0] else ''};{t:%b}",
            MONTHS,
            "1979-07",
        ),
    ],
)
def test_separate_columns(header, form, stamps, start):
    table = read(file_of(written(form, stamps), header))
    assert (table.start, table.columns, len(table.values)) == (start, ("x",), len(stamps))


def test_stata_numbers_need_a_name_or_an_option():
    assert read(file_of(range(234, 240), "mdate")).start == "1979-07"
    assert "`date_numbers`" in refused(file_of(range(234, 240)))
    assert read(file_of(range(78, 84)), date_numbers="stata_quarterly").start == "1979-Q3"
    assert "`date_numbers`" in refused(file_of([14610, 14641, 14670]))
    assert read(file_of([14610, 14641, 14670]), date_numbers="stata_daily").start == "2000-01"


def test_two_digit_years_run_through_the_century():
    labels = pd.date_range("1925-01-01", "2024-12-01", freq="MS").strftime("%b-%y")
    assert span(read(file_of(labels))) == ("monthly", "1925-01", "2024-12")
    assert read(file_of(labels[:5]), century=1800).start == "1825-01"


def test_day_or_month_first_is_refused_when_nothing_settles_it():
    text = file_of(["01/02/2020", "01/03/2020", "01/04/2020"])
    assert "2020-02-01 or 2020-01-02" in refused(text)
    assert span(read(text, date_order="dmy")) == ("monthly", "2020-02", "2020-04")
    assert span(read(text, date_order="mdy")) == ("daily", "2020-01-02", "2020-01-04")


def test_dates_half_converted_by_a_spreadsheet_are_refused():
    labels = ["2020-10-01", "2020-11-01", "2020-12-01", "13/01/2020", "14/01/2020"]
    assert "swapped" in refused(file_of(labels))


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        (["2000-01", "2000-02", "2000-02"], "2000-02 is repeated, in rows 3 and 4"),
        (["2000-01", "2000-02", "2000-04"], "2000-03 is skipped, between rows 3 and 4"),
        (["2000-01-31", "2000-02-29", "2000-04-30"], "2000-03 is skipped"),
        (["2000-01-01", "2000-02-01", "2000-02-01", "2000-03-01"], "2000-02 is repeated"),
        (["2000Q1", "2000Q2", "2000Q4"], "2000-Q3 is skipped"),
        (["2000-01-03", "2000-01-04", "2000-01-04"], "is repeated, in rows 3 and 4"),
        (["2000-01", "soon", "2000-03"], "'soon' in row 3"),
        (["2000-01", "", "2000-03"], "empty cell in row 3"),
        (["2000-12", "2000-13", "2001-01"], "'2000-13' in row 3"),
        (["2001-02-28", "2001-02-29", "2001-03-01"], "not in the calendar"),
        (["2000Q4", "2000Q5", "2001Q1"], "'2000Q5' in row 3"),
        (["2000Q1", "2000-05", "2000Q3"], "another kind of period"),
        (["13/01/2000", "01/14/2000", "15/01/2000"], "'01/14/2000' in row 3"),
        (["2000:1", "2000:2", "2000:3"], "month or a quarter"),
        (["2000.0", "2000.25", "2000.37", "2000.75"], "'2000.37' in row 4"),
        (["2000-S1", "2000-S2", "2001-S1"], "is not a date"),
        ([f"2000-{day}T23:00:00Z" for day in ("01-31", "02-29", "03-31")], "local midnight"),
    ],
)
def test_faulty_dates_are_reported_by_row(labels, words):
    assert words in refused(file_of(labels))


def test_unknown_dates_are_not_taken_for_no_dates():
    text = file_of(["winter 2001", "autumn 2000", "summer 2000"], header="season")
    assert "`frequency` to undated" in refused(text)
    assert read(text, frequency="undated").frequency == "undated"


def test_a_slip_does_not_hide_unnamed_dates():
    labels = written("%Y%m", MONTHS)
    labels[1] = "197980"
    assert "'197980' in row 3" in refused(file_of(labels, header="obs"))


def test_a_stray_day_is_not_sorted_away():
    labels = written("%Y-%m-%d", DAYS)
    labels[3] = "1990-12-23"
    assert "1990-12-23 in row 5" in refused(file_of(labels))


def test_skipped_periods_can_be_allowed():
    table = read(file_of(["2000-01", "2000-02", "2000-04"]), allow_skipped_periods=True)
    np.testing.assert_array_equal(table.values[:, 0], [0, 1, np.nan, 2])
    assert noted(table, "2000-03")


def test_events_may_share_a_day():
    assert len(read(file_of(["2000-01-03 09:00", "2000-01-03 14:00", "2000-03-21"])).values) == 3
    timed = ["2000-01-03;9:00", "2000-01-03;14:00", "2000-03-21;14:00"]
    assert len(read(file_of(timed, "date;time")).values) == 3
    twice = file_of(["2000-01-03", "2000-01-03", "2000-03-21"])
    assert len(read(twice, allow_repeated_days=True).values) == 3


def test_the_frequency_can_be_given():
    text = file_of(["2000-01-01", "2000-04-01", "2000-07-01"])
    assert read(text, frequency="daily").frequency == "daily"
    assert read(text, frequency="monthly", allow_skipped_periods=True).end == "2000-07"
    assert "repeated" in refused(text, frequency="annual")
    assert "cannot be monthly" in refused(file_of(["2000Q1", "2000Q2"]), frequency="monthly")
    assert "No column of dates" in refused("a,b\n1,2\n3,4\n", frequency="monthly")


def test_the_date_column_can_be_given():
    text = "date,released,x\n2000-01,2000-02-15,1\n2000-02,2000-03-14,2\n"
    assert "`date_columns`" in refused(text)
    table = read(text, date_columns=["date"])
    assert (table.start, list(table.text)) == ("2000-01", ["released"])
    assert "Did you mean 'released'" in refused(text, date_columns=["release"])


@pytest.mark.parametrize("first", [[1979.5, 1983.2, 1991.7, 1990.1], [2001, 1987, 2040, 1950]])
def test_a_series_near_2000_is_not_taken_for_dates(first):
    table = read(file_of(first, header="gdp"))
    assert (table.frequency, table.columns) == ("undated", ("gdp", "x"))
