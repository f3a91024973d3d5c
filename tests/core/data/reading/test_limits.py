import io
import json

import pandas as pd
import pytest
import xlsxwriter

from svarkit.data.reading import LimitError, ReadLimits, read_table
from tests.core.data.files import workbook

FRAME = pd.DataFrame({"year": range(2000, 2010), "a": 1.5, "b": 2.5})
ROWS = [list(FRAME.columns), *FRAME.to_numpy().tolist()]


def stata():
    buffer = io.BytesIO()
    FRAME.to_stata(buffer, write_index=False)
    return buffer.getvalue()


SOURCES = {
    "csv": FRAME.to_csv(index=False).encode(),
    "json": FRAME.to_json(orient="records").encode(),
    "xlsx": workbook(data=ROWS),
    "stata": stata(),
    "parquet": FRAME.to_parquet(),
    "dataframe": FRAME,
}


@pytest.mark.parametrize("kind", SOURCES)
def test_shapes(kind):
    fitting = ReadLimits(rows=11, columns=3, cells=33)
    assert read_table(SOURCES[kind], limits=fitting).values.shape == (10, 2)
    for limit, most in {"rows": 9, "columns": 2, "cells": 29}.items():
        with pytest.raises(LimitError, match=f"more than {most} {limit}"):
            read_table(SOURCES[kind], limits=ReadLimits(**{limit: most}))


def test_bytes(tmp_path):
    (path := tmp_path / "data.csv").write_bytes(SOURCES["csv"])
    for source in (path, SOURCES["csv"]):
        with pytest.raises(LimitError, match="50 bytes"):
            read_table(source, limits=ReadLimits(bytes=50))


@pytest.mark.parametrize("kind", ["xlsx", "parquet"])
def test_unpacked_bytes(kind):
    with pytest.raises(LimitError, match="unpacked"):
        read_table(SOURCES[kind], limits=ReadLimits(unpacked_bytes=100))


def test_json_depth_ignores_brackets_in_text():
    with pytest.raises(LimitError, match="nesting"):
        read_table(b"[" * 5000)
    assert read_table(json.dumps([{"x": 1, "note": '"' + "[" * 50}]).encode()).columns == ("x",)


@pytest.mark.parametrize("filled", [True, False])
def test_a_far_cell_counts_only_if_it_has_content(filled):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for index, row in enumerate(ROWS):
            sheet.write_row(index, 0, row)
        sheet.write(20_000, 300, 1 if filled else None, book.add_format({"bold": True}))
    if filled:
        with pytest.raises(LimitError, match="cells"):
            read_table(buffer.getvalue())
    else:
        assert read_table(buffer.getvalue()).end == "2009"


def test_filling_gaps_is_limited_too():
    text = b"ID,TIME_PERIOD,OBS_VALUE\na,1900-01,1\nb,2000-02,2\n"
    with pytest.raises(LimitError, match="cells"):
        read_table(text, limits=ReadLimits(cells=1000))
