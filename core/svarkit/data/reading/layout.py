"""Where the data lie in a text file or a sheet, between the titles above and the notes below."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

from svarkit.data.reading.across import Heading, find_heading, transposed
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
from svarkit.data.reading.date_text import MONTHS, is_date
from svarkit.data.reading.dating import is_counter, role_of
from svarkit.data.reading.header import HEADER_ROWS, cell_at, find_header, name_columns
from svarkit.data.reading.jmulti import below_start
from svarkit.data.reading.key_column import SUMMARY, Key, allowed_rows, find_key, has_values
from svarkit.data.reading.neighbours import (
    end_of_table,
    ends_table_above,
    observations,
    with_longer_blocks,
)
from svarkit.data.reading.numbers import is_number, is_word
from svarkit.errors import DataError


def frame_of(grid: Grid, reading: Reading) -> Frame:
    grid, first_period = below_start(grid)
    if first_period:
        reading.refuse_options("a file that gives its first period", "first_row")
        return replace(_rows_down(grid, reading), first_period=first_period)
    if heading := dates_across(grid, reading):
        return transposed(grid, heading, reading)
    return _rows_down(grid, reading)


def dates_across(grid: Grid, reading: Reading) -> Heading | None:
    """The row of dates, unless a column of dates runs down the table."""
    heading = find_heading(grid, reading)
    if heading is None:
        return None
    try:
        key = find_key(grid, reading)
    except NoSeriesError:
        return heading
    if not key.dated:
        return heading
    above = [cell_at(row, key.position) for row in grid.rows[: heading.index]]
    below = [cell_at(row, key.position) for row in grid.rows[heading.index + 1 :]]
    if key.position in heading.dates:
        # Values near 2000 look like years, but a row of data may also have several dates.
        are_values = not any(map(role_of, above)) and not any(map(is_date, sample(below)))
        return heading if are_values and min(heading.dates) > 0 else None
    # A column that says when each series was updated is not the table's dates.
    dates = [cell for cell in below if is_number(cell) or is_date(cell)]
    return heading if len(set(dates)) <= max(1, len(dates) / 2) else None


def _rows_down(grid: Grid, reading: Reading) -> Frame:
    options = reading.options
    key = find_key(grid, reading)
    first, last = _body(grid, key, reading)
    if not options.last_row:
        if end := end_of_table(grid, first, key, reading):
            return _rows_down(Grid(grid.rows[:end], grid.numbers[:end], grid.delimiter), reading)
        last = with_longer_blocks(grid, first, last, key)
    body, numbers = grid.rows[first : last + 1], grid.numbers[first : last + 1]
    cells: list[Sequence[Cell]] = list(zip_longest(*body, fillvalue=""))
    numeric = [k for k, column in enumerate(cells) if any(map(is_number, sample(column)))]

    above = _headings(grid, first, key, reading)
    if grid.delimiter and above.rows and _lacks_corner(above.rows[-1], cells):
        above.rows[-1] = ["", *above.rows[-1]]
        reading.note("The header has no field for the first column, as R writes row names.")
    header = find_header(above, numbers[0], key.position, numeric, reading)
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

    named = name_columns(above, header, key.position, len(cells), reading)
    columns = [
        RawColumn(name, k, cells[k] if k < len(cells) else [""] * len(body), metadata)
        for k, (name, metadata) in enumerate(named)
        if name or (k < len(cells) and any(cell != "" for cell in cells[k]))
    ]
    if first and not options.first_row:
        higher = observations(grid.rows[first - 1]) & observations(body[0]) - {key.position}
        columns = [
            replace(c, name="", starts_higher=True) if c.position in higher else c for c in columns
        ]
    return Frame(columns, numbers, grid.delimiter)


def has_dated_rows(grid: Grid, reading: Reading) -> bool:
    try:
        key = find_key(grid, reading)
    except NoSeriesError:
        return False
    rows = sample(grid.rows, 200)
    return key.dated and sum(key.marks_data(row) and has_values(row, key) for row in rows) > 1


def _body(grid: Grid, key: Key, reading: Reading) -> tuple[int, int]:
    """The positions in the grid of the first and the last row of data."""
    options = reading.options
    allowed = allowed_rows(grid, reading)
    first = next((i for i in allowed if options.first_row or key.marks_data(grid.rows[i])), None)
    last = next((i for i in allowed[::-1] if options.last_row or key.marks_data(grid.rows[i])), -1)
    if first is None or last < first:
        raise NoSeriesError("There are no rows of data. Check `first_row` and `last_row`, if set.")
    if not options.first_row and options.header_row is None:
        # A title may be a date alone, with the row of names still to come.
        for index in range(first, min(first + 20, last)):
            row = grid.rows[index]
            if key.marks_data(row) and has_values(row, key):
                break
            if role_of(cell_at(row, key.position)):
                return next(i for i in range(index, last + 1) if key.marks_data(grid.rows[i])), last
    return first, last


def _headings(grid: Grid, first: int, key: Key, reading: Reading) -> Grid:
    """The rows above the data, less any observations that `first_row` leaves out."""

    def is_heading(index: int) -> bool:
        if not reading.options.first_row or grid.numbers[index] == reading.options.header_row:
            return True
        label = cell_at(grid.rows[index], key.position)
        return not (is_number(label) or is_date(label))

    kept: list[int] = []
    for index in range(first - 1, -1, -1):
        if len(kept) == HEADER_ROWS:
            break
        if kept and index and ends_table_above(grid, index, kept, key):
            break
        if is_heading(index):
            kept.append(index)
    kept.reverse()
    return Grid([grid.rows[i] for i in kept], [grid.numbers[i] for i in kept], grid.delimiter)


def _lacks_corner(names: list[Cell], cells: list[Sequence[Cell]]) -> bool:
    return (
        len(names) == len(cells) - 1
        and all(map(is_word, names))
        and all(cell != "" for cell in cells[-1])
        and (is_counter(cells[0]) or (is_date(cells[0][0]) and not role_of(names[0])))
    )


def _check_left_out(grid: Grid, indices: range, key: Key, numeric: list[int], option: str) -> None:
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
        elif SUMMARY.match(label) or SUMMARY.match(as_text(row[0])) or is_metadata:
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
