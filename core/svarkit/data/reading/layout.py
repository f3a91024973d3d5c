"""Where the data lie in a text file or a sheet, between the titles above and the notes below."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise, zip_longest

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
from svarkit.data.reading.date_numbers import is_date_number
from svarkit.data.reading.date_text import MONTHS, YEAR, frequency_of, is_date
from svarkit.data.reading.dating import is_counter, role_of
from svarkit.data.reading.header import HEADER_ROWS, cell_at, find_header, name_columns
from svarkit.data.reading.jmulti import below_start
from svarkit.data.reading.numbers import is_missing, is_number, is_word
from svarkit.errors import DataError

_SUMMARY = re.compile(
    r"((grand )?totals?|sum|summe|gesamt|mean|average|avg|median|min(imum)?|max(imum)?|std|count"
    r"|sources?|notes?|transform|factors)\b|.*:$",
    re.IGNORECASE,
)
_CONTINUED = re.compile(r"\bcontinu|\bcont['’.]|\bfortsetzung|\bsuite\b", re.IGNORECASE)


@dataclass(frozen=True)
class _Key:
    """The column that shows which rows are data, and the test that those rows pass."""

    position: int
    marks_data: Callable[[list[Cell]], bool]
    dated: bool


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
        key = _find_key(grid, reading)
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
    key = _find_key(grid, reading)
    first, last = _body(grid, key, reading)
    if not options.last_row:
        if end := _end_of_table(grid, first, key, reading):
            return _rows_down(Grid(grid.rows[:end], grid.numbers[:end], grid.delimiter), reading)
        last = _with_longer_blocks(grid, first, last, key)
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
        higher = _observations(grid.rows[first - 1]) & _observations(body[0]) - {key.position}
        columns = [
            replace(c, name="", starts_higher=True) if c.position in higher else c for c in columns
        ]
    return Frame(columns, numbers, grid.delimiter)


def _observations(row: list[Cell]) -> set[int]:
    """The positions of the dates that have a number beside them."""
    pairs = enumerate(pairwise(row))
    return {
        k for k, (one, other) in pairs if not is_number(one) and is_date(one) and is_number(other)
    }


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
    stacked = _stacks_years(rows)
    if stacked or 2 * max(dates, default=0) > max(counts, default=0):
        at = 0 if stacked else next(k for k, count in enumerate(dates) if 2 * count > max(dates))
        years_too = at > 0 or _stacks_years(grid.rows)

        def is_dated(row: list[Cell]) -> bool:
            # SDMX and the ONS mix years with months and quarters.
            label = as_text(cell_at(row, at))
            is_year = years_too and YEAR.fullmatch(label) and (at > 0 or any(row[1:]) or 0 in row)
            return bool(is_year) or is_date(label)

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
    years = sum(bool(YEAR.match(as_text(cell))) for cell in columns[first]) if columns else 0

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


def _stacks_years(rows: list[list[Cell]]) -> bool:
    """Whether rows of numbers start with years and with other dates, twice or more each."""
    years = [
        row for row in rows if YEAR.fullmatch(as_text(row[0])) and any(map(is_number, row[1:]))
    ]
    if len(years) < 2:
        return False
    dated = (row for row in rows if not is_number(row[0]) and is_date(row[0]))
    return len(list(islice((row for row in dated if any(map(is_number, row))), 2))) == 2


def _named_key(grid: Grid, numeric: list[int]) -> int | None:
    """A column of numbers under a name such as `date` or `year`, best one that ends there."""
    rows = grid.rows[:HEADER_ROWS]
    named = [
        (is_word(cell_at(below, k)), k)
        for row, below in pairwise([*rows, []])
        for k in numeric
        if isinstance(name := cell_at(row, k), str) and is_word(name) and role_of(name)
    ]
    return min(named, key=lambda found: found[0])[1] if named else None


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


def _end_of_table(grid: Grid, first: int, key: _Key, reading: Reading) -> int | None:
    """Where a second table starts below the data, under a title or names of its own."""
    rows, numbers = grid.rows, grid.numbers

    def is_caption(row: list[Cell]) -> bool:
        return not any(map(is_number, row)) and not key.marks_data(row)

    captions = (index for index in range(first + 1, len(rows)) if is_caption(rows[index]))
    if (start := next(captions, None)) is None:
        return None
    stop = next((i for i in range(start, len(rows)) if not is_caption(rows[i])), None)
    if stop is None or not any(_has_values(row, key) for row in rows[first:start]):
        return None
    between = rows[start:stop]
    names = [row for row in between if sum(map(is_word, row[key.position + 1 :])) > 0]
    apart = len(between) > 1 or numbers[start] - numbers[start - 1] > 1
    if not apart or any(_CONTINUED.search(as_text(cell)) for row in between for cell in row):
        return None
    ours = [as_text(cell_at(row, key.position)) for row in rows[first:start]]
    theirs = [as_text(cell_at(row, key.position)) for row in rows[stop:] if key.marks_data(row)]
    starts_again = (
        key.dated
        and theirs
        and (not set(ours).isdisjoint(theirs) or _kind(ours[-1]) != _kind(theirs[0]))
    )
    # The same names again, with no title, may be a page break within one table.
    is_new = names and (len(between) > len(names) or names[-1] not in rows[:first])
    if not (starts_again or is_new):
        return None
    option = f"`header_row` to {numbers[stop - 1]}" if names else f"`first_row` to {numbers[stop]}"
    reading.note(
        f"Another table starts in row {numbers[start]}, with "
        f"{quoted(next(cell for cell in rows[start] if cell != ''))}, and was left out. To read "
        f"it, set {option}."
    )
    return start


def _kind(label: str) -> str | int:
    """What tells 2017 from 201701, and 2017-Q1 from 2017-01."""
    return frequency_of(label) or len(label.partition(".")[0])


def _with_longer_blocks(grid: Grid, first: int, last: int, key: _Key) -> int:
    """The last row of data, where a block beside the first one has dates for more rows."""

    def dated_at(row: list[Cell]) -> set[int]:
        labels = enumerate(map(as_text, row))
        return {k for k, label in labels if k != key.position and frequency_of(label)} | {
            k for k, cell in enumerate(row) if k in named and is_number(cell)
        }

    heads = grid.rows[max(first - HEADER_ROWS, 0) : first]
    named = {k for row in heads for k, name in enumerate(row) if k > key.position and role_of(name)}
    others = dated_at(grid.rows[first]) if key.dated else set()
    while last + 1 < len(grid.rows) and cell_at(row := grid.rows[last + 1], key.position) == "":
        if not others & dated_at(row):
            break
        last += 1
    return last


def _headings(grid: Grid, first: int, key: _Key, reading: Reading) -> Grid:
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
        if kept and index and _ends_table_above(grid, index, kept, key):
            break
        if is_heading(index):
            kept.append(index)
    kept.reverse()
    return Grid([grid.rows[i] for i in kept], [grid.numbers[i] for i in kept], grid.delimiter)


def _ends_table_above(grid: Grid, index: int, headings: list[int], key: _Key) -> bool:
    """Whether this row is the last of another table, above the names of the one being read."""
    row = grid.rows[index]
    if not (key.marks_data(row) and key.marks_data(grid.rows[index - 1]) and _has_values(row, key)):
        return False
    names = [i for i in headings if not any(map(is_number, grid.rows[i]))]
    apart = len(names) > 1 or grid.numbers[index + 1] - grid.numbers[index] > 1
    return apart and any(any(map(is_word, grid.rows[i][key.position + 1 :])) for i in names)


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
