"""Dates across the columns and a series a row, as the World Bank, the BEA and Eurostat publish."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from svarkit.data.reading.cells import (
    Cell,
    Frame,
    Grid,
    NoSeriesError,
    RawColumn,
    Reading,
    as_text,
    listed,
    quoted,
    rows_named,
)
from svarkit.data.reading.date_text import frequency_of
from svarkit.data.reading.folded import period_within
from svarkit.data.reading.header import HEADER_ROWS, carried_on, cell_at, clean_metadata, clean_name
from svarkit.data.reading.numbers import is_missing, is_number, is_word
from svarkit.errors import DataError

# Eurostat's first cell lists the dimensions of its series, as in `freq,unit,geo\TIME_PERIOD`.
EUROSTAT_CORNER = re.compile(r"[\w,]+\\time(?:_period)?\b", re.IGNORECASE)
_FLAGGED = re.compile(r"(:|[-+]?[\d.]+(?:[eE][-+]?\d+)?) ?([a-z]{1,5}|@\w+)")
_NUMBERED = re.compile(r"(1[6-9]|20)\d\d(?:\.?(0[1-9]|1[0-2]))?")
_BEA_MISSING = {"---", ".....", "(NA)"}
_CODE = re.compile(r"[^\sa-z]*[A-Z][^\sa-z]*")


@dataclass(frozen=True)
class Heading:
    """The row of dates: its position in the grid, and the date of each column that has one."""

    index: int
    dates: dict[int, str]


def find_heading(grid: Grid, reading: Reading) -> Heading | None:
    options = reading.options
    if options.frequency == "undated" or options.header_row == 0:
        return None
    with_numbers = 0
    for index, (row, number) in enumerate(zip(grid.rows, grid.numbers, strict=True)):
        if options.header_row not in (None, number):
            continue
        if heading := _heading_at(grid, index):
            return heading
        with_numbers += sum(map(is_number, row)) > 2
        if with_numbers > 1 or index >= HEADER_ROWS:
            break
    return None


def _heading_at(grid: Grid, index: int) -> Heading | None:
    cells = [as_text(cell) for cell in grid.rows[index]]
    years = {k: cell for k, cell in enumerate(cells) if _NUMBERED.fullmatch(cell)}
    if years and index + 1 < len(grid.rows):
        # Years over quarters or months, each year written once or above every period.
        lower = [as_text(cell) for cell in grid.rows[index + 1]]
        carried = list(carried_on(years.get(k, "") for k in range(len(lower))))
        within = {k: found for k, cell in enumerate(lower) if (found := period_within(cell))}
        if len(within) >= 3 and all(carried[k] for k in within):
            dates = {k: f"{carried[k]}{kind[0].upper()}{n}" for k, (kind, n) in within.items()}
            return Heading(index + 1, dates)
    written = {
        k: cell for k, cell in enumerate(cells) if not is_number(cell) and frequency_of(cell)
    }
    numbers = [int(cell.replace(".", "")) for cell in years.values()]
    steady = sum(abs(after - before) == 1 for before, after in pairwise(numbers)) + 1
    dates = dict(sorted((written | years).items()))
    if 2 * len(set(dates.values())) <= len(dates):
        return None
    is_eurostat = EUROSTAT_CORNER.match(cells[0])
    periods = len(written) + (steady if years else 0)
    # Numbers that merely look like years have other numbers beside them, or names above.
    beside = any(is_number(cell) for cell in cells[: min(dates)])
    unlabelled = min(dates) == 0 and index > 0 and not written
    filled = sum(map(bool, cells[min(dates) :]))
    if is_eurostat or (periods >= 3 and 2 * periods > filled and not beside and not unlabelled):
        return Heading(index, dates)
    return None


def transposed(grid: Grid, heading: Heading, reading: Reading) -> Frame:
    head, start, end = grid.rows[heading.index], min(heading.dates), max(heading.dates)
    rows, numbers = _series_rows(grid, heading, reading)
    above = grid.rows[heading.index - 1] if heading.index else []
    labels = [
        RawColumn(
            clean_name(head[k] or (cell_at(above, k) if len(above) > start else "")),
            k,
            [cell_at(row, k) for row in rows],
        )
        for k in range(len(head))
        if k < start or (k > end and any(is_word(cell_at(row, k)) for row in rows) and head[k])
    ]
    is_eurostat = bool(labels and EUROSTAT_CORNER.match(labels[0].name))
    if is_eurostat:
        labels = _dimensions(labels[0])
    naming = _naming_columns(Frame(labels, numbers), is_eurostat, reading)
    names = [
        clean_name(".".join(filter(None, (as_text(column.cells[k]) for column in naming))))
        for k in range(len(rows))
    ]
    # A total may have a label but no code.
    names = [
        name or next((clean_name(c.cells[k]) for c in labels if is_word(c.cells[k])), "")
        for k, name in enumerate(names)
    ]
    counts = Counter(names)
    dates = RawColumn("date", 0, list(heading.dates.values()))
    columns = [dates]
    flagged: set[str] = set()
    for index, (row, number, name) in enumerate(zip(rows, numbers, names, strict=True)):
        cells = [cell_at(row, k) for k in heading.dates]
        for code in sorted(_BEA_MISSING.intersection(cells)):
            reading.note(f"'{code}' was read as missing.")
            cells = ["" if cell == code else cell for cell in cells]
        facts = {c.label: text for c in labels if (text := clean_metadata(c.cells[index]))}
        if is_eurostat and (flags := _take_flags(cells, dates.cells)):
            facts["flags"] = clean_metadata(
                "; ".join(f"{flag}: {', '.join(periods)}" for flag, periods in flags.items())
            )
            flagged.update(flags)
        if not name or counts[name] > 1:
            name = clean_name(f"{name} (row {number})") if name else f"row_{number}"
        columns.append(RawColumn(name, index + 1, cells, facts))
    named_by = listed(quoted(column.label) for column in naming) if naming else "their rows"
    reading.note(
        f"The dates run across row {grid.numbers[heading.index]}. Series are named by {named_by} "
        "(options `header_row` and `series_columns`)."
    )
    if flagged:
        reading.note(
            f"Flags were taken off the values and kept as metadata: {listed(sorted(flagged))}."
        )
    undated = [k for k in range(start, len(head)) if k not in heading.dates and head[k] != ""]
    if undated := [k for k in undated if any(is_number(cell_at(row, k)) for row in rows)]:
        reading.note(f"Left out, as no dates: {listed(quoted(head[k]) for k in undated)}.")
    reading.limits.check_shape(len(dates.cells), len(columns))
    return Frame(columns, [k + 1 for k in heading.dates], grid.delimiter, across=True)


def _series_rows(
    grid: Grid, heading: Heading, reading: Reading
) -> tuple[list[list[Cell]], list[int]]:
    """The rows with a value under some date, down to the next row of dates."""
    options, head = reading.options, grid.rows[heading.index]
    rows: list[list[Cell]] = []
    numbers, others = [], []
    for index in range(heading.index + 1, len(grid.rows)):
        row, number = grid.rows[index], grid.numbers[index]
        if not (options.first_row or 0) <= number <= (options.last_row or number):
            continue
        cells = [as_text(cell_at(row, k)) for k in heading.dates]
        leading = [cell for cell in cells[:6] if cell]
        if rows and all(map(frequency_of, leading)) and leading and _heading_at(grid, index):
            reading.note(
                f"Another table has its dates in row {number}, and was left out (option "
                "`header_row`)."
            )
            break
        if any(is_number(cell) or (cell[:1] != ":" and _FLAGGED.fullmatch(cell)) for cell in cells):
            _check_width(row, number, len(head), grid.delimiter)
            rows.append(row)
            numbers.append(number)
        else:
            others.append(number)
    if not rows:
        raise NoSeriesError(
            f"Row {grid.numbers[heading.index]} holds dates, but no row below it holds numbers. "
            "Add the series, or correct `header_row`, `first_row` or `last_row`."
        )
    if others:
        reading.note(f"Left out, as without values: {rows_named(others)}.")
    return rows, numbers


def _check_width(row: list[Cell], number: int, width: int, delimiter: str | None) -> None:
    """A stray delimiter moves every later value of its row to the wrong period."""
    overflows = delimiter and any(cell != "" for cell in row[width:])
    if overflows or (delimiter == " " and len(row) != width):
        raise DataError(
            f"Row {number} has {len(row)} fields and the row of dates has {width}. Put quotation "
            "marks round a value that contains the delimiter, and write NA for missing values."
        )


def _dimensions(keys: RawColumn) -> list[RawColumn]:
    codes = [as_text(key).split(",") for key in keys.cells]
    return [
        RawColumn(name, k, [own[k].strip() if k < len(own) else "" for own in codes])
        for k, name in enumerate(keys.name.partition("\\")[0].split(","))
    ]


def _naming_columns(labels: Frame, is_eurostat: bool, reading: Reading) -> list[RawColumn]:
    """The fewest columns that tell the series apart, with codes before words."""
    if names := reading.options.series_columns:
        return [labels.column(name, "series_columns") for name in names]
    if is_eurostat:
        return labels.columns
    worded = [c for c in labels.columns if 2 * sum(map(is_word, c.cells)) > len(c.cells)]
    codes = [c for c in worded if all(_CODE.fullmatch(as_text(cell)) for cell in c.cells if cell)]
    varying = [column for column in worded if len(set(column.cells)) > 1]
    choices = [*([column] for column in (*codes, *worded)), [c for c in codes if c in varying]]
    for choice in filter(None, choices):
        if len(set(zip(*(column.cells for column in choice), strict=True))) == len(labels.rows):
            return choice
    return varying or worded[:1] or [c for c in labels.columns if not all(map(is_missing, c.cells))]


def _take_flags(cells: list[Cell], dates: Sequence[Cell]) -> dict[str, list[str]]:
    """Strip the cells of flags like the p of `1.2 p`, and give the periods of each flag."""
    flags: dict[str, list[str]] = {}
    for index, cell in enumerate(cells):
        if isinstance(cell, str) and (match := _FLAGGED.fullmatch(cell)):
            cells[index] = match[1]
            flags.setdefault(match[2], []).append(as_text(dates[index]))
    return flags
