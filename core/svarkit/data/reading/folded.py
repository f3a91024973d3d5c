"""A row for each year and a column for each month or quarter, as the BLS publishes a series."""

import re
from dataclasses import replace
from itertools import pairwise

from svarkit.data.periods import PERIODS_A_YEAR, Frequency, format_period
from svarkit.data.reading.cells import Cell, Frame, RawColumn, Reading, as_text, listed, quoted
from svarkit.data.reading.date_text import MONTHS, ROMAN_QUARTERS
from svarkit.data.reading.dating import find_dates
from svarkit.data.reading.header import clean_name
from svarkit.data.reading.numbers import is_missing, is_number, is_word
from svarkit.errors import DataError

_MONTH = re.compile(r"m ?(\d\d?)")
_QUARTER = re.compile(
    r"(?:q|t|qtr|quarter|quartal)\.? ?0?(\d)|(\d)(?:st|nd|rd|th|\.)? ?(?:q|qtr|quarter|quartal)"
)


def period_within(name: str) -> tuple[Frequency, int] | None:
    """The month or the quarter that a name like Jan, M01, Q1 or IV stands for."""
    name = name.lower().rstrip(".")
    if name in MONTHS:
        return "monthly", MONTHS[name]
    if month := _MONTH.fullmatch(name):
        return "monthly", int(month[1])
    if quarter := _QUARTER.fullmatch(name):
        return "quarterly", int(quarter[1] or quarter[2])
    return ("quarterly", ROMAN_QUARTERS[name]) if name in ROMAN_QUARTERS else None


def unfolded(frame: Frame, reading: Reading) -> Frame:
    """A row for each period, if the frame has a row a year and a column a month or a quarter."""
    if reading.options.frequency in ("annual", "undated"):
        return frame
    if (found := _period_columns(frame, reading)) is None:
        return frame
    frequency, columns = found
    rest = [column for column in frame.columns if period_within(column.name) is None]
    dating = find_dates(replace(frame, columns=rest), reading.aside("frequency")) if rest else None
    if dating is None or dating.dates.frequency != "annual":
        return frame
    _refuse_fiscal_years(columns)
    used = {column.position for column in (*dating.columns, *columns.values())}
    others = [column for column in frame.columns if column.position not in used]
    years = dating.dates.ordinals.tolist()
    names = _series_names(years, others)

    series: dict[str, dict[int, Cell]] = {}
    rows: dict[int, int] = {}
    first_rows: dict[tuple[str, int], int] = {}
    for index, (name, year, row) in enumerate(zip(names, years, frame.rows, strict=True)):
        if (first := first_rows.setdefault((name, year), index)) != index:
            raise DataError(
                f"{1970 + year} is repeated, in rows {frame.rows[first]} and {row}. Remove or "
                "correct one, or add a column that names each row's series."
            )
        for within, column in columns.items():
            period = year * PERIODS_A_YEAR[frequency] + within - 1
            series.setdefault(name, {})[period] = column.cells[index]
            rows.setdefault(period, row)
    reading.limits.check_shape(len(rows), len(series))
    seen = [p for cells in series.values() for p, cell in cells.items() if not is_missing(cell)]
    if not seen:
        return frame
    first, last = min(seen), max(seen)
    periods = sorted(period for period in rows if first <= period <= last)
    left_out = [quoted(column.label) for column in others if any(map(is_number, column.cells))]
    reading.note(
        f"Each row is a year, and was read as its {len(columns)} periods"
        f"{f', without {listed(left_out)}' if left_out else ''}. Set `frequency` to annual to keep "
        "the columns as series."
    )
    labels = [format_period(period, frequency) for period in periods]
    dates = RawColumn("date", 0, labels, aliases=tuple(reading.options.date_columns))
    values = [
        RawColumn(name, position, [cells.get(period, "") for period in periods])
        for position, (name, cells) in enumerate(series.items(), 1)
    ]
    return replace(frame, columns=[dates, *values], rows=[rows[period] for period in periods])


def _period_columns(
    frame: Frame, reading: Reading
) -> tuple[Frequency, dict[int, RawColumn]] | None:
    found: dict[Frequency, dict[int, RawColumn]] = {"monthly": {}, "quarterly": {}}
    for column in frame.columns:
        period = period_within(column.name)
        if period and found[period[0]].setdefault(period[1], column) is not column:
            return None
    # The BLS numbers the annual average M13. A fifth Q, though, makes quintiles of the rest.
    months = {month: column for month, column in found["monthly"].items() if month != 13}
    quarters = found["quarterly"] if set(found["quarterly"]) == {1, 2, 3, 4} else {}
    # M1 to M4 may be measures of money.
    by_name = all(column.name.lower().rstrip(".") in MONTHS for column in months.values())
    is_part = by_name and len(months) >= 4 and 2 * len(months) > len(frame.columns)
    if quarters and reading.options.frequency == "quarterly":
        return "quarterly", quarters
    if set(months) == set(range(1, 13)) or is_part:
        return "monthly", months
    return ("quarterly", quarters) if quarters else None


def _refuse_fiscal_years(columns: dict[int, RawColumn]) -> None:
    order = list(columns)
    if sum(after < before for before, after in pairwise(order)) == 1 and order[-1] < order[0]:
        raise DataError(
            f"Each row starts with {quoted(columns[order[0]].label)}, so it spans two calendar "
            "years and does not say which. Give each row a calendar year, or set `frequency` to "
            "annual to keep the columns as series."
        )


def _series_names(years: list[int], others: list[RawColumn]) -> list[str]:
    """The series of each row: where years repeat, a column of words tells them apart."""
    if len(set(years)) < len(years):
        for column in others:
            names = [as_text(cell) for cell in column.cells]
            if all(map(is_word, names)) and len(set(zip(names, years, strict=True))) == len(years):
                return [clean_name(name) for name in names]
    return ["value"] * len(years)
