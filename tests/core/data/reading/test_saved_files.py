"""Archives, and what MATLAB, R and gretl save."""

import bz2
import gzip
import lzma
import struct
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import rdata

from svarkit.data.reading import LimitError, ReadLimits, read_table
from svarkit.data.reading.r_objects import load_r
from svarkit.errors import DataError
from tests.core.data.files import CLEAN, assert_clean, noted, read, refused, span, workbook
from tests.core.data.layouts import (
    as_xls,
    cell_array,
    decimal_years,
    gdt,
    invented,
    labels,
    mat,
    plain,
    r_frame,
    r_matrix,
    r_object,
    r_ts,
    r_workspace,
    rds,
    zipped,
)

DATA = invented(length=8)
VALUES = DATA.to_numpy()


def assert_data(table, columns=("GDP", "CPI")):
    assert (table.columns, table.start) == (columns, "1999-07")
    np.testing.assert_array_equal(table.values, VALUES)


def test_any_file_inside_an_archive():
    book = workbook(a=plain(DATA).content, b=[["year", "x"], [2000, 1], [2001, 2]])
    files = {"p/data.xlsx": book, "p/ts.rds": gzip.compress(rds(r_ts(DATA))), "p/run.m": b"1"}
    archive = zipped(files | {"__MACOSX/p/._ts.rds": b"1"})
    assert "holds 'p/data.xlsx' and 'p/ts.rds'. Set `member`" in refused(archive)
    assert_data(read(archive, member="data.xlsx", sheet="a"))
    assert_data(read(gzip.compress(archive), member="p/ts.rds"))
    assert_clean(read(zipped({"inner.zip": zipped({"x": CLEAN})}), member="inner.zip"))


def peak_bytes_of_refusal(content, error=LimitError, **limits):
    tracemalloc.start()
    try:
        with pytest.raises(error):
            read_table(content, limits=ReadLimits(**limits))
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        bz2.compress,
        lambda content: lzma.compress(content, preset=0),
        lambda content: zipped({"a.csv": content}),
        lambda content: mat(True, x=np.frombuffer(content)),
    ],
)
def test_nothing_is_unpacked_beyond_the_limit(pack):
    assert peak_bytes_of_refusal(pack(bytes(2**23)), unpacked_bytes=10_000) < 2**21


def test_a_packed_file_may_be_no_larger_than_a_bare_one():
    with pytest.raises(LimitError, match="500 bytes when unpacked"):
        read_table(gzip.compress(CLEAN.encode() + b"\n" * 500), limits=ReadLimits(bytes=500))


@pytest.mark.parametrize(
    "content",
    [
        mat(x=VALUES, dates=decimal_years(DATA)),
        rds(r_ts(DATA)),
        gdt(DATA),
        as_xls(plain(DATA).content),
    ],
    ids=["mat", "r", "gretl", "xls"],
)
def test_shapes_are_limited(content):
    assert read_table(content, limits=ReadLimits(rows=9, columns=3, cells=27)).start == "1999-07"
    for limit in ({"rows": 7}, {"columns": 1}, {"cells": 15}):
        with pytest.raises(LimitError):
            read_table(content, limits=ReadLimits(**limit))


def test_declared_sizes_are_checked_before_anything_is_made():
    sequence = b"".join(
        [
            struct.pack(">iiiii", 238, 2, 1, 9, 14) + b"compact_intseq" + struct.pack(">i", 254),
            r_object(np.array([2e9, 1, 1])) + struct.pack(">i", 254),
        ]
    )
    huge = mat(x=VALUES).replace(struct.pack("<ii", 8, 2), struct.pack("<ii", 2**30, 2**30))
    for content in (rds(sequence), rds(struct.pack(">ii", 14, 2**31 - 1)), huge):
        assert peak_bytes_of_refusal(content) < 2**20


def test_an_xls_file_is_measured_before_it_is_parsed(monkeypatch):
    monkeypatch.setattr("python_calamine.CalamineWorkbook", None)
    far = [*plain(DATA).content, *[[]] * 30_000, [*[""] * 255, 1]]
    with pytest.raises(LimitError, match="cells"):
        read(as_xls(far))
    with pytest.raises(LimitError, match="cells"):
        read_table(as_xls(*[plain(DATA).content] * 2), limits=ReadLimits(cells=50))
    sound = as_xls(plain(DATA).content)
    dimensions = struct.pack("<HHII", 0x200, 14, 0, 9)
    for content in (
        sound.replace(dimensions, dimensions[:-4] + b"\xff" * 4),
        sound[:44] + b"\xff" * 4 + sound[48:],
    ):
        with pytest.raises(DataError, match="declared"):
            read(content)


def test_matlab_names_dates_and_settings():
    arrays = {
        "Y": VALUES,
        "tcode": [[5, 2]],
        "titles": cell_array(["Gross product", "Consumer prices"]),
        "mnemonics": np.array(["GDP", "CPI"]),
        "dates": np.column_stack([DATA.index.year, DATA.index.month]),
        "other": 1j * VALUES,
    }
    table = read(mat(**arrays))
    assert_data(table)
    assert noted(table, "Left out: 'tcode' and 'other'")


def test_matlab_names_are_not_given_to_the_wrong_matrix():
    content = mat(X=VALUES + 1, Y=VALUES, names=cell_array("ab"), time=decimal_years(DATA))
    assert "'X' (8×2) and 'Y' (8×2)" in refused(content)
    assert_data(read(content, objects=["Y"]), ("Y_1", "Y_2"))
    assert len(read(content, objects=["X", "Y"]).columns) == 4


def test_a_matlab_struct_is_not_dated_by_another():
    content = mat(us={"y": VALUES, "dates": cell_array(labels(DATA))}, uk={"y": VALUES})
    assert_data(read(content, objects=["us"]), ("y_1", "y_2"))
    assert "have no dates" in refused(content, objects=["uk"])


@pytest.mark.parametrize("compression", ["gzip", "bzip2", "xz", None])
def test_r_files_of_another_writer(tmp_path, compression):
    # rdata cannot write the strings that pandas keeps in Arrow.
    frame = pd.DataFrame(VALUES, columns=list(DATA)).assign(
        date=pd.Series(labels(DATA), dtype=object),
        regime=pd.Categorical(["hög", None] * 4, pd.Index(["hög"], object)),
        n=pd.array([1, None] * 4, "Int32"),
    )
    frame.columns = frame.columns.astype(object)
    rdata.write_rds(tmp_path / "a", frame, compression=compression)
    rdata.write_rda(tmp_path / "b", {"d": frame, "lags": np.arange(3.0)}, compression=compression)
    for table in (read(tmp_path / "a"), read(tmp_path / "b")):
        assert (table.start, table.text) == ("1999-07", {"regime": ("hög", "") * 4})
        np.testing.assert_array_equal(table.values, np.column_stack([VALUES, [1, np.nan] * 4]))


def test_functions_and_environments_that_r_itself_saved_are_stepped_over():
    paths = list((rdata.TESTDATA_PATH / "generated").glob("*xdr*.rda"))
    assert any("function" in path.name for path in paths)
    for path in paths:
        content = path.read_bytes()
        if content.startswith(b"\x1f\x8b"):
            content = gzip.decompress(content)
        # The list of objects ends with a null, in place of which one more can follow.
        more = r_workspace(last=r_object(np.array([1.5])))[19:]
        assert load_r(content[:-4] + more, ReadLimits())["last"].value.tolist() == [1.5], path.name


@pytest.mark.parametrize(
    "dates",
    [
        r_object(decimal_years(DATA), class_=["yearmon"]),
        r_object(np.arange(1, 9), levels=labels(DATA), class_=["factor"]),
        r_object(
            np.array([t.timestamp() for t in DATA.index.to_timestamp().tz_localize("Europe/Oslo")]),
            class_=["POSIXct", "POSIXt"],
            tzone=["Europe/Oslo"],
        ),
    ],
    ids=["yearmon", "factor", "POSIXct"],
)
def test_dates_in_r(dates):
    assert_data(read(rds(r_matrix(DATA, index=dates, class_=["zoo"]))))
    assert_data(read(rds(r_frame(t=dates, m=r_matrix(DATA)))), ("m.GDP", "m.CPI"))


def test_several_r_objects_are_joined_by_date():
    later = r_object(np.array([1.0, 2]), tsp=np.array([2000 + 1 / 12, 2000 + 2 / 12, 12]))
    content = r_workspace(macro=r_ts(DATA), more=r_object([later], names=["z"]))
    assert "'macro' (8 rows) and 'more.z' (2 rows)" in refused(content)
    table = read(content, objects=["macro", "more.z"])
    np.testing.assert_array_equal(table.values[-3:, 2], [np.nan, 1, 2])


def test_large_integers_in_r():
    whole = r_object(np.array([5, -(2**63), 2**40]).view(float), class_=["integer64"])
    table = read(rds(r_frame(year=r_object(np.arange(2000, 2003)), n=whole)))
    np.testing.assert_array_equal(table.values[:, 0], [5, np.nan, 2**40])


def test_gretl_days_and_titles():
    table = read(gzip.compress(gdt(DATA, frequency=5, startobs="2020-01-02", endobs="2020-01-13")))
    assert span(table) == ("daily", "2020-01-02", "2020-01-13")
    assert table.metadata["GDP"] == {"title": "About GDP"}
    assert read(gdt(DATA, frequency=52, startobs="2020/01/01")).end == "2020-02-19"
    assert "no dates" in refused(gdt(DATA, frequency=5, startobs="2020-01-02", endobs="2020-01-14"))
    assert_data(read(gdt(DATA, labels(DATA), frequency=1, startobs=1, type="cross-section")))
