"""The reader's time and memory grow linearly, from FRED-MD's size to ten times that."""

import io
import json
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
import xlsxwriter

from benchmarks.harness import Measure, cpu_seconds, in_turns
from svarkit.data.reading import LimitError, ReadLimits, read_table

ROWS, COLUMNS = 764, 127
# Ten times the cells, with room for noise and for caches that the small file fits in.
LINEAR = 15
# Tracing memory is slow, and these hold the same cells as the plain CSV.
_TIMED_ONLY = ("CSV with decimal commas, longer", "CSV, wider")


def _frame(rows: int, columns: int) -> pd.DataFrame:
    values = np.random.default_rng(0).lognormal(4, 2, (rows, columns)).round(4)
    months = pd.period_range("1400-01", periods=rows, freq="M").strftime("%Y-%m")
    return pd.DataFrame(values, months, [f"x{k}" for k in range(columns)]).rename_axis("date")


def _xlsx(frame: pd.DataFrame) -> bytes:
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"constant_memory": True}) as book:
        sheet = book.add_worksheet()
        for index, row in enumerate([("date", *frame.columns), *frame.itertuples()]):
            sheet.write_row(index, 0, row)
    return buffer.getvalue()


def _stata(frame: pd.DataFrame) -> bytes:
    buffer = io.BytesIO()
    frame.to_stata(buffer, version=118)
    return buffer.getvalue()


def _sdmx(frame: pd.DataFrame) -> bytes:
    # Long form has a row for each observation, so these hold a quarter of the series.
    long = frame.iloc[:, ::4].rename_axis(index="TIME_PERIOD", columns="KEY").unstack()
    return long.to_csv(header=["OBS_VALUE"]).encode()


WRITERS: dict[str, Callable[[pd.DataFrame], bytes]] = {
    "CSV": lambda frame: frame.to_csv().encode(),
    "CSV with decimal commas": lambda frame: frame.to_csv(sep=";", decimal=",").encode(),
    "xlsx": _xlsx,
    "JSON": lambda frame: json.dumps(frame.reset_index().to_dict("records")).encode(),
    "Stata": _stata,
    "Parquet": lambda frame: frame.to_parquet(),
    "SDMX-CSV": _sdmx,
}


def _peak_megabytes(content: bytes) -> float:
    """Of Python and NumPy; what the xlsx and Parquet parsers allocate themselves is not seen."""
    tracemalloc.start()
    read_table(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _growth(name: str, small: bytes, large: bytes) -> Iterator[Measure]:
    read_table(small)
    works = (lambda: [read_table(small) for _ in range(10)], partial(read_table, large))
    before, after = in_turns(works, rounds=2).mean(axis=1) / (10, 1)
    yield Measure(f"{name}, ten times FRED-MD", after, "s")
    yield Measure("  time over that at FRED-MD's size", after / before, "×", at_most=LINEAR)
    if name in _TIMED_ONLY:
        return
    yield Measure("  peak memory", memory := _peak_megabytes(large), "MB")
    growth = memory / _peak_megabytes(small)
    yield Measure("  memory over that at FRED-MD's size", growth, "×", at_most=LINEAR)


def _refuse(content: bytes) -> None:
    try:
        read_table(content)
    except LimitError:
        return
    raise AssertionError("A file beyond the limits was read.")


def measures() -> Iterator[Measure]:
    small, long, wide = (
        _frame(ROWS, COLUMNS),
        _frame(10 * ROWS, COLUMNS),
        _frame(ROWS, 10 * COLUMNS),
    )
    for name, write in WRITERS.items():
        yield from _growth(f"{name}, longer", write(small), write(long))
    yield from _growth("CSV, wider", WRITERS["CSV"](small), WRITERS["CSV"](wide))
    flood = b"1,2\n" * (ReadLimits().bytes // 4)
    seconds = cpu_seconds(partial(_refuse, flood), repeats=1, warm_up=False)
    yield Measure("Refusing the largest file, of too many rows", seconds, "s")
