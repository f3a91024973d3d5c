"""Each of the reader's refusals, and the same data after doing what it says."""

import ast
import gzip
import json
import re
import sys
import traceback
import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
import python_calamine

from svarkit.data import reading
from svarkit.data.reading import ReadLimits, ReadOptions, read_table
from svarkit.errors import DataError
from tests.core.data.files import CLEAN, read, workbook
from tests.core.data.layouts import (
    MONTHS,
    as_csv,
    gdt,
    invented,
    mat,
    plain,
    r_object,
    r_ts,
    r_workspace,
    rds,
    zipped,
)


class Case(NamedTuple):
    """`given` are the options that are refused, and `cure` the source or options that are not."""

    source: object
    advice: str
    cure: object
    given: dict | None = None


def dated(*labels, header="date"):
    return f"{header};x\n" + "".join(f"{label};{k}\n" for k, label in enumerate(labels))


def slip(text, right, wrong, advice, **given):
    """A file with a slip, which is cured by correcting it."""
    assert right in text
    return Case(text.replace(right, wrong, 1), advice, text, given)


DATA = invented(length=6, gaps=0)
ROWS, VALUES, YEARS = plain(DATA).content, DATA.to_numpy(), np.arange(2000.0, 2006)
BOOK, GRETL, TS, MAT = workbook(a=ROWS), gdt(DATA), rds(r_ts(DATA)), mat(x=VALUES, year=YEARS)
UNDATED = "a,b\n1,2\n3,4\n"
LONG = "ACTION,FREQ,ID,TIME_PERIOD,OBS_VALUE\nI,M,a,2000-01,1\nI,M,a,2000-02,2\n"
PANEL = "year,geo,a,b\n2000,A,1,2\n2001,A,3,4\n"
ACROSS = "name,2000,2001,2002\ngdp,1,2,3\n"
FOLDED = "year,Q1,Q2,Q3,Q4\n2000,1,2,3,4\n2001,5,6,7,8\n"
FISCAL = as_csv([["year", *MONTHS[6:], *MONTHS[:6]], [2000, *range(12)], [2001, *range(12)]])
EVENTS = [["date", "z"], ["2000-01-12", 1], ["2000-03-21", 2]]
DAYS = dated(*pd.bdate_range("2000-01-03", periods=20).strftime("%Y-%m-%d"))
UTC = dated("2000-01-31 23:00Z", "2000-02-29 23:00Z", "2000-03-31 22:00Z")
HALF_SWAPPED = dated("2020-10-01", "2020-11-01", "2020-12-01", "13/01/2020", "14/01/2020")
RECORDS = '[{"date": "1991-01", "rate": 6.9}]'
TWO_FILES = zipped({"a.csv": CLEAN, "b.csv": CLEAN})
TWO_SERIES = r_workspace(a=r_ts(DATA), b=r_ts(invented(kind="Q")))
TWO_MATRICES = mat(a=VALUES, b=VALUES[:4], year=YEARS)
BY_GEO = {"series_columns": ["geo"]}

CASES = [
    # Opening and unpacking.
    Case(Path("absent.csv"), "Give the path of a data file", CLEAN),
    Case({"x": [1]}, "a data frame of pandas", pd.DataFrame({"x": [1]})),
    Case(pd.DataFrame(), "Give a table", DATA),
    Case("", "Export the data again", CLEAN),
    Case("%PDF-1.7", "Save the data as CSV", CLEAN),
    Case("<html>", "Save the data as CSV", CLEAN),
    Case(bytes(257) + b"ustar\0", "pack it as a zip", zipped({"a.csv": CLEAN})),
    Case("ab\0cdefgh", "Save it as CSV", CLEAN),
    Case(BOOK[:500], "Save them again", BOOK),
    Case(CLEAN, "Leave it out", {"sheet": None}, {"sheet": "a"}),
    Case(CLEAN + "x\n" * 600, "Keep only the series and periods", CLEAN),
    Case(TWO_FILES, "'a.csv' and 'b.csv'. Set `member`", {"member": "b.csv"}),
    Case(TWO_FILES, "Did you mean 'a.csv'", {"member": "a.csv"}, {"member": "a.cs"}),
    Case(zipped({"a.csv": CLEAN}, zipfile.ZIP_BZIP2), "Unpack it", CLEAN),
    Case(zipped({"mimetype": "ods"}), "Save it as xlsx", BOOK),
    Case(gzip.compress(gzip.compress(gzip.compress(gzip.compress(TS)))), "Unpack it", TS),
    # Text.
    Case(CLEAN, "such as utf-8", {"encoding": "utf-8"}, {"encoding": "klingon"}),
    Case(b"date,\xe9\n2000,1\n", "Set `encoding`", {"encoding": "cp1252"}, {"encoding": "utf-8"}),
    slip(CLEAN, "5.25", '"5.25', "Close or remove it"),
    Case('date,x\n2000,"' + "a" * 140_000, "Close or remove it", "date,x\n2000,1\n"),
    slip(RECORDS, "6.9", "", "line 1, column 30"),
    slip(RECORDS, "6.9", '6.9, "rate": 7', "Rename or remove one"),
    Case("[[1, 2], [3, 4]]", f"Write it like {RECORDS}", RECORDS),
    Case(json.dumps([{}]), f"Write it like {RECORDS}", RECORDS),
    # Rows and names.
    Case("date,x\n", "Give a table", CLEAN),
    Case(CLEAN, "Correct `header_row`", {"header_row": 1}, {"header_row": 2, "first_row": 2}),
    Case("\n" + CLEAN, "Correct `header_row`", {"header_row": 2}, {"header_row": 1}),
    Case(CLEAN + "a\n", "`last_row`", {"last_row": 4}, {"last_row": 1}),
    Case("\n" * 3 + "1\n", "`last_row`", {"last_row": 4}, {"last_row": 1}),
    Case("x\n0,53\n-1,25\n", "set `delimiter`", {"delimiter": "semicolon"}),
    Case(CLEAN + "Summer 2000,1,2\n", "set `last_row`", {"last_row": 4}),
    slip("date a b\n2000 1 2\n2001 NA 4\n", "NA", "", "Write NA"),
    slip(CLEAN.replace("1234.75", '"1,234.75"'), '"1,234.75"', "1,234.75", "Put quotation marks"),
    slip("a\n1\nNA\n3\n", "NA", "", "write NA"),
    Case(CLEAN, "Did you mean 'rate'", {"text_columns": ["rate"]}, {"text_columns": ["rates"]}),
    # Numbers.
    Case("date,x\n2000m1,1 kg\n2000m2,2 kg\n", "remove units", "date,x\n2000m1,1\n2000m2,2\n"),
    Case("date;x\n2000;1.234\n", "Set `decimal`", {"decimal": "comma"}),
    Case(CLEAN.replace("5.5", "n.v."), "in `missing`", {"missing": ["n.v."]}),
    Case(
        "date,x,x\n2000,1,2\n2001,3,4\n2002,5,ended\n",
        "'x (column 3)' holds numbers",
        {"text_columns": ["x (column 3)"]},
    ),
    slip("date;x\n2000;1,5\n2001;2,5\n", "2,5", "2.5", "Correct the cell"),
    slip("date,x\n2000,5%\n2001,5.5%\n", "5.5%", "0.055", "Write its numbers alike"),
    Case(CLEAN.replace("5.5", '"5,500"'), "set `decimal` to confirm", {"decimal": "point"}),
    # Dates.
    slip(CLEAN, "1999-12", "soon", "Write it like"),
    slip(dated("2000Q4", "2001Q1", "2001Q2"), "2001Q1", "2000Q5", "Write it like"),
    slip(dated(2000, 2001, 2002), "2001", "soon", "Write it like"),
    slip(dated(200012, 200101, 200102), "200101", "200013", "Write it like"),
    slip(dated(2000.0, 2000.25, 2000.5, 2000.75), "2000.5", "2000.37", "Write it like"),
    Case(dated("winter 2001", "autumn 2000"), "`frequency` to undated", {"frequency": "undated"}),
    slip(dated("2000Q1", "2000Q2", "2000Q3"), "2000Q2", "2000-05", "Keep one frequency"),
    slip(dated("2001-02-28", "2001-03-01", "2001-03-02"), "03-01", "02-29", "Correct it"),
    slip(dated("13/01/2000", "14/01/2000", "15/01/2000"), "14/01", "01/14", "Correct it"),
    Case(dated("01/02/2020", "01/03/2020"), "Set `date_order` to dmy", {"date_order": "dmy"}),
    Case(HALF_SWAPPED, "set `date_order` if they are right", {"date_order": "dmy"}),
    Case(dated(234, 235), "stata_monthly", {"date_numbers": "stata_monthly"}),
    Case(dated("2000:1", "2000:2"), "Set `frequency` to monthly", {"frequency": "monthly"}),
    Case(CLEAN, "Leave out `frequency`", {"frequency": None}, {"frequency": "daily"}),
    slip(CLEAN, "2000-01", "1999-12", "Remove or correct one"),
    Case(
        dated("2000-01", "2000-02", "2000-04"),
        "`allow_skipped_periods`",
        {"allow_skipped_periods": True},
    ),
    Case(dated("2000-01-03", "2000-01-03"), "`allow_repeated_days`", {"allow_repeated_days": True}),
    slip(DAYS, "2000-01-06", "1990-01-06", "Correct it"),
    Case(UTC, "Set `time_zone` to Europe/Berlin", {"time_zone": "Europe/Berlin"}),
    Case(UTC, "or to UTC", {"time_zone": "UTC"}),
    Case(
        UTC, "Did you mean 'Europe/Berlin'", {"time_zone": "Europe/Berlin"}, {"time_zone": "Berlin"}
    ),
    Case(UNDATED, "set `first_period`", {"first_period": "2000-01"}, {"frequency": "monthly"}),
    Case(UNDATED, "like 1979, 1979-Q3", {"first_period": "1979-Q3"}, {"first_period": "1979-Q5"}),
    Case(
        UNDATED,
        "Leave out `frequency`",
        {"frequency": None},
        {"first_period": "1979", "frequency": "monthly"},
    ),
    Case(CLEAN, "Leave it out", {"first_period": None}, {"first_period": "1979"}),
    # Layouts.
    Case(
        "Title,,day,b\ndate,a,1990m2,6\n2000m1,1,1990m3,7\n2000m2,2,1990m4,8\n",
        "Set `header_row` and `first_row`",
        {"header_row": 1, "first_row": 2, "date_columns": ["day"]},
        {"date_columns": ["column_3"]},
    ),
    Case(
        "date,out,x\n2000-01,2000-02-15,1\n2000-02,2000-03-14,2\n",
        "Set `date_columns`",
        {"date_columns": ["date"]},
    ),
    Case(
        "d,x,d,y\n2000-01,1,2000-02,3\n2000-02,2,2000-03,4\n",
        "'d (column 3)' hold different dates",
        {"date_columns": ["d (column 3)"]},
    ),
    Case(
        "d,x,d,y\n2000-01,1,2000-02,3\n2000-02,2,2000-03,4\n",
        "list it in `text_columns`",
        {"text_columns": ["d (column 3)"]},
    ),
    Case(dated(2000, 2001, "2000 Q1", "2000 Q2"), "Set `frequency`", {"frequency": "annual"}),
    slip(FOLDED, "2001", "2000", "Remove or correct one"),
    Case(FISCAL, "set `frequency` to annual", {"frequency": "annual"}),
    Case(ACROSS.partition("\n")[0] + "\ngdp,,,\n", "Add the series", ACROSS),
    slip(ACROSS.replace("gdp", '"a, b"'), '"a, b"', "a, b", "Put quotation marks"),
    Case(ACROSS.replace(",2,", ",(D),"), "in `missing`", {"missing": ["(D)"]}),
    Case(LONG, "Leave out `frequency`", {"frequency": None}, {"frequency": "undated"}),
    Case(LONG + "D,M,a,2000-03,\n", "Download the current data", LONG),
    Case(LONG + "I,A,a,2000,3\n", "Set `frequency`", {"frequency": "annual"}),
    Case(LONG + "I,M,a,2000-02,3\n", "Remove one", LONG),
    Case(re.sub(r",\d\n", ",a\n", LONG), "Correct it", LONG),
    Case(
        "t,geo,v\n2000,A,1\n2000,B,2\n",
        "Name it in `date_columns`",
        {"date_columns": ["t"]},
        BY_GEO,
    ),
    Case(
        PANEL,
        "'a' and 'b' hold numbers. List those to read in `value_columns`",
        {"value_columns": ["b"]},
        BY_GEO,
    ),
    # Workbooks.
    Case(BOOK, "Did you mean 'a'", {"sheet": "a"}, {"sheet": "aa"}),
    Case(workbook(a=[["x"], [1]], b=[["y"], [2]]), "Set `sheet`", {"sheet": "b"}),
    Case(workbook(a=[["Cover"]], b=ROWS, hidden=["b"]), "Set `sheet`", {"sheet": "b"}),
    Case(workbook(a=ROWS, b=[*ROWS, ROWS[1]]), "Set `sheet`", {"sheet": "a"}),
    Case(workbook(a=ROWS, b=EVENTS), "Set `sheet`", {"sheet": "b"}),
    Case(
        workbook(a=EVENTS, b=[*EVENTS, ["2000-05-09", 3]]),
        "`prefix`",
        {"sheet": "b", "prefix": "b"},
    ),
    # MATLAB, R and gretl.
    Case(b"MATLAB 7.3 MAT-file", "Save it with -v7", MAT),
    Case(mat(lags=4), "save plain matrices", MAT),
    Case(mat(x=VALUES), "Set `first_period`", {"first_period": "1979-07"}),
    Case(mat(x=VALUES), "`frequency` to undated", {"frequency": "undated"}),
    Case(
        mat(x=VALUES, t=YEARS[[0, 0, 0, 0, 0, 0]] + [0, 2, 5, 9, 14, 20]),
        "`date_columns`",
        {"date_columns": ["t"], "allow_skipped_periods": True},
    ),
    Case(TWO_MATRICES, "List those to read in `objects`", {"objects": ["a"]}),
    Case(TWO_MATRICES, "only those of one length", {"objects": ["a"]}, {"objects": ["a", "b"]}),
    Case(TWO_MATRICES, "Did you mean 'a'", {"objects": ["a"]}, {"objects": ["aa"]}),
    Case(
        mat(x=VALUES, time=YEARS, dates=YEARS + 1),
        "Name one in `date_columns`",
        {"date_columns": ["time"]},
    ),
    Case(b"A\n3\n262658\n", "`ascii = FALSE`", TS),
    Case(rds(r_object(["words"])), "Save a data frame, a ts", TS),
    Case(TWO_SERIES, "List those to read in `objects`", {"objects": ["b"]}),
    Case(TWO_SERIES, "Did you mean 'a'", {"objects": ["a"]}, {"objects": ["aa"]}),
    Case(TWO_SERIES, "Set `objects`", {"objects": ["a"]}, {"objects": ["a", "b"]}),
    Case(GRETL.replace(b'SYSTEM "gretldata.dtd"', b'[<!ENTITY a "b">]'), "Save it again", GRETL),
    Case(gdt(DATA, type="stacked-time-series"), "as a time series", GRETL),
    Case(re.sub(rb"<obs>.*</obs>", b"", GRETL), "as .gdt", GRETL),
]


def attempt(source, options):
    content = source.encode() if isinstance(source, str) else source
    return read_table(content, ReadOptions(**options or {}), ReadLimits(rows=500))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.advice)
def test_the_advice_cures_the_refusal(case):
    with pytest.raises(DataError) as caught:
        attempt(case.source, case.given)
    assert case.advice in str(caught.value)
    given = case.given or {}
    if isinstance(case.cure, dict):
        table = attempt(case.source, given | case.cure)
    else:
        table = attempt(case.cure, given)
    assert np.isfinite(table.values).any()


def test_rows_beyond_the_calendar():
    text = "x\n" + "1\n" * 8100
    with pytest.raises(DataError, match="set `frequency` to undated"):
        read(text, first_period="2000")
    assert read(text, frequency="undated").end == "8100"


def test_a_workbook_with_a_password(monkeypatch):
    class Locked:
        def from_filelike(_):
            raise python_calamine.PasswordError

    with monkeypatch.context() as patched, pytest.raises(DataError, match="a copy without one"):
        patched.setattr(python_calamine, "CalamineWorkbook", Locked)
        read(BOOK)
    assert read(BOOK).start == "1999-07"


def test_parquet_without_pyarrow(monkeypatch):
    content = DATA.to_parquet()
    with monkeypatch.context() as patched, pytest.raises(DataError, match="Install pyarrow"):
        patched.setitem(sys.modules, "pyarrow", None)
        read(content)
    assert read(content).start == "1999-07"


def test_every_refusal_has_its_case():
    """A new `raise` in the reader fails here until its advice is followed above."""
    reached = set()
    for case in CASES:
        with pytest.raises(DataError) as caught:
            attempt(case.source, case.given)
        error = caught.value
        while error:
            last = traceback.extract_tb(error.__traceback__)
            reached |= {(Path(frame.filename).name, frame.lineno) for frame in last}
            error = error.__context__
    # Those of several.py are followed in test_several.py, and these three just above.
    apart = re.compile("beyond the year|has a password|needs pyarrow")
    # Faults of a damaged file, which all become one refusal.
    damage = re.compile(r"raise (ValueError|EOFError)")
    missed = [
        f"{path.name}:{node.lineno}"
        for path in Path(reading.__file__).parent.glob("*.py")
        if path.name != "several.py"
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Raise) and node.exc and (path.name, node.lineno) not in reached
        if not apart.search(text := ast.unparse(node)) and not damage.match(text)
    ]
    assert missed == []
