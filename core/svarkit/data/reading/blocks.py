"""Blocks of series side by side, each with its own column of dates."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from svarkit.data.periods import PERIODS_A_YEAR, coarsen
from svarkit.data.reading.cells import Frame, RawColumn, Reading, listed, quoted, sample
from svarkit.data.reading.dating import claim, find_dates, holds_dates, read_dates, role_of
from svarkit.data.reading.numbers import is_missing, is_number
from svarkit.data.reading.timeline import Dates, is_monotone
from svarkit.errors import DataError

_PUBLICATION = re.compile(r"releas|publi|updat|revis|vintage|real.?time|as.?of\b", re.IGNORECASE)


@dataclass
class _Block:
    """`heads` are those of the columns that hold dates."""

    heads: list[RawColumn] = field(default_factory=list)
    columns: list[RawColumn] = field(default_factory=list)
    has_series: bool = False


def one_block(frame: Frame, reading: Reading) -> Frame:
    """The frame without the blocks whose dates differ from those that `date_columns` names."""
    options = reading.options
    if options.frequency == "undated":
        return frame
    named = [frame.column(name, "date_columns") for name in options.date_columns]
    blocks = _blocks(frame, named, reading)
    if len(blocks) < 2:
        return frame
    head = named[0] if named else max((b.heads[0] for b in blocks), key=claim)
    if head.starts_higher:
        raise DataError(
            f"The dates of column {head.position + 1} start above row {frame.rows[0]}, where the "
            "first block's do. Set `header_row` and `first_row` to this block's rows, and "
            "`date_columns` to its name there."
        )
    own = next(block for block in blocks if any(column is head for column in block.heads))
    ours = _dates(frame, own, named, reading)
    foreign = [b for b in blocks if b is not own and not _agrees(frame, b, ours, reading)]
    if not foreign:
        return frame
    first, second = (quoted(frame.unique_name(c)) for c in (head, foreign[0].heads[0]))
    if not named:
        raise DataError(
            f"Columns {first} and {second} hold different dates, each beside series of its own. "
            "Set `date_columns` to one of them to read its series; a job can take the file once "
            f"for each. If {second} dates no series, list it in `text_columns`."
        )
    dropped = {c.position: c for block in foreign for c in block.columns}
    names = listed(quoted(column.label) for column in dropped.values())
    reading.note(
        f"Left out, as a block with other dates: {names}. Set `date_columns` to {second} to read "
        "it, or list that in `text_columns` if it dates no series."
    )
    kept = [
        replace(column, aliases=(frame.unique_name(column),))
        for column in frame.columns
        if column.position not in dropped
    ]
    return _filled(frame, kept)


def _blocks(frame: Frame, named: list[RawColumn], reading: Reading) -> list[_Block]:
    given = {column.position for column in named}
    words = {frame.column(name, "text_columns").position for name in reading.options.text_columns}
    heads = given | {
        column.position
        for k, column in enumerate(frame.columns)
        if column.position not in words
        and (holds_dates(column, filled=True) or _holds_date_numbers(frame, k, reading))
    }
    if len(heads) < 2:
        return []
    series = {
        column.position
        for column in frame.columns
        if column.position not in heads
        and role_of(column.name) not in ("month", "quarter", "day")
        and any(map(is_number, column.cells))
    }
    if not series:
        return []
    # Dates stand before their series, unless the table starts with series and ends with dates.
    dates_last = min(series) < min(heads) and max(series) < max(heads)
    blocks = [_Block()]
    for column in frame.columns[:: -1 if dates_last else 1]:
        if column.position in heads:
            if blocks[-1].heads and blocks[-1].has_series:
                blocks.append(_Block())
            blocks[-1].heads.append(column)
        blocks[-1].columns.append(column)
        blocks[-1].has_series |= column.position in series
    if not blocks[-1].has_series:
        last = blocks.pop()
        blocks[-1].heads += last.heads
        blocks[-1].columns += last.columns
    return blocks


def _holds_date_numbers(frame: Frame, index: int, reading: Reading) -> bool:
    """Whether a column with a name like `year` runs through periods, alone or with the next."""
    column = frame.columns[index]
    role = role_of(column.name)
    if role in (None, "day") or column.name.lower() == "data":
        return False
    if not any(is_number(cell) for cell in sample(column.cells)):
        return False
    within = [c for c in frame.columns[index + 1 : index + 2] if role == "year"]
    within = [c for c in within if role_of(c.name) in ("month", "quarter")]
    filled = _filled(frame, [column, *within])
    with suppress(DataError):
        ordinals = read_dates(filled, filled.columns, reading.aside("frequency")).dates.ordinals
        return len(ordinals) > 1 and is_monotone(ordinals) and bool(np.diff(ordinals).all())
    return False


def _filled(frame: Frame, columns: list[RawColumn]) -> Frame:
    """These columns, in the rows where one of them has something."""
    rows = zip(*(column.cells for column in columns), strict=True)
    kept = [index for index, row in enumerate(rows) if not all(map(is_missing, row))]
    return replace(frame, columns=columns).keeping(kept)


def _dates(
    frame: Frame, block: _Block, named: list[RawColumn], reading: Reading
) -> tuple[Dates, list[int]]:
    """A block's dates, and the numbers of the rows that have them."""
    parts = [c for c in block.columns if role_of(c.name) in ("year", "month", "quarter", "day")]
    head = block.heads[0]
    is_year = role_of(head.name) == "year" and not holds_dates(head, filled=True)
    filled = _filled(frame, named or (parts if is_year else [head]))
    trial = reading.aside("frequency", "date_columns")
    dating = find_dates(filled, trial) if is_year and not named else None
    return (dating or read_dates(filled, filled.columns, trial)).dates, list(filled.rows)


def _agrees(frame: Frame, block: _Block, ours: tuple[Dates, list[int]], reading: Reading) -> bool:
    try:
        theirs = _dates(frame, block, [], reading)
    except DataError:
        return False
    coarser = min(ours[0].frequency, theirs[0].frequency, key=PERIODS_A_YEAR.__getitem__)

    def by_row(dates: Dates, rows: list[int]) -> set[tuple[int, int]]:
        same = dates.frequency == coarser
        periods = dates.ordinals if same else coarsen(dates.ordinals, dates.frequency, coarser)
        return set(zip(rows, periods.tolist(), strict=True))

    their_rows, our_rows = by_row(*theirs), by_row(*ours)
    if _PUBLICATION.search(block.heads[0].name) and theirs[1] == ours[1]:
        # Each row's date of publication is a label: it follows that row's own period.
        pairs = zip(sorted(their_rows), sorted(our_rows), strict=False)
        if all(published >= period for (_, published), (_, period) in pairs):
            return True
    return their_rows <= our_rows
