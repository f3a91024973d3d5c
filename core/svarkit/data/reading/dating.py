"""Which columns of a frame date its rows."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from svarkit.data.periods import PERIODS_A_YEAR, Frequency, coarsen
from svarkit.data.reading.cells import (
    Cell,
    Frame,
    RawColumn,
    Reading,
    as_text,
    listed,
    quoted,
    sample,
)
from svarkit.data.reading.date_numbers import is_date_number, read_number_dates
from svarkit.data.reading.date_text import (
    MONTHS,
    DateColumn,
    is_date,
    read_text_dates,
)
from svarkit.data.reading.numbers import is_missing, is_number
from svarkit.data.reading.timeline import Dates, at_own_frequency
from svarkit.data.reading.zones import in_local_time
from svarkit.errors import DataError

_NAMES = {
    "date": "date dates datum fecha data daten datetime timestamp observationdate obsdate sasdate "
    "mdate qdate ym yq yearmonth yyyymm yyyymmdd",
    "period": "period periods timeperiod periode période periodo período time zeit zeitraum",
    "year": "year years yr yyyy jahr année annee año ano anno jaar",
    "month": "month months mon mth mm monat mois mes mês mese maand",
    "quarter": "quarter quarters qtr quartal trimestre kwartaal",
    "day": "day dd tag jour dia día giorno dag",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_PROBE_ROWS = 24
_LAST_YEAR = 9999
_FIRST_PERIOD = re.compile(
    r"(?P<year>[12]\d{3})(?:(?:[- ]?(?P<quarter>q)|[- ]?m|-)(?P<within>\d\d?))?", re.IGNORECASE
)


def role_of(name: Cell) -> str | None:
    """What a column of this name says about time."""
    return _ROLES.get(re.sub(r"[\W_]", "", as_text(name)[:40].lower()))


@dataclass(frozen=True)
class Dating:
    """The dates of a frame, their cells as text, and the columns that they came from."""

    dates: Dates
    labels: Sequence[str]
    columns: Sequence[RawColumn]


def find_dates(frame: Frame, reading: Reading) -> Dating | None:
    """The dates at their own frequency, or None if the rows are undated."""
    options = reading.options
    if options.frequency == "undated":
        return None
    if options.date_columns:
        named = [frame.column(name, "date_columns") for name in options.date_columns]
        return read_dates(frame, named, reading)
    written = [column for column in frame.columns if holds_dates(column)]
    if written:
        chosen = max(written, key=claim)
        dating = read_dates(frame, [chosen], reading)
        others = [column for column in written if column is not chosen]
        copies = [column for column in others if _repeats_dates(column, dating, frame, reading)]
        if others or chosen.position > 0:
            reading.note(f"Dates are from column {quoted(chosen.label)} (option `date_columns`).")
        return Dating(dating.dates, dating.labels, [chosen, *copies])
    if columns := _named_columns(frame):
        if len(columns) > 1:
            names = listed(quoted(column.label) for column in columns)
            reading.note(f"Dates are from columns {names} (option `date_columns`).")
        return read_dates(frame, columns, reading)
    unnamed = _unnamed_dates(frame, reading)
    if unnamed is None and (options.frequency or options.date_numbers or options.date_order):
        raise DataError(
            "No column of dates was found. Add one, name it in `date_columns`, or set "
            "`first_period`."
        )
    return unnamed


def read_dates(frame: Frame, columns: Sequence[RawColumn], reading: Reading) -> Dating:
    name = " and ".join(column.label for column in columns)
    if len(columns) > 1:
        labels = _joined_labels(columns, reading)
    else:
        labels = [as_text(cell) for cell in columns[0].cells]
    column = DateColumn(name, labels, frame.rows)
    are_numbers = 2 * sum(map(is_date_number, sample(labels))) > len(sample(labels))
    written = (read_number_dates if are_numbers else read_text_dates)(column, reading)
    return Dating(
        at_own_frequency(in_local_time(written, column, reading), reading), labels, columns
    )


def counted_dates(frame: Frame, first_period: str) -> Dates:
    """Consecutive periods for rows that have no dates."""
    parts = _FIRST_PERIOD.fullmatch(first_period.strip())
    frequency: Frequency = "annual"
    if parts and parts["within"]:
        frequency = "quarterly" if parts["quarter"] else "monthly"
    a_year, within = PERIODS_A_YEAR[frequency], int(parts["within"] or 1) if parts else 0
    if parts is None or not 1 <= within <= a_year:
        raise DataError(
            f"The first period, {quoted(first_period)}, is not a year, a quarter or a month. Write "
            "it like 1979, 1979-Q3 or 1979-07."
        )
    ordinals = (int(parts["year"]) - 1970) * a_year + within - 1 + np.arange(len(frame.rows))
    if ordinals[-1] // a_year + 1970 > _LAST_YEAR:
        raise DataError(
            f"From {first_period}, the rows would run beyond the year {_LAST_YEAR}. Correct "
            "`first_period`, or set `frequency` to undated."
        )
    return Dates(frequency, ordinals)


def is_counter(cells: Sequence[Cell]) -> bool:
    """Whether the cells count the rows from 0 or 1."""
    start = as_text(cells[0])
    return start in ("0", "1") and all(
        as_text(cell) == str(count) for count, cell in enumerate(cells, int(start))
    )


def holds_dates(column: RawColumn, filled: bool = False) -> bool:
    """filled: look among the filled cells, so as not to miss a short column in a long frame."""
    cells = [cell for cell in column.cells if cell != ""] if filled else column.cells
    cells = [cell for cell in sample(cells, 20) if not is_missing(cell)]
    return 2 * sum(not is_number(cell) and is_date(cell) for cell in cells) > len(cells)


def claim(column: RawColumn) -> tuple[bool, bool]:
    """How strongly a column of dates claims to be the one that dates the rows."""
    filled = [not is_missing(cell) for cell in sample(column.cells)]
    return 2 * sum(filled) > len(filled), role_of(column.name) is not None


def _repeats_dates(other: RawColumn, dating: Dating, frame: Frame, reading: Reading) -> bool:
    """Whether a second column of dates agrees. Refuses one that may date series of its own."""
    filled = [index for index, cell in enumerate(other.cells) if not is_missing(cell)]
    rows = [frame.rows[index] for index in filled]
    labels = [as_text(other.cells[index]) for index in filled]
    ours = Dates(dating.dates.frequency, dating.dates.ordinals[filled])
    with suppress(DataError):
        theirs = read_text_dates(DateColumn(other.label, labels, rows), reading.aside())
        coarser = min(ours.frequency, theirs.frequency, key=PERIODS_A_YEAR.__getitem__)
        if coarser == ours.frequency == theirs.frequency:
            agree = ours.ordinals == theirs.ordinals
        else:
            first, second = (coarsen(d.ordinals, d.frequency, coarser) for d in (ours, theirs))
            agree = first == second
        if agree.all():
            return coarser == ours.frequency
    if any(frame.column(name, "text_columns") is other for name in reading.options.text_columns):
        return False
    chosen = dating.columns[0]
    end = chosen.position if other.position < chosen.position else np.inf
    beside = [column for column in frame.columns if other.position < column.position < end]
    if any(is_number(cell) for column in beside for cell in sample(column.cells)):
        raise DataError(
            f"Columns {chosen.position + 1} ({quoted(chosen.label)}) and {other.position + 1} "
            f"({quoted(other.label)}) hold different dates. Set `date_columns` to the one that "
            "dates the series."
        )
    return False


def _named_columns(frame: Frame) -> list[RawColumn]:
    """Columns whose names say that they date the rows, although they hold no dates as text."""
    by_role = {role_of(column.name): column for column in reversed(frame.columns)}
    year, month, period = (by_role.get(role) for role in ("year", "month", "period"))
    if year and month and "day" in by_role:
        return [year, month, by_role["day"]]
    if year and (within := month or by_role.get("quarter")):
        return [year, within]
    if year and period and re.fullmatch(r"(?i)[mq]?\d\d?", as_text(period.cells[0])):
        return [year, period]
    for role in _NAMES:
        column = by_role.get(role)
        # In English, `data` is no date.
        if column and column.name.lower() != "data" and not is_counter(column.cells):
            return [column]
    return []


def _joined_labels(columns: Sequence[RawColumn], reading: Reading) -> list[str]:
    """Separate columns of years, months or quarters, and days, written as one."""
    years, withins, *days = ([as_text(cell).lower() for cell in c.cells] for c in columns)
    role = role_of(columns[1].name)
    labels, year = [], ""
    for index, within in enumerate(withins):
        if not years[index]:
            reading.note("An empty year was read as the year above it.")
        year = (years[index] or year).removesuffix(".0")
        within = within.removesuffix(".0")
        within = str(MONTHS.get(within.rstrip("."), within))
        if days:
            labels.append(f"{year}-{within}-{days[0][index].removesuffix('.0')}")
        elif within.isdecimal():
            mark = {"month": "M", "quarter": "Q"}.get(role or "", "-")
            labels.append(f"{year}{mark}{within}")
        else:
            labels.append(f"{year} {within.upper()}")
    return labels


def _unnamed_dates(frame: Frame, reading: Reading) -> Dating | None:
    """The first columns, if they are numbers that run through the periods without a break."""
    first = frame.columns[0]
    if reading.options.date_numbers:
        return read_dates(frame, [first], reading)
    positions = range(len(frame.rows))
    # Either end will do, so that a faulty date is reported and does not hide the rest.
    ends = [frame.keeping(positions[:_PROBE_ROWS]), frame.keeping(positions[-_PROBE_ROWS:])]
    for count in (1, 2):
        if count < len(frame.columns) and any(_runs_steadily(end, count, reading) for end in ends):
            names = listed(quoted(column.label) for column in frame.columns[:count])
            reading.note(f"Dates are from {names} (option `date_columns`, or `frequency`).")
            return read_dates(frame, frame.columns[:count], reading)
    # Undated, the rows would be taken as they come, although they may run backwards.
    cells = sample(first.cells)
    dated = sum(not is_number(c) and bool(re.search(r"(19|20)\d\d", str(c))) for c in cells)
    if 2 * dated > len(cells):
        return read_dates(frame, [first], reading)
    return None


def _runs_steadily(frame: Frame, count: int, reading: Reading) -> bool:
    try:
        dates = read_dates(frame, frame.columns[:count], reading.aside()).dates
    except DataError:
        return False
    steps, longest = np.diff(dates.ordinals), 7 if dates.frequency == "daily" else 1
    return len(steps) > 1 and any(
        ((sign * steps > 0) & (sign * steps <= longest)).mean() >= 0.8 for sign in (1, -1)
    )
