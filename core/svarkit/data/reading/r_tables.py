"""The tables in an R file: data frames, ts, zoo and xts objects, matrices and vectors."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from svarkit.arrays import Vector
from svarkit.data.periods import Frequency, format_period
from svarkit.data.reading.cells import (
    Cell,
    Frame,
    NoSeriesError,
    RawColumn,
    Reading,
    listed,
    quoted,
    to_cell,
)
from svarkit.data.reading.header import clean_metadata, clean_name
from svarkit.data.reading.r_objects import RObject, load_r
from svarkit.errors import DataError, suggest

_FREQUENCIES: dict[float, Frequency] = {1: "annual", 4: "quarterly", 12: "monthly"}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DEEPEST_LIST = 3
_TIMED = {"tsp", "index"}


def from_r(content: bytes, reading: Reading) -> dict[str, Frame]:
    """A frame for each object that the option `objects` names, or for the only table."""
    tables = dict(_tables(load_r(content, reading.limits)))
    if not tables:
        raise NoSeriesError("The R file holds no table. Save a data frame, a ts or a matrix.")
    names = reading.options.objects
    for name in names:
        if name not in tables:
            raise DataError(
                f"`objects` names {quoted(name)}, which is no table. {suggest(name, tables)}"
            )
    if not names:
        names = [name for name, found in tables.items() if not _is_plain(found)] or list(tables)
        if len(names) > 1:
            shown = (f"{quoted(name)} ({_height(tables[name]):,} rows)" for name in tables)
            raise DataError(f"The file holds {listed(shown, 30)}. List those to read in `objects`.")
        if len(tables) > 1:
            reading.note(f"The data are those of {quoted(names[0])} (option `objects`).")
    return {name: _frame(name, tables[name], reading) for name in names}


def _tables(objects: Mapping[str, RObject], depth: int = 0) -> Iterator[tuple[str, RObject]]:
    for name, found in objects.items():
        is_list = isinstance(found.value, list) and not found.is_text
        if isinstance(found.value, np.ndarray) or "data.frame" in found.words("class"):
            is_series = is_list or not {"factor", "Date", "POSIXct"} & set(found.words("class"))
            if is_series and _height(found) > _is_plain(found) and len(_shape(found)) < 3:
                yield clean_name(name) or "value", found
        elif is_list and depth < _DEEPEST_LIST and "class" not in found.attributes:
            own = found.words("names") or [""] * len(found.value)
            inner = (part or str(k) for k, part in enumerate(own, 1))
            paths = [f"{name}.{part}" if name else part for part in inner]
            yield from _tables(dict(zip(paths, found.value, strict=True)), depth + 1)


def _is_plain(found: RObject) -> bool:
    """Whether this is a mere vector, such as a list of lags."""
    return isinstance(found.value, np.ndarray) and not found.attributes.keys() & {"dim", *_TIMED}


def _shape(found: RObject) -> list[int]:
    return [int(size) for size in found.get("dim")] if "dim" in found.attributes else []


def _height(found: RObject) -> int:
    if "data.frame" in found.words("class") and not found.is_text:
        return _height(found.value[0]) if found.value else 0
    return (_shape(found) or [0 if found.value is None else len(found.value)])[0]


def _frame(name: str, found: RObject, reading: Reading) -> Frame:
    height = _height(found)
    parts = [(name, found)]
    row_names = found.words("row.names") or found.words("names")
    if isinstance(found.value, list):
        parts = list(zip(found.words("names"), found.value, strict=True))
        row_names = found.words("row.names")
    elif (dimension_names := found.get("dimnames")) and dimension_names[0].is_text:
        row_names = dimension_names[0].value
    columns: list[RawColumn] = []
    if "index" in found.attributes:
        columns.append(RawColumn("date", 0, _index(found)))
    elif row_names and not all(label.isdecimal() and len(label) < 4 for label in row_names):
        columns.append(RawColumn("", 0, [label.strip() for label in row_names]))
    for label, part in parts:
        width = (_shape(part)[1:] or [1])[0]
        reading.limits.check_shape(height, len(columns) + width)
        if (cells := _cells(part)) is None:
            reading.note(
                f"Column {quoted(label)} is not numbers, dates or words, and was left out."
            )
            continue
        if len(cells) != height * width or (columns and len(columns[0].cells) != height):
            raise ValueError("the columns differ in length")
        title = clean_metadata("".join(part.words("label")))
        for k, own in enumerate(_column_names(label, part, width, alone=part is found)):
            own_cells = cells[k * height : (k + 1) * height]
            columns.append(
                RawColumn(own, len(columns), own_cells, {"title": title} if title else {})
            )
    if not columns:
        raise ValueError("the table has no columns")
    return Frame(columns, range(1, height + 1), first_period=_first_period(found), needs_dates=True)


def _column_names(label: str, part: RObject, width: int, alone: bool) -> list[str]:
    given = (part.get("dimnames") or [])[1:]
    if given and given[0].is_text and len(given[0].value) == width:
        return [clean_name(name if alone else f"{label}.{name}") for name in given[0].value]
    return [clean_name(f"{label}_{k + 1}" if width > 1 else label) for k in range(width)]


def _first_period(found: RObject) -> str | None:
    """A ts that starts at 1, or counts weeks or days, has no dates."""
    if "tsp" not in found.attributes:
        return None
    start, _, a_year = found.get("tsp").tolist()
    if a_year not in _FREQUENCIES or not 1000 <= start < 3000:
        return None
    return format_period(math.floor((start - 1970) * a_year + 0.01), _FREQUENCIES[a_year])


def _index(found: RObject) -> Sequence[Cell]:
    index = found.attributes["index"]
    if "xts" not in found.words("class"):
        return _cells(index) or []
    # Whatever its class of dates, xts counts seconds. Old versions keep the zone on the object.
    zone = index.words("tzone") or found.words(".indexTZ")
    return _times(index.value, zone)


def _cells(vector: RObject) -> Sequence[Cell] | None:
    if vector.is_text:
        return [word.strip() for word in vector.value]
    if not isinstance(values := vector.value, np.ndarray):
        return None
    classes = set(vector.words("class"))
    if "factor" in classes:
        levels = [level.strip() for level in vector.words("levels")]
        return [levels[int(code) - 1] if code >= 1 else "" for code in values.tolist()]
    if "integer64" in classes:
        whole = values.view(np.int64)
        return np.where(whole == np.iinfo(np.int64).min, np.nan, whole).tolist()
    if "POSIXct" in classes:
        return _times(values, vector.words("tzone"))
    if classes & {"Date", "yearmonth", "yearquarter", "yearweek"}:
        return [
            format_period(int(day // 1), "daily") if day == day else "" for day in values.tolist()
        ]
    if classes & {"yearmon", "yearqtr"}:
        a_year = 12 if "yearmon" in classes else 4
        periods = ((year - 1970) * a_year for year in values.tolist())
        return [format_period(round(p), _FREQUENCIES[a_year]) if p == p else "" for p in periods]
    return values.tolist()


def _times(seconds: Vector, zone_names: list[str]) -> list[Cell]:
    """Without a zone R shows the machine's local time, which the file does not record."""
    zone = ZoneInfo(zone_names[0]) if any(zone_names[:1]) else UTC
    return [
        to_cell((_EPOCH + timedelta(seconds=second)).astimezone(zone)) if second == second else ""
        for second in seconds.tolist()
    ]
