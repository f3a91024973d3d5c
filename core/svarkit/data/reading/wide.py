"""A frame with a row for each period and a column for each series, as a Table."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from svarkit.data.reading.cells import (
    LONGEST_NAME,
    Frame,
    NoSeriesError,
    RawColumn,
    Reading,
    as_text,
    listed,
    quoted,
)
from svarkit.data.reading.dating import counted_dates, find_dates, holds_dates, is_counter, role_of
from svarkit.data.reading.numbers import NumberReader, is_number, is_word
from svarkit.data.reading.timeline import Timeline, arrange
from svarkit.data.table import Table
from svarkit.errors import DataError
from svarkit.text import one_line

_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(?!\d)|\d\d?(\.\d\d)? ?[ap]\.?m\b|\d\d?h\d\d\b", re.I)


def wide_table(frame: Frame, reading: Reading) -> Table:
    dated: set[int] = set()
    if first_period := _first_period(frame, reading):
        timeline = _counted(frame, first_period, reading)
    elif dating := find_dates(frame, reading):
        timeline = arrange(dating.dates, _with_times(dating.labels, frame), frame.rows, reading)
        dated = {column.position for column in dating.columns}
    else:
        timeline = _undated(frame, reading)
    as_words = {
        frame.column(name, "text_columns").position for name in reading.options.text_columns
    }
    columns = [c for c in frame.columns if c.position not in dated and not _numbers_rows(c)]
    columns = _named_apart(columns, reading)

    reader = NumberReader(frame, [c for c in columns if c.position not in as_words], reading)
    series, text, remarks = {}, {}, []
    for column in columns:
        if not column.name and _is_remarks(column):
            remarks.append(column.position + 1)
        elif column.position in as_words or (values := reader.read(column)) is None:
            text[column.label] = _words(column, timeline)
        else:
            series[column.label] = values
    if not series:
        found = f" Columns with text: {listed(map(quoted, text))}." if text else ""
        raise NoSeriesError(
            f"No column holds numbers.{found} Check `delimiter` and `decimal`, and remove units "
            "and symbols from the cells."
        )
    reader.write_notes()
    if text:
        reading.note(f"Kept as text, not as series: {listed(map(quoted, text))}.")
    if remarks:
        reading.note(f"Remarks in columns without a name were left out: {listed(remarks)}.")

    reading.limits.check_shape(len(timeline.ordinals), len(series))
    matrix = np.full((len(timeline.ordinals), len(series)), np.nan)
    for k, values in enumerate(series.values()):
        matrix[timeline.slots, k] = values
    metadata = {c.label: c.metadata for c in columns if c.metadata and c.label in series}
    return Table(
        timeline.frequency, timeline.ordinals, tuple(series), matrix, text=text, metadata=metadata
    )


def _with_times(labels: Sequence[str], frame: Frame) -> Sequence[str]:
    """A column of times of day tells apart the events of one day."""
    for column in frame.columns:
        first = next((cell for cell in column.cells if cell != ""), "")
        if _TIME_OF_DAY.match(as_text(first)):
            pairs = zip(labels, column.cells, strict=True)
            return [f"{label} {as_text(time)}" for label, time in pairs]
    return labels


def _first_period(frame: Frame, reading: Reading) -> str | None:
    options = reading.options
    if options.frequency == "undated" or options.date_columns:
        reading.refuse_options("rows with `date_columns` or an undated `frequency`", "first_period")
        return None
    if options.first_period:
        try:
            has_dates = bool(frame.first_period or find_dates(frame, reading.aside("frequency")))
        except DataError:
            has_dates = any(map(holds_dates, frame.columns))
        if has_dates:
            reading.refuse_options("data that have their own dates", "first_period")
    return options.first_period or frame.first_period


def _counted(frame: Frame, first_period: str, reading: Reading) -> Timeline:
    dates = counted_dates(frame, first_period)
    if reading.options.frequency not in (None, dates.frequency):
        raise DataError(
            f"The first period, {quoted(first_period)}, is {dates.frequency}, so the data cannot "
            f"be {reading.options.frequency}. Leave out `frequency`."
        )
    _check_empty_rows(frame, reading)
    return Timeline(dates.frequency, dates.ordinals, np.arange(len(frame.rows)))


def _undated(frame: Frame, reading: Reading) -> Timeline:
    count = len(frame.rows)
    if not reading.options.frequency:
        if frame.needs_dates:
            names = listed(quoted(column.label) for column in frame.columns)
            raise DataError(
                f"The {count:,} rows of {names} have no dates. Set `first_period` to that of the "
                "first row, like 1979-07 or 1979-Q3; or name the dates in `date_columns`; or set "
                "`frequency` to undated."
            )
        reading.note(
            "No dates were found, so rows are numbered from 1 (options `date_columns` and "
            "`first_period`)."
        )
    _check_empty_rows(frame, reading)
    return Timeline("undated", np.arange(1, count + 1), np.arange(count))


def _check_empty_rows(frame: Frame, reading: Reading) -> None:
    if (gaps := np.flatnonzero(np.diff(frame.rows) > 1)).size:
        row = frame.rows[gaps[0]] + 1
        # Among several series an empty row is spacing; in a single one it is how a gap is saved.
        if len(frame.columns) == 1:
            raise DataError(
                f"Row {row} is empty, and without dates it may or may not be a period. Remove it, "
                "or write NA in it."
            )
        reading.note(f"Empty rows, the first of them row {row}, were not counted as periods.")


def _numbers_rows(column: RawColumn) -> bool:
    """Whether this is the index that R or pandas writes, or the dates of undated data."""
    is_index = not column.name or role_of(column.name) in ("date", "period")
    return column.position == 0 and is_index and len(column.cells) > 1 and is_counter(column.cells)


def _is_remarks(column: RawColumn) -> bool:
    return sum(map(is_word, column.cells)) > sum(map(is_number, column.cells))


def _words(column: RawColumn, timeline: Timeline) -> tuple[str, ...]:
    words = [""] * len(timeline.ordinals)
    cleaned = {cell: one_line(as_text(cell)) for cell in set(column.cells) if cell == cell}
    for slot, cell in zip(timeline.slots.tolist(), column.cells, strict=True):
        word = cleaned.get(cell, "")
        words[slot] = "" if word.lower() in (".", "nan", "#n/a") or word == "NA" else word
    return tuple(words)


def _named_apart(columns: Sequence[RawColumn], reading: Reading) -> list[RawColumn]:
    """No column keeps a name that it shares, or a spec could pick the wrong one unawares."""
    firsts: dict[str, RawColumn] = {}
    kept = []
    for column in columns:
        first = firsts.setdefault(column.label, column)
        if first is not column and first.cells == column.cells:
            reading.note(f"Column {quoted(column.label)} is there twice; one copy was kept.")
        else:
            kept.append(column)
    counts = Counter(column.label for column in kept)
    taken = set(counts)
    for index, column in enumerate(kept):
        if counts[column.label] > 1:
            name = unused_name(column.placed_label, taken)
            kept[index] = replace(column, name=name)
    if shared := [quoted(name) for name, count in counts.items() if count > 1]:
        reading.note(f"Columns that share a name had their position added: {listed(shared)}.")
    return kept


def unused_name(wanted: str, taken: set[str]) -> str:
    """A valid name like `wanted` that is not in `taken`, to which it is added."""
    name, count = one_line(wanted, LONGEST_NAME), len(taken)
    while name in taken:
        count += 1
        name = one_line(f"{wanted} {count}", LONGEST_NAME)
    taken.add(name)
    return name
