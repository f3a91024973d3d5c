"""Where the data lie in a text file or a sheet, between the titles above and the notes below."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise, zip_longest

from svarkit.data.reading.cells import (
    Cell,
    Frame,
    Grid,
    NoSeriesError,
    RawColumn,
    Reading,
    as_text,
    quoted,
    rows_named,
    sample,
)
from svarkit.data.reading.date_numbers import is_date_number
from svarkit.data.reading.date_text import MONTHS, is_date
from svarkit.data.reading.dating import is_counter, role_of
from svarkit.data.reading.header import cell_at, find_header, name_columns
from svarkit.data.reading.numbers import is_missing, is_number, is_word
from svarkit.errors import DataError

# Names and metadata are looked for in so many rows above the data.
_HEADER_ROWS = 200
_SUMMARY = re.compile(
    r"((grand )?totals?|sum|summe|gesamt|mean|average|avg|median|min(imum)?|max(imum)?|std|count"
    r"|sources?|notes?|transform|factors)\b|.*:$",
    re.IGNORECASE,
)
_YEAR = re.compile(r"(1[6-9]|20)\d\d")


@dataclass(frozen=True)
class _Key:
    """The column that shows which rows are data, and the test that those rows pass."""

    position: int
    marks_data: Callable[[list[Cell]], bool]
    dated: bool


def frame_of(grid: Grid, reading: Reading) -> Frame:
    options = reading.options
    key = _find_key(grid, reading)
    first, last = _body(grid, key, reading)
    body, numbers = grid.rows[first : last + 1], grid.numbers[first : last + 1]
    cells: list[Sequence[Cell]] = list(zip_longest(*body, fillvalue=""))
    numeric = [k for k, column in enumerate(cells) if any(map(is_number, sample(column)))]

    above = _headings(grid, first, key, reading)
    if grid.delimiter and above.rows and _lacks_corner(above.rows[-1], cells):
        above.rows[-1] = ["", *above.rows[-1]]
        reading.note("The header has no field for the first column, as R writes row names.")
    header = find_header(above, numbers[0], key.position, numeric, reading)
    if not key.dated and options.frequency != "undated":
        _refuse_dates_across([*above.rows, *body[:2]])
    if not options.first_row:
        after = 0 if header is None else bisect_right(grid.numbers, above.numbers[header])
        _check_left_out(grid, range(after, first), key, numeric, "first_row")
    if not options.last_row and (below := range(last + 1, len(grid.rows))):
        _check_left_out(grid, below, key, numeric, "last_row")
        reading.note(
            f"Left out below the data: {rows_named(grid.numbers[last + 1 :])}, starting with "
            f"{quoted(next(c for c in grid.rows[last + 1] if c != ''))} (option `last_row`)."
        )
    if grid.delimiter == " ":
        _check_spaced(body, numbers, len(body[0] if header is None else above.rows[header]))
    elif grid.delimiter and header is not None:
        _check_widths(body, numbers, len(above.rows[header]), reading)

    columns = [
        RawColumn(name, k, cells[k] if k < len(cells) else [""] * len(body), metadata)
        for k, (name, metadata) in enumerate(name_columns(above, header, key.position, len(cells)))
        if name or (k < len(cells) and any(cell != "" for cell in cells[k]))
    ]
    return Frame(columns, numbers, grid.delimiter)


def has_dated_rows(grid: Grid, reading: Reading) -> bool:
    try:
        key = _find_key(grid, reading)
    except NoSeriesError:
        return False
    rows = sample(grid.rows, 200)
    return key.dated and sum(key.marks_data(row) and _has_values(row, key) for row in rows) > 1


def _allowed(grid: Grid, reading: Reading) -> range:
    """The positions in the grid at which the options allow data."""
    options = reading.options
    low = options.first_row or (options.header_row or 0) + 1
    if low <= (options.header_row or 0):
        raise DataError("The names must be above the data. Correct `header_row` or `first_row`.")
    end = bisect_right(grid.numbers, options.last_row) if options.last_row else len(grid.rows)
    return range(bisect_left(grid.numbers, low), end)


def _find_key(grid: Grid, reading: Reading) -> _Key:
    rows = [grid.rows[index] for index in sample(_allowed(grid, reading), 30)]
    columns = list(zip_longest(*rows, fillvalue=""))
    counts = [sum(map(is_number, column)) for column in columns]
    dates = [
        sum(not is_number(cell) and is_date(cell) for cell in column) if count < len(rows) else 0
        for column, count in zip(columns, counts, strict=True)
    ]
    if 2 * max(dates, default=0) > max(counts, default=0):
        at = next(k for k, count in enumerate(dates) if 2 * count > max(dates))

        def is_dated(row: list[Cell]) -> bool:
            # SDMX may mix years with months and quarters.
            label = as_text(cell_at(row, at))
            return is_date(label) or (at > 0 and _YEAR.fullmatch(label) is not None)

        return _Key(at, is_dated, dated=True)

    numeric = [k for k, count in enumerate(counts) if count and 2 * count >= max(counts)]
    if not numeric and not any(map(is_number, grid.rows[-1] if grid.rows else [])):
        raise NoSeriesError(
            "There are no rows of numbers. Give a table with a column for each series, under a "
            "row of names. If it is one, set `delimiter`, `first_row` or `last_row`."
        )
    numeric = numeric or [0]
    named = _named_key(grid, numeric)
    first = numeric[0] if named is None else named
    years = sum(bool(_YEAR.match(as_text(cell))) for cell in columns[first]) if columns else 0

    def holds_values(row: list[Cell]) -> bool:
        cells = [cell_at(row, k) for k in numeric]
        lead = cell_at(row, first)
        if named is not None and (is_date_number(as_text(lead)) or is_date(lead)):
            return True
        if is_word(lead) or (first > 0 and _SUMMARY.fullmatch(as_text(row[0]))):
            return False
        if all(map(is_missing, row)):
            return True
        return sum(map(is_number, cells)) >= max(1, sum(map(is_word, cells)))

    return _Key(first, holds_values, dated=named is not None or 4 * years > 3 * len(rows))


def _named_key(grid: Grid, numeric: list[int]) -> int | None:
    """A column of numbers under a name such as `date` or `year`."""
    for row in grid.rows[:_HEADER_ROWS]:
        for k in numeric:
            if is_word(name := cell_at(row, k)) and role_of(name):
                return k
    return None


def _body(grid: Grid, key: _Key, reading: Reading) -> tuple[int, int]:
    """The positions in the grid of the first and the last row of data."""
    options = reading.options
    allowed = _allowed(grid, reading)
    first = next((i for i in allowed if options.first_row or key.marks_data(grid.rows[i])), None)
    last = next((i for i in allowed[::-1] if options.last_row or key.marks_data(grid.rows[i])), -1)
    if first is None or last < first:
        raise NoSeriesError("There are no rows of data. Check `first_row` and `last_row`, if set.")
    if not options.first_row and options.header_row is None:
        # A title may be a date alone, with the row of names still to come.
        for index in range(first, min(first + 20, last)):
            row = grid.rows[index]
            if key.marks_data(row) and _has_values(row, key):
                break
            if role_of(cell_at(row, key.position)):
                return next(i for i in range(index, last + 1) if key.marks_data(grid.rows[i])), last
    return first, last


def _headings(grid: Grid, first: int, key: _Key, reading: Reading) -> Grid:
    """The rows above the data, less any observations that `first_row` leaves out."""

    def is_heading(index: int) -> bool:
        if not reading.options.first_row or grid.numbers[index] == reading.options.header_row:
            return True
        label = cell_at(grid.rows[index], key.position)
        return not (is_number(label) or is_date(label))

    kept = list(islice(filter(is_heading, range(first - 1, -1, -1)), _HEADER_ROWS))[::-1]
    return Grid([grid.rows[i] for i in kept], [grid.numbers[i] for i in kept], grid.delimiter)


def _has_values(row: list[Cell], key: _Key) -> bool:
    return any(is_number(cell) for k, cell in enumerate(row) if k != key.position)


def _lacks_corner(names: list[Cell], cells: list[Sequence[Cell]]) -> bool:
    return (
        len(names) == len(cells) - 1
        and all(map(is_word, names))
        and all(cell != "" for cell in cells[-1])
        and (is_counter(cells[0]) or (is_date(cells[0][0]) and not role_of(names[0])))
    )


def _check_left_out(grid: Grid, indices: range, key: _Key, numeric: list[int], option: str) -> None:
    """Refuse to leave out a row that may be an observation with a faulty first cell."""
    values = [k for k in numeric if k != key.position or not key.dated]
    for index in indices:
        row = grid.rows[index]
        label = as_text(cell_at(row, key.position))
        is_caption = re.fullmatch(r"\D+", label) and label.lower() not in MONTHS
        is_metadata = key.dated and option == "first_row" and is_caption
        if not any(is_number(cell_at(row, k)) for k in values):
            # In a single series, a faulty number has no neighbour to show it up.
            if numeric != [key.position] or not re.match(r"\W?\d\S*$", label):
                continue
        elif _SUMMARY.match(label) or _SUMMARY.match(as_text(row[0])) or is_metadata:
            continue
        found = f"{quoted(label) if label else 'nothing'} where a date should be"
        raise DataError(
            f"Row {grid.numbers[index]} has numbers, but {found if key.dated else 'also text'}. "
            f"Correct it, or set `{option}` to leave the row out."
        )


def _check_spaced(body: list[list[Cell]], numbers: list[int], width: int) -> None:
    """Between spaces an empty field leaves no trace, and a name may look like two."""
    for row, number in zip(body, numbers, strict=True):
        if len(row) != width:
            raise DataError(
                f"Row {number} has {len(row)} fields between spaces where {width} are expected. "
                "Write NA for missing values and put quotation marks round names with spaces."
            )


def _check_widths(body: list[list[Cell]], numbers: list[int], width: int, reading: Reading) -> None:
    """A stray delimiter moves every later value of its row to the wrong series."""
    longer = [index for index, row in enumerate(body) if len(row) > width]
    # What overflows may be an empty cell, if the last series has gaps.
    doubtful = 2 * len(longer) < len(body) and any(cell_at(row, width - 1) == "" for row in body)
    for index in longer:
        if doubtful or any(cell != "" for cell in body[index][width:]):
            raise DataError(
                f"Row {numbers[index]} has {len(body[index])} fields and the header has {width}. "
                "Put quotation marks round a value that contains the delimiter, name every "
                "column, or set `delimiter` or `header_row`."
            )
    if shorter := [n for row, n in zip(body, numbers, strict=True) if len(row) < width]:
        reading.note(
            f"The last columns were read as missing in {rows_named(shorter)}, with fewer fields "
            "than the header."
        )


def _refuse_dates_across(rows: list[list[Cell]]) -> None:
    for row in rows:
        cells = [as_text(cell) for cell in row if cell != ""]
        years = [int(cell) for cell in cells if _YEAR.fullmatch(cell)]
        run = sum(abs(after - before) == 1 for before, after in pairwise(years)) + 1
        periods = max(run, sum(not is_number(cell) and is_date(cell) for cell in cells))
        if periods >= 3 and 2 * periods > len(cells):
            raise DataError(
                "The dates run across the columns. Transpose the table, so that each row is a "
                "period and each column a series."
            )
