"""Sources whose columns have names and types: DataFrames, Stata files and Parquet files."""

import io
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from svarkit.data.periods import Frequency, format_period
from svarkit.data.reading.cells import (
    Cell,
    Frame,
    IndexedTable,
    NoSeriesError,
    RawColumn,
    Reading,
    as_text,
    quoted,
    to_cell,
)
from svarkit.data.reading.dating import role_of
from svarkit.data.reading.header import clean_metadata, clean_name
from svarkit.data.table import Table
from svarkit.errors import DataError

if TYPE_CHECKING:
    import pandas as pd

_PERIODS: dict[str, Frequency] = {"M": "monthly", "Q-DEC": "quarterly", "Y-DEC": "annual"}


def from_dataframe(
    data: "pd.DataFrame", reading: Reading, titles: Mapping[str, str] | None = None
) -> Frame:
    _check_shape(*data.shape, reading)
    named = [(_name(label), _cells(series, reading)) for label, series in data.items()]
    columns = []
    for position, (name, cells) in enumerate([*_index_columns(data, reading), *named]):
        title = clean_metadata((titles or {}).get(name, ""))
        columns.append(RawColumn(name, position, cells, {"title": title} if title else {}))
    return Frame(columns, range(1, len(data) + 1))


def from_other_library(source: Any, reading: Reading) -> Frame:
    """A frame or a series of polars, PyArrow, DuckDB or whatever else narwhals knows."""
    import narwhals as nw

    data = nw.from_native(source, pass_through=True, allow_series=True)
    if isinstance(data, nw.Series):
        data = data.to_frame()
    if isinstance(data, nw.LazyFrame):
        width = max(len(data.collect_schema()), 1)
        data = data.head(min(reading.limits.rows, reading.limits.cells // width) + 1).collect()
    if not isinstance(data, nw.DataFrame):
        kind = f"{type(source).__module__.partition('.')[0]}.{type(source).__name__}"
        raise DataError(
            f"Data of type {quoted(kind.removeprefix('builtins.'))} cannot be read. Give a path, a "
            "file's bytes, or a data frame of pandas, polars or PyArrow."
        )
    _check_shape(*data.shape, reading)
    columns = [
        RawColumn(_name(name), position, [to_cell(value) for value in data[name].to_list()])
        for position, name in enumerate(data.columns)
    ]
    return Frame(columns, range(1, len(data) + 1))


def _check_shape(rows: int, columns: int, reading: Reading) -> None:
    reading.limits.check_shape(rows, columns)
    if not rows or not columns:
        raise NoSeriesError("The data have no rows or no columns. Give a table of series.")


def with_index(table: Table, data: "pd.DataFrame", reading: Reading) -> Table:
    """An undated table keeps its index, by which `several` checks that its rows match others'."""
    if table.frequency != "undated":
        return table
    index = data.index
    if index.dtype.kind in "iu" and not index.hasnans and (np.diff(index) != 1).any():
        reading.note("The index skips or reorders rows. They were read as consecutive periods.")
    return IndexedTable(**vars(table), index=tuple(as_text(to_cell(label)) for label in index))


def _name(label: object) -> str:
    levels = label if isinstance(label, tuple) else (label,)
    return clean_name(" ".join(str(level) for level in levels if level is not None))


def _index_columns(data: "pd.DataFrame", reading: Reading) -> list[tuple[str, Sequence[Cell]]]:
    index = data.index
    if index.nlevels == 1 and index.name is None and index.dtype.kind in "iu":
        # Mere row numbers, unless they may be years or dates like 197907.
        has_dates = any(role_of(_name(label)) for label in data.columns)
        if has_dates or index.min() < 1600:
            return []
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    return [
        (_name(level.name) or ("date" if _is_time(level) else ""), _cells(level, reading))
        for level in levels
    ]


def _is_time(values: "pd.Index[Any]") -> bool:
    import pandas as pd

    return isinstance(values, pd.PeriodIndex | pd.DatetimeIndex)


def _cells(values: "pd.Series[Any] | pd.Index[Any]", reading: Reading) -> Sequence[Cell]:
    import pandas as pd

    if values.dtype.kind in "fiub":
        return values.to_numpy(dtype=float, na_value=float("nan")).tolist()
    if isinstance(values.dtype, pd.PeriodDtype):
        periods = pd.PeriodIndex(values)
        if frequency := _PERIODS.get(periods.freqstr):
            return ["" if pd.isna(p) else format_period(p.ordinal, frequency) for p in periods]
        # A fiscal quarter's name is not that of the calendar quarter in which it ends.
        values = periods.to_timestamp(how="end").normalize()
        if periods.freqstr not in ("D", "B"):
            reading.note(f"Periods of frequency {periods.freqstr} were dated by their last day.")
    absent = values.isna().tolist()
    return ["" if gone else to_cell(value) for value, gone in zip(values, absent, strict=True)]


def from_stata(content: bytes, reading: Reading) -> Frame:
    import pandas as pd

    # Value labels stay numbers, so that a labelled dummy can be a regressor.
    opened: Any = pd.read_stata(io.BytesIO(content), convert_categoricals=False, iterator=True)
    with opened as reader, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        titles = reader.variable_labels()
        reading.limits.check("columns", len(titles))
        most = min(reading.limits.rows, reading.limits.cells // max(len(titles), 1))
        try:
            data = reader.read(most + 1)
        except StopIteration:
            data = pd.DataFrame()
    return from_dataframe(data, reading, titles)


def is_parquet(content: bytes) -> bool:
    return content.startswith(b"PAR1\x15") or content[:4] == content[-4:] == b"PAR1"


def from_parquet(content: bytes, reading: Reading) -> Frame:
    try:
        from pyarrow import parquet
    except ImportError:
        raise DataError(
            "Reading Parquet needs pyarrow. Install pyarrow, or save the data as CSV."
        ) from None

    file = parquet.ParquetFile(io.BytesIO(content))
    facts = file.metadata
    reading.limits.check_shape(facts.num_rows, facts.num_columns)
    groups = [facts.row_group(index) for index in range(facts.num_row_groups)]
    reading.limits.check("unpacked_bytes", sum(group.total_byte_size for group in groups))
    # A column of lists has more values than rows.
    counts = (group.column(k).num_values for group in groups for k in range(facts.num_columns))
    reading.limits.check("cells", sum(counts))
    return from_dataframe(file.read(use_threads=False).to_pandas(use_threads=False), reading)
