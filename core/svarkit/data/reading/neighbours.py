"""Where a table ends that has other tables above, below or beside it."""

import re
from itertools import pairwise

from svarkit.data.reading.cells import (
    Cell,
    Grid,
    Reading,
    as_text,
    quoted,
)
from svarkit.data.reading.date_text import frequency_of, is_date
from svarkit.data.reading.dating import role_of
from svarkit.data.reading.header import HEADER_ROWS, cell_at
from svarkit.data.reading.key_column import Key, has_values
from svarkit.data.reading.numbers import is_number, is_word

_CONTINUED = re.compile(r"\bcontinu|\bcont['’.]|\bfortsetzung|\bsuite\b", re.IGNORECASE)


def end_of_table(grid: Grid, first: int, key: Key, reading: Reading) -> int | None:
    """Where a second table starts below the data, under a title or names of its own."""
    rows, numbers = grid.rows, grid.numbers

    def is_caption(row: list[Cell]) -> bool:
        return not any(map(is_number, row)) and not key.marks_data(row)

    captions = (index for index in range(first + 1, len(rows)) if is_caption(rows[index]))
    if (start := next(captions, None)) is None:
        return None
    stop = next((i for i in range(start, len(rows)) if not is_caption(rows[i])), None)
    if stop is None or not any(has_values(row, key) for row in rows[first:start]):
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
    # The same names and titles again may be a page break within one table.
    is_new = names and any(row not in rows[:first] for row in between)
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


def ends_table_above(grid: Grid, index: int, headings: list[int], key: Key) -> bool:
    """Whether this row is the last of another table, above the names of the one being read."""
    row = grid.rows[index]
    if not (key.marks_data(row) and key.marks_data(grid.rows[index - 1]) and has_values(row, key)):
        return False
    names = [i for i in headings if not any(map(is_number, grid.rows[i]))]
    apart = len(names) > 1 or grid.numbers[index + 1] - grid.numbers[index] > 1
    return apart and any(any(map(is_word, grid.rows[i][key.position + 1 :])) for i in names)


def with_longer_blocks(grid: Grid, first: int, last: int, key: Key) -> int:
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


def observations(row: list[Cell]) -> set[int]:
    """The positions of the dates that have a number beside them."""
    pairs = enumerate(pairwise(row))
    return {
        k for k, (one, other) in pairs if not is_number(one) and is_date(one) and is_number(other)
    }
