"""What is particular to each layout, and the look-alikes that must not be taken for it."""

import numpy as np
import pandas as pd
import pytest

import svarkit
from tests.core.data.files import noted, read, refused, series, span, workbook
from tests.core.data.layouts import CONTAINERS, MONTHS, as_csv, invented


@pytest.fixture(params=["csv", "xlsx"])
def save(request):
    """Text with commas and line breaks as a file of either kind, where numbers are typed."""

    def cell(text):
        try:
            return float(text) if request.param == "xlsx" else text
        except ValueError:
            return text

    return lambda text: CONTAINERS[request.param](
        [[cell(field) for field in line.split(",")] for line in text.split("\n")]
    )


def in_utc(zone, frequency="MS", periods=24):
    stamps = pd.date_range("2004-01-01", periods=periods, freq=frequency, tz=zone)
    return pd.DataFrame({"x": np.arange(periods) + 0.5}, stamps.tz_convert("UTC").rename("date"))


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Europe/London", "Asia/Tokyo", "Asia/Kolkata"])
@pytest.mark.parametrize("frequency", ["MS", "QS", "B"])
def test_local_midnights_in_utc(zone, frequency):
    data = in_utc(zone, frequency, 120 if frequency == "B" else 24)
    right = read(data.tz_convert(zone).tz_localize(None))
    rows = [["date", "x"], *([stamp.isoformat(), x] for stamp, x in data["x"].items())]
    for source in (data, data.to_csv(), workbook(data=rows), data.to_parquet()):
        assert f"Set `time_zone` to {zone}" in refused(source)
        assert read(source, time_zone=zone).ordinals.tolist() == right.ordinals.tolist()


def test_times_that_are_no_shifted_midnights():
    assert read(in_utc("America/New_York")).start == "2004-01"
    assert read(in_utc("Europe/Berlin", "ME")).start == "2004-01"
    assert read(in_utc("Europe/Berlin").tz_convert("Europe/Berlin").to_csv()).start == "2004-01"
    closes = in_utc("UTC", "B").shift(16, freq="h")
    assert read(closes).start == "2004-01-01"
    assert read(in_utc("Asia/Tokyo"), time_zone="UTC").start == "2003-12"


def test_times_without_a_zone():
    assert "`time_zone`" in refused(in_utc("Europe/Berlin").tz_localize(None))
    naive = in_utc("Asia/Tokyo").tz_localize(None)
    assert noted(read(naive), "If so, set `time_zone`")
    assert read(naive, time_zone="Asia/Tokyo").start == "2004-01"
    late = "date,x\n2004-01-05 11:30pm -05:00,1\n2004-03-09 9:00am -05:00,2\n"
    assert span(read(late, time_zone="Europe/Berlin")) == ("daily", "2004-01-06", "2004-03-09")


BLOCKS = "month,a,meeting,b\n2001m1,1,06-Feb-01,5\n2001m2,2,23-Mar-01,6\n2001m3,3,,"


def test_a_series_is_never_dated_by_another_block(save):
    assert "`date_columns`" in refused(save(BLOCKS))
    months, meetings = (read(save(BLOCKS), date_columns=[name]) for name in ("month", "meeting"))
    assert (months.columns, months.end) == (("a",), "2001-03")
    assert noted(months, "'meeting' and 'b'")
    assert (meetings.columns, span(meetings)) == (("b",), ("daily", "2001-02-06", "2001-03-23"))
    assert read(save(BLOCKS), text_columns=["meeting"]).columns == ("a", "b")


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("date,a,year,b\n2001m1,1,1990,5\n2001m2,2,1991,6", "date"),
        ("year,a,year,b\n2001,1,1990,5\n2002,2,1991,6\n,,1992,7", "year"),
        ("date,a,year,month,b\n2001m1,1,1990,1,5\n2001m2,2,1990,2,6", "date"),
        ("a,date,b,day\n1,2001m1,5,1990-01-09\n2,2001m2,6,1990-02-14", "date"),
    ],
)
def test_blocks_dated_in_other_ways(save, text, name):
    assert "different dates" in refused(save(text))
    table = read(save(text), date_columns=[name])
    assert (table.columns, table.values.tolist()) == (("a",), [[1], [2]])


def test_dates_of_publication_between_two_series_start_no_block(save):
    text = "date,x,released,y\n2000-01,1,2000-02-15,5\n2000-02,2,2000-03-14,6\n2000-03,3,{},7"
    table = read(save(text.format("2000-04-14")), date_columns=["date"])
    assert (table.start, table.columns) == ("2000-01", ("x", "y"))
    assert read(save(text.format("")), date_columns=["date"]).columns == ("x",)


def test_blocks_with_the_same_dates_are_one_table(save):
    assert read(save("date,a,date,b\n2001m1,1,2001m1,5\n2001m2,2,2001m2,6")).columns == ("a", "b")
    assert read(save("date,a,year,b\n2001m1,1,2001,5\n2001m2,2,2001,6")).columns == (
        "a",
        "year",
        "b",
    )


def test_columns_that_only_look_like_periods_stay_series(save):
    rows = "\n2000,1,2,3,4,5\n2001,6,7,8,9,10"
    for names in ("Q1,Q2,Q3,Q4,Q5", "M1,M2,M3,M4,M5", "1,2,3,4,5"):
        assert read(save(f"year,{names}{rows}")).columns == tuple(names.split(","))
    quarters = save(f"year,Q1,Q2,Q3,Q4,Total{rows}")
    assert read(quarters).values[:, 0].tolist() == [1, 2, 3, 4, 6, 7, 8, 9]
    assert read(quarters, date_columns=["year"]).end == "2001-Q4"
    assert len(read(quarters, frequency="annual").columns) == 5
    assert read(save("date,Q1,Q2,Q3,Q4\n2000m1,1,2,3,4\n2000m2,5,6,7,8")).frequency == "monthly"


def test_a_row_a_month_and_a_column_a_year(save):
    rows = "".join(f"\n{month},{k},{k + 12},{k + 24}" for k, month in enumerate(MONTHS))
    table = read(save(f"Month,2000,2001,2002{rows}"))
    assert (table.start, table.values[:, 0].tolist()) == ("2000-01", list(range(36)))


def test_names_over_rows_beside_a_title(save):
    head = "Stock market data used in a book,,,Real\n,S&P,,Total\n,Comp.,Date,Return"
    table = read(save(f"{head}\nDate,P,Fraction,P\n1990.01,1,1990.04,2\n1990.02,3,1990.13,4"))
    assert table.columns == ("S&P Comp. P", "Date Fraction", "Real Total Return P")
    assert (table.start, table.metadata) == ("1990-01", {})


def test_names_over_rows_with_an_unknown_name_for_the_dates(save):
    head = ",Share,,\n,Index,Date,Real\nKuukausi,Price,Fraction,Price"
    table = read(save(f"{head}\n1990.01,1,1990.04,2\n1990.02,3,1990.13,4\n1990.03,5,1990.21,6"))
    assert table.columns == ("Share Index Price", "Date Fraction", "Real Price")


def test_labels_after_the_dates_and_a_total_without_a_code(save):
    text = "2002,2001,2000,Code,Country\n3,2,1,AA,A land\n6,5,4,BB,B land\n9,7,5,,Total"
    table = read(save(text))
    assert (table.columns, table.values[0].tolist()) == (("AA", "BB", "Total"), [1, 4, 5])


def test_names_over_rows_from_the_top(save):
    head = "Date,Real,Real\n,Total,Total\n,Price,Payout"
    table = read(save(f"{head}\n1990m1,1,2\n1990m2,3,4"))
    assert table.columns == ("Real Total Price", "Real Total Payout")


def test_groups_and_titles_above_codes_are_not_joined(save):
    head = ",Monetary,\n,Policy rate,Prices\ndate,rate,cpi"
    assert read(save(f"{head}\n1990m1,1,2\n1990m2,3,4")).columns == ("rate", "cpi")


ACROSS = """Country,Code,Item,2000,2001,2002,Mean
A land,AA,X,1,2,3,2
A land,AA,Y,4,---,6,5
B land,BB,X,7,8,9,8"""


def test_series_across_are_named_by_what_tells_them_apart(save):
    table = read(save(ACROSS))
    assert table.columns == ("AA.X", "AA.Y", "BB.X")
    assert table.metadata["BB.X"]["Country"] == "B land"
    assert noted(table, "Left out, as no dates: 'Mean'")
    named = read(save(ACROSS), series_columns=["Country"])
    assert named.columns == ("A land (row 2)", "A land (row 3)", "B land")
    assert read(save(ACROSS), last_row=3).columns == ("X", "Y")


@pytest.mark.parametrize(
    "dates", ["2000 [YR2000],2001 [YR2001],2002 [YR2002]", "200001,200002,200003"]
)
def test_other_dates_across(save, dates):
    assert read(save(f"name,{dates}\ngdp,1,2,3")).values.tolist() == [[1], [2], [3]]


def test_a_second_table_across_is_left_out(save):
    text = save(f"{ACROSS}\n\nCountry,Code,Item,1990,1991,1992\nC land,CC,X,1,2,3")
    assert (len(read(text).columns), read(text, header_row=6).start) == (3, "1990")
    assert noted(read(text), "Another table has its dates in row 6")


def test_several_dates_in_a_row_are_not_dates_across(save):
    text = "date,from,to,x\n2000-01,2000-01-01,2000-01-31,1\n2000-02,2000-02-01,2000-02-29,2"
    assert read(save(text)).columns == ("x",)
    text = "Start,1990m1,1991m1,1992m1\ndate,a,b,c\n2000m1,1,2,3\n2000m2,4,5,6"
    assert read(save(text)).columns == ("a", "b", "c")


def test_a_sheet_across_does_not_spoil_dated_sheets():
    down, across = (
        [["date", "x"], ["2000m1", 1], ["2000m2", 2]],
        [["", 2000, 2001, 2002], ["y", 1, 2, 3]],
    )
    assert read(workbook(a=down, b=across)).columns == ("x",)
    assert read(workbook(notes=[["Read me"]], b=across)).columns == ("y",)


def test_eurostat_flags_and_frequencies():
    text = "unit,geo\\time\t2021 \t2021Q2 \t2021Q1 \t2020 \nPC,DE\t1.5 p\t: c\t2.250 ep\t1 \n"
    assert "annual ('2021' in row 2) and quarterly" in refused(text)
    table = read(text, frequency="quarterly")
    np.testing.assert_array_equal(series(table, "PC.DE"), [2.25, np.nan])
    flags = "p: 2021; c: 2021Q2; ep: 2021Q1"
    assert table.metadata["PC.DE"] == {"unit": "PC", "geo": "DE", "flags": flags}


FIRST = "date,a,b\n2000m1,1,2\n2000m2,3,4\n"


@pytest.mark.parametrize(
    "below",
    [
        "\nCorrelations\n,a,b\na,1,0.5\nb,0.5,1",
        "\nIn euros\n2000m1,5,6\n2000m2,7,8",
        "\ndate,c,d\n2000m3,5,6\n2000m4,7,8",
        "Yearly\ndate,a,b\n2000,5,6\n2001,7,8",
    ],
)
def test_a_table_below_is_noted(save, below):
    table = read(save(FIRST + below))
    assert (table.columns, table.values.tolist()) == (("a", "b"), [[1, 2], [3, 4]])
    assert noted(table, "Another table starts")


def test_the_table_below_can_be_read_under_its_own_names(save):
    text = save(FIRST + "\nOther\ndate,c\n2000m1,5\n2000m2,7")
    assert noted(read(text), "set `header_row` to 6")
    for options in ({"header_row": 6}, {"first_row": 7}):
        table = read(text, **options)
        assert (table.columns, table.metadata) == (("c",), {})


@pytest.mark.parametrize("between", ["\ndate,a,b", "\nTable 1 (continued)\ndate,a,b", "\nForecast"])
def test_a_break_within_a_table_does_not_cut_it_short(save, between):
    assert "row" in refused(save(f"{FIRST}{between}\n2000m3,5,6\n2000m4,7,8"))


def test_long_form_with_several_values(save):
    text = save("year,geo,gdp,cpi\n2000,A,1,2\n2000,B,3,4\n2001,A,5,6\n2001,B,7,8")
    table = read(text, series_columns=["geo"], value_columns=["gdp", "cpi"])
    assert table.columns == ("A.gdp", "A.cpi", "B.gdp", "B.cpi")
    assert table.values.tolist() == [[1, 2, 3, 4], [5, 6, 7, 8]]


@pytest.mark.parametrize("times", [("11:30am", "3:15pm"), ("9 a.m.", "2.15 PM"), ("9h30", "14h00")])
def test_two_events_on_a_day(save, times):
    text = "date,time,z\n1993-02-21,,1\n1993-07-14,{},2\n1993-07-14,{},3"
    assert read(save(text.format(*times))).values[:, 0].tolist() == [1, 2, 3]
    assert "is repeated" in refused(save(text.format(times[0], times[0])))


def test_a_first_period_in_a_sheet(save):
    assert span(read(save("/* about */\n<1975 M11>\na,b\n1,2\n3,4\n5,6")))[1:] == (
        "1975-11",
        "1976-01",
    )


def test_two_sheets_of_different_events_with_one_name_are_used_together():
    data = invented(length=60, gaps=0)
    shocks = np.random.default_rng(1).standard_normal((2, 60)).round(3)
    days = [[f"{month}-{7 + k % 15:02}" for k, month in enumerate(data.index)]] * 2
    release = [["date", "OIS"], *zip(days[0], shocks[0], strict=True)]
    conference = [["date", "OIS"], *zip(days[1], shocks[1], strict=True)]
    del release[5], conference[9]
    book = workbook(release=release, conference=conference)
    assert "`prefix`" in refused(book)

    def first_stage(sources, name, options=None):
        instrument = {"column": name, "aggregate": "sum"}
        spec = {"method": "proxy_svar", "variables": list(data), "instruments": [instrument]}
        spec |= {"lags": 1, "horizon": 1, "bootstrap": None}
        return svarkit.estimate(spec, sources, options=options).to_dict()["responses"][1][
            "estimate"
        ]

    options = [None, *(svarkit.ReadOptions(sheet=s, prefix=s) for s in ("release", "conference"))]
    for name, rows in {"release.OIS": release, "conference.OIS": conference}.items():
        assert first_stage([data, book, book], name, options) == first_stage(
            [data, as_csv(rows)], "OIS"
        )
