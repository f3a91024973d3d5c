"""A frame with a row for each observation, as in SDMX-CSV, pivoted to a column for each series."""

import re
from collections.abc import Sequence

import numpy as np

from svarkit.data.periods import Frequency, format_period
from svarkit.data.reading.cells import Frame, RawColumn, Reading, as_text, listed, quoted
from svarkit.data.reading.dating import find_dates, read_dates
from svarkit.data.reading.header import clean_metadata
from svarkit.data.reading.numbers import NumberReader
from svarkit.data.reading.timeline import spanning
from svarkit.data.reading.wide import unused_name
from svarkit.data.table import Table
from svarkit.errors import DataError

# Columns that describe the message, not a series.
_ENVELOPE = {"DATAFLOW", "STRUCTURE", "STRUCTURE_ID", "STRUCTURE_NAME", "ACTION", "LAST UPDATE"}
_KEYS = ("KEY", "SERIES_KEY")
_FREQUENCIES: dict[str, Frequency] = {
    "A": "annual",
    "Q": "quarterly",
    "M": "monthly",
    "W": "daily",
    "B": "daily",
    "D": "daily",
}


def is_long(frame: Frame, reading: Reading) -> bool:
    return bool(reading.options.series_columns) or {"TIME_PERIOD", "OBS_VALUE"} <= set(_ids(frame))


def long_table(frame: Frame, reading: Reading) -> Table:
    if reading.options.frequency == "undated":
        raise DataError("Data in long form need their dates. Leave out `frequency`.")
    _refuse_deletions(frame)
    frame = _of_one_frequency(frame, reading)
    by_id = _ids(frame)
    if "TIME_PERIOD" in by_id and not reading.options.date_columns:
        dating = read_dates(frame, [by_id["TIME_PERIOD"]], reading)
    elif found := find_dates(frame, reading):
        dating = found
    else:
        raise DataError("Data in long form need a column of dates. Name it in `date_columns`.")
    dimensions = [frame.column(name, "series_columns") for name in reading.options.series_columns]
    dimensions = dimensions or _dimensions(frame)
    used = {column.position for column in (*dimensions, *dating.columns)}
    observed = _observed(frame, used)
    reader = NumberReader(frame, [observed], reading)
    if (values := reader.read(observed)) is None:
        raise DataError(
            f"Column {quoted(observed.label)} holds text, not numbers. Correct it, or list its "
            "codes for missing values in `missing`."
        )
    reader.write_notes()

    codes = [[_code(cell, column) for cell in map(as_text, column.cells)] for column in dimensions]
    keys = list(zip(*codes, strict=True)) or [(observed.label,)] * len(values)
    positions = {key: position for position, key in enumerate(sorted(set(keys)))}
    series = np.array([positions[key] for key in keys])
    timeline = spanning(dating.dates, reading)
    reading.limits.check_shape(len(timeline.ordinals), len(positions))
    taken: set[str] = set()
    names = tuple(unused_name(".".join(key).strip() or observed.label, taken) for key in positions)

    places = timeline.slots * len(names) + series
    order = np.argsort(places, kind="stable")
    if (repeats := np.flatnonzero(np.diff(places[order]) == 0)).size:
        first, second = order[repeats[0] : repeats[0] + 2]
        period = format_period(dating.dates.ordinals[first], timeline.frequency)
        raise DataError(
            f"{period} is repeated for {quoted(names[series[first]])}, in rows "
            f"{frame.rows[first]} and {frame.rows[second]}. Remove one, or list the columns that "
            "tell the series apart in `series_columns`."
        )
    matrix = np.full((len(timeline.ordinals), len(names)), np.nan)
    matrix[timeline.slots, series] = values
    if dimensions:
        reading.note(
            "The data are in long form. Each series is named by its "
            f"{listed((_id(column) for column in dimensions), 12)} (option `series_columns`)."
        )
    skipped = {observed.position, *(column.position for column in dating.columns)}
    described = [column for column in frame.columns if column.position not in skipped]
    metadata = dict(zip(names, _attributes(described, series.tolist()), strict=True))
    return Table(timeline.frequency, timeline.ordinals, names, matrix, metadata=metadata)


def _id(column: RawColumn) -> str:
    """With labels, a header reads `FREQ: Frequency`."""
    return column.label.partition(":")[0].strip().upper()


def _ids(frame: Frame) -> dict[str, RawColumn]:
    return {_id(column): column for column in reversed(frame.columns)}


def _code(text: str, column: RawColumn) -> str:
    """With labels, a cell reads `M: Monthly`, whether or not its header has one."""
    labelled = ":" in column.name or re.match(r"[A-Z0-9_]+: ", text)
    return text.partition(":")[0].strip() if labelled else text


def _dimensions(frame: Frame) -> list[RawColumn]:
    """SDMX puts the dimensions of a series before its values, and the attributes after them."""
    by_id = _ids(frame)
    if keys := [by_id[name] for name in _KEYS if name in by_id]:
        return keys[:1]
    end = by_id["OBS_VALUE"].position
    columns = [c for c in frame.columns if c.position < end and c.name and _id(c) not in _ENVELOPE]
    if "STRUCTURE_NAME" in by_id:
        # Each column of codes is then followed by one of their names.
        columns = columns[::2]
    return [column for column in columns if _id(column) != "TIME_PERIOD"]


def _observed(frame: Frame, used: set[int]) -> RawColumn:
    by_id = _ids(frame)
    if named := by_id.get("OBS_VALUE") or by_id.get("VALUE"):
        return named
    others = [column for column in frame.columns if column.position not in used]
    if len(others) != 1:
        raise DataError("Data in long form need one column of values. Name it `value`.")
    return others[0]


def _refuse_deletions(frame: Frame) -> None:
    actions = _ids(frame).get("ACTION")
    if actions and "D" in actions.cells:
        raise DataError(
            f"Row {frame.rows[actions.cells.index('D')]} deletes an observation, so the file is a "
            "list of updates. Download the current data instead."
        )


def _of_one_frequency(frame: Frame, reading: Reading) -> Frame:
    if (column := _ids(frame).get("FREQ")) is None:
        return frame
    codes = (as_text(cell).partition(":")[0] for cell in column.cells)
    frequencies = [_FREQUENCIES.get(code, code) for code in codes]
    if len(found := sorted(set(frequencies))) == 1:
        return frame
    if (wanted := reading.options.frequency) not in found:
        raise DataError(
            f"The file mixes series of several frequencies: {listed(map(quoted, found))}. Set "
            "`frequency` to the one to read."
        )
    reading.note(f"Only the {wanted} series were read (option `frequency`).")
    return frame.keeping([index for index, own in enumerate(frequencies) if own == wanted])


def _attributes(columns: Sequence[RawColumn], series: list[int]) -> list[dict[str, str]]:
    """For each series, the columns that say the same in all its rows."""
    facts: list[dict[str, str]] = [{} for _ in range(max(series) + 1)]
    for column in columns:
        if _id(column) in _ENVELOPE:
            continue
        said: dict[int, list[str]] = {}
        for position, text in set(zip(series, map(as_text, column.cells), strict=True)):
            said.setdefault(position, []).append(text)
        name = "title" if _id(column) == "TITLE" else column.label
        for position, texts in said.items():
            if len(texts) == 1 and texts[0]:
                facts[position][name] = clean_metadata(texts[0])
    return facts
