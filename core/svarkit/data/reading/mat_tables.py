"""The table in a MATLAB file, whose numbers, names and dates are usually separate arrays."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from svarkit.arrays import Matrix
from svarkit.data.reading.cells import (
    Cell,
    Frame,
    NoSeriesError,
    RawColumn,
    Reading,
    listed,
    quoted,
    sample,
)
from svarkit.data.reading.date_text import is_date
from svarkit.data.reading.dating import role_of
from svarkit.data.reading.header import clean_name
from svarkit.data.reading.mat_arrays import Value, load_mat
from svarkit.errors import DataError, suggest

_NAMES = re.compile(r"name|label|mnem|var|series|head|col", re.IGNORECASE)
_CALENDAR = ("year", "month", "quarter", "day")


@dataclass(frozen=True)
class _Array:
    """Numbers with a row for each period, or words. A struct's field has a path like `s.gdp`."""

    path: str
    values: Matrix | list[str]

    @property
    def name(self) -> str:
        return self.path.rpartition(".")[2]

    @property
    def parent(self) -> str:
        return self.path.rpartition(".")[0]

    @property
    def width(self) -> int:
        return 1 if isinstance(self.values, list) else self.values.shape[1]

    @property
    def is_dates(self) -> bool:
        if isinstance(self.values, list):
            return all(map(is_date, sample(self.values, 5))) or self._is_named_dates
        return self.width <= 3 and self._is_named_dates

    @property
    def _is_named_dates(self) -> bool:
        # In English, `data` is no date.
        return role_of(self.name) is not None and self.name.lower() != "data"

    @property
    def is_series(self) -> bool:
        return not isinstance(self.values, list) and len(self.values) > 1 and not self.is_dates

    def __str__(self) -> str:
        return f"{quoted(self.path)} ({len(self.values):,}×{self.width:,})"


def from_mat(content: bytes, reading: Reading) -> Frame:
    found = dict(_flattened(load_mat(content, reading.limits)))
    arrays = [_Array(path, values) for path, values in found.items() if values is not None]
    unread = [quoted(path) for path, values in found.items() if values is None]
    series = _named(arrays, reading) if reading.options.objects else _only_table(arrays)
    if not series:
        raise NoSeriesError(
            f"The MATLAB file has no matrix of series{f' among {listed(unread)}' if unread else ''}"
            ". Tables, timetables and datetimes cannot be read: save plain matrices, or use "
            "writetable."
        )
    height = len(series[0].values)
    if any(len(array.values) != height for array in series):
        raise DataError(
            f"{listed(series, 30)} differ in length. List in `objects` only those of one length, "
            "and make another dataset of the rest."
        )
    dates = _dates([a for a in arrays if len(a.values) == height], series, reading)
    used = [*dates, *(array for array in series if not any(array is d for d in dates))]
    reading.limits.check_shape(height, sum(array.width for array in used))
    columns: list[RawColumn] = []
    for array in used:
        for name, cells in zip(
            _column_names(array, used, arrays, reading), _cells(array), strict=True
        ):
            columns.append(RawColumn(clean_name(name), len(columns), cells, aliases=(array.path,)))
    paths = {array.path for array in used}
    left_out = [quoted(a.path) for a in arrays if a.is_series and a.path not in paths] + unread
    reading.note(
        f"Read from the file: {listed(used, 12)} (option `objects`)."
        + (f" Left out: {listed(left_out)}." if left_out else "")
    )
    return Frame(columns, range(1, height + 1), needs_dates=True)


def _flattened(
    fields: Mapping[str, Value], prefix: str = ""
) -> Iterator[tuple[str, Matrix | list[str] | None]]:
    for name, value in fields.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            is_row = isinstance(value, np.ndarray) and len(value) == 1
            yield prefix + name, np.transpose(value) if is_row and value is not None else value


def _named(arrays: list[_Array], reading: Reading) -> list[_Array]:
    """The arrays that the option `objects` names, by themselves or by their struct."""
    chosen: dict[str, _Array] = {}
    for name in reading.options.objects:
        fields = [array for array in arrays if array.path.startswith(f"{name}.")]
        found = [array for array in arrays if array.path == name] or _without_settings(fields)
        if not found:
            hint = suggest(name, (array.path for array in arrays))
            raise DataError(f"`objects` names {quoted(name)}, which is no array of series. {hint}")
        chosen |= {array.path: array for array in found}
    return list(chosen.values())


def _without_settings(arrays: list[_Array]) -> list[_Array]:
    """The series, less vectors with an entry for each column of a matrix, like transform codes."""
    series = [array for array in arrays if array.is_series]
    widths = {array.width for array in series} - {len(a.values) for a in series if a.width > 1}
    return [array for array in series if array.width > 1 or len(array.values) not in widths]


def _only_table(arrays: list[_Array]) -> list[_Array]:
    series = _without_settings(arrays)
    kinds = {(array.parent, len(array.values)) for array in series}
    if len(kinds) > 1 or sum(array.width > 1 for array in series) > 1:
        raise DataError(f"The file holds {listed(series, 30)}. List those to read in `objects`.")
    return series


def _dates(arrays: list[_Array], series: list[_Array], reading: Reading) -> list[_Array]:
    """Those of the arrays, all as long as the series, that date them."""
    options = reading.options
    if options.frequency == "undated":
        return []
    if options.date_columns:
        named = [a for a in arrays if a.path in options.date_columns]
        return named or [a for a in arrays if a.name in options.date_columns or a.is_dates]
    # Another struct's dates may be those of another sample.
    found = [array for array in arrays if array.is_dates]
    found = [a for a in found if a.parent == series[0].parent] or [a for a in found if not a.parent]
    whole = [array for array in found if role_of(array.name) not in _CALENDAR]
    if len(whole) > 1:
        raise DataError(f"{listed(whole)} may each hold the dates. Name one in `date_columns`.")
    return whole or found


def _cells(array: _Array) -> list[list[Cell]]:
    return (
        [list(array.values)]
        if isinstance(array.values, list)
        else array.values.T.astype(float).tolist()
    )


def _column_names(
    array: _Array, used: list[_Array], arrays: list[_Array], reading: Reading
) -> list[str]:
    name = array.path if sum(other.name == array.name for other in used) > 1 else array.name
    if array.width == 1:
        return [name]
    if array.is_dates:
        # Whether the second counts months or quarters is told from its values.
        return ["year", "period"] if array.width == 2 else ["year", "month", "day"]
    near = [other for other in arrays if other.parent == array.parent]
    lists = [
        other
        for other in near
        if isinstance(other.values, list)
        and len(set(other.values)) == len(other.values) == array.width
        and not other.is_dates
    ]
    if sum(other.is_series and other.width == array.width for other in near) > 1:
        # Any list may then belong to another matrix, unless it is called after this one.
        lists = [other for other in lists if other.name.lower().startswith(array.name.lower())]
    if not lists:
        return [f"{name}_{k + 1}" for k in range(array.width)]
    best = min(lists, key=lambda a: (not _NAMES.search(a.name), sum(map(len, a.values))))
    reading.note(f"The columns of {quoted(array.path)} are named by {quoted(best.path)}.")
    return list(map(str, best.values))
