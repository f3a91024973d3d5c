"""The column of a text file or a sheet that shows which rows are data."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice, pairwise, zip_longest

from svarkit.data.reading.cells import (
    Cell,
    Grid,
    NoSeriesError,
    Reading,
    as_text,
    sample,
)
from svarkit.data.reading.date_numbers import is_date_number
from svarkit.data.reading.date_text import YEAR, is_date
from svarkit.data.reading.dating import role_of
from svarkit.data.reading.header import HEADER_ROWS, cell_at
from svarkit.data.reading.numbers import is_missing, is_number, is_word
from svarkit.errors import DataError

SUMMARY = re.compile(
    r"((grand )?totals?|sum|summe|gesamt|mean|average|avg|median|min(imum)?|max(imum)?|std|count"
    r"|sources?|notes?|transform|factors)\b|.*:$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Key:
    """The column that shows which rows are data, and the test that those rows pass."""

    position: int
    marks_data: Callable[[list[Cell]], bool]
    dated: bool


def allowed_rows(grid: Grid, reading: Reading) -> range:
    """The positions in the grid at which the options allow data."""
    options = reading.options
    low = options.first_row or (options.header_row or 0) + 1
    if low <= (options.header_row or 0):
        raise DataError("The names must be above the data. Correct `header_row` or `first_row`.")
    end = bisect_right(grid.numbers, options.last_row) if options.last_row else len(grid.rows)
    return range(bisect_left(grid.numbers, low), end)


def find_key(grid: Grid, reading: Reading) -> Key:
    rows = [grid.rows[index] for index in sample(allowed_rows(grid, reading), 30)]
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

        return Key(at, is_dated, dated=True)

    numeric = [k for k, count in enumerate(counts) if count and 2 * count >= max(counts)]
    if not numeric and not any(map(is_number, grid.rows[-1] if grid.rows else [])):
        raise NoSeriesError(
            "There are no rows of numbers. Give a table with a column for each series, under a "
            "row of names. If it is one, set `delimiter`, `first_row` or `last_row`."
        )
    numeric = numeric or [0]
    years = [sum(bool(YEAR.match(as_text(cell))) for cell in column) for column in columns] or [0]
    named = _named_key(grid, numeric, years_first=years[numeric[0]] >= max(counts, default=0) > 0)
    first = numeric[0] if named is None else named

    def holds_values(row: list[Cell]) -> bool:
        cells = [cell_at(row, k) for k in numeric]
        lead = cell_at(row, first)
        if named is not None and (is_date_number(as_text(lead)) or is_date(lead)):
            return True
        if is_word(lead) or (first > 0 and SUMMARY.fullmatch(as_text(row[0]))):
            return False
        if all(map(is_missing, row)):
            return named is None
        return sum(map(is_number, cells)) >= max(1, sum(map(is_word, cells)))

    return Key(first, holds_values, dated=named is not None or 4 * years[first] > 3 * len(rows))


def _stacks_years(rows: list[list[Cell]]) -> bool:
    """Whether rows of numbers start with years and with other dates, twice or more each."""
    years = [
        row for row in rows if YEAR.fullmatch(as_text(row[0])) and any(map(is_number, row[1:]))
    ]
    if len(years) < 2:
        return False
    dated = (row for row in rows if not is_number(row[0]) and is_date(row[0]))
    return len(list(islice((row for row in dated if any(map(is_number, row))), 2))) == 2


def _named_key(grid: Grid, numeric: list[int], years_first: bool) -> int | None:
    """A column of numbers under a name such as `date` or `year`, best one that ends there."""
    rows = grid.rows[:HEADER_ROWS]
    named = [
        (is_word(cell_at(below, k)), k)
        for row, below in pairwise([*rows, []])
        for k in numeric
        if isinstance(name := cell_at(row, k), str) and is_word(name) and role_of(name)
    ]
    if years_first:
        # `Date` may be the first word of `Date Fraction`, beside dates under another name.
        named = [(goes_on, k) for goes_on, k in named if not goes_on or k == numeric[0]]
    return min(named, key=lambda found: found[0])[1] if named else None


def has_values(row: list[Cell], key: Key) -> bool:
    return any(is_number(cell) for k, cell in enumerate(row) if k != key.position)
