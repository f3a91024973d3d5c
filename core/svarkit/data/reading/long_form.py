"""A frame with a row for each observation, as in SDMX-CSV, pivoted to a column for each series."""

import re
from collections.abc import Sequence

import numpy as np

from svarkit.arrays import Vector
from svarkit.data.periods import Frequency, format_period
from svarkit.data.reading.cells import Frame, RawColumn, Reading, as_text, listed, quoted
from svarkit.data.reading.dating import find_dates, read_dates
from svarkit.data.reading.header import clean_metadata
from svarkit.data.reading.numbers import NumberReader, is_number
from svarkit.data.reading.stacked import one_frequency
from svarkit.data.reading.timeline import spanning
from svarkit.data.reading.wide import unused_name
from svarkit.data.table import Table
from svarkit.errors import DataError

# Columns that describe the message, not a series.
_ENVELOPE = {"DATAFLOW", "STRUCTURE", "STRUCTURE_ID", "STRUCTURE_NAME", "ACTION", "LAST UPDATE"}
_VALUE_NAMES = {"value", "values", "obsvalue", "datavalue", "valeur", "wert", "valor", "valore"}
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
    frame = one_frequency(_of_one_frequency(frame, reading), reading)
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
    observed = _observed(frame, used, reading)
    reader = NumberReader(frame, observed, reading)
    values = np.column_stack([_values(column, reader) for column in observed])
    reader.write_notes()

    codes = [[_code(cell, column) for cell in map(as_text, column.cells)] for column in dimensions]
    keys = list(zip(*codes, strict=True)) or [()] * len(values)
    positions = {key: position for position, key in enumerate(sorted(set(keys)))}
    series = np.array([positions[key] for key in keys])
    timeline = spanning(dating.dates, reading)
    reading.limits.check_shape(len(timeline.ordinals), len(positions) * len(observed))
    taken: set[str] = set()
    names = tuple(
        unused_name(_name(key, column, several=len(observed) > 1), taken)
        for key in positions
        for column in observed
    )

    places = timeline.slots * len(positions) + series
    order = np.argsort(places, kind="stable")
    if (repeats := np.flatnonzero(np.diff(places[order]) == 0)).size:
        first, second = order[repeats[0] : repeats[0] + 2]
        name = names[series[first] * len(observed)]
        period = format_period(dating.dates.ordinals[first], timeline.frequency)
        raise DataError(
            f"{period} is repeated for {quoted(name)}, in rows "
            f"{frame.rows[first]} and {frame.rows[second]}. Remove one, or list the columns that "
            "tell the series apart in `series_columns`."
        )
    matrix = np.full((len(timeline.ordinals), len(positions), len(observed)), np.nan)
    matrix[timeline.slots, series] = values
    if dimensions:
        reading.note(
            "The data are in long form. Each series is named by its "
            f"{listed((_id(column) for column in dimensions), 12)} (option `series_columns`)."
        )
    skipped = {column.position for column in (*observed, *dating.columns)}
    described = [column for column in frame.columns if column.position not in skipped]
    facts = (own for own in _attributes(described, series.tolist()) for _ in observed)
    return Table(
        timeline.frequency,
        timeline.ordinals,
        names,
        matrix.reshape(len(matrix), -1),
        metadata=dict(zip(names, facts, strict=True)),
    )


def _values(column: RawColumn, reader: NumberReader) -> Vector:
    if (values := reader.read(column)) is None:
        raise DataError(
            f"Column {quoted(column.label)} holds text, not numbers. Correct it, or list its "
            "codes for missing values in `missing`."
        )
    return values


def _name(key: tuple[str, ...], column: RawColumn, several: bool) -> str:
    return ".".join((*key, column.label) if several else key).strip() or column.label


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


def _observed(frame: Frame, used: set[int], reading: Reading) -> list[RawColumn]:
    if names := reading.options.value_columns:
        return [frame.column(name, "value_columns") for name in names]
    by_id = _ids(frame)
    if named := by_id.get("OBS_VALUE") or by_id.get("VALUE"):
        return [named]
    others = [column for column in frame.columns if column.position not in used]
    numeric = [column for column in others if any(map(is_number, column.cells))]
    called = [c for c in numeric if re.sub(r"[\W_]", "", c.name.lower()) in _VALUE_NAMES]
    for found in (others, numeric, called):
        if len(found) == 1:
            return found
    names = [quoted(frame.unique_name(column)) for column in numeric]
    raise DataError(
        f"Data in long form need a column of values, and {listed(names, 12) or 'no others'} hold "
        "numbers. List those to read in `value_columns`."
    )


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
