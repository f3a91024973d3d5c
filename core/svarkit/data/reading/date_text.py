"""Dates written as text."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from svarkit.arrays import Indices
from svarkit.data.periods import Frequency, coarsen, format_period
from svarkit.data.reading.cells import Reading, quoted
from svarkit.data.reading.options import DateOrder
from svarkit.data.reading.timeline import Dates, is_monotone, numbered_periods, spaced_by_months
from svarkit.errors import DataError

# English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février fevrier febrero febbraio fevereiro februari",
    "march märz maerz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
)
MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, 5, len(name))
    if name[:length] != "jui"
}
ROMAN_QUARTERS = {"i": 1, "ii": 2, "iii": 3, "iv": 4}

_PIECES = {
    "YYYY": r"(?P<year>[12]\d{3})",
    "YY": r"'?(?P<year>[12]\d{3}|\d\d)",
    "MM": r"(?P<month>\d\d?)",
    "NAME": r"(?P<month>[^\W\d_]{3,10})\.?",
    "DD": r"(?P<day>\d\d?)(?:st|nd|rd|th)?",
    "QQ": r"0?(?P<quarter>\d)",
    "NN": r"(?P<number>\d\d?)",
    "~": r"[-/.,:_ ]{0,3}",
    "=": r"[-/.\\, ]{1,2}",
}
_FORMS = [
    re.compile(re.sub("|".join(_PIECES), lambda piece: _PIECES[piece[0]], form))
    for form in (
        "YYYY=MM=DD\\.?",
        "YYYY[-/:_ ]NN",
        "YY~m~MM",
        "YY~[qtk]~QQ",
        "(?:q|qtr|t|k)~QQ=YY",
        "[qtk]QQYYYY",
        "QQ~[qt]~YY",
        "YYYY~(?P<quarter>i{1,3}|iv)",
        r"(?P<first>\d\d?)=(?P<second>\d\d?)=YY",
        "m?MM[-/ ]YYYY",
        "YY~NAME",
        "NAME~YY",
        "DD~NAME~YY",
        "NAME~DD=YY",
        "YYYY~NAME~DD",
        r"YYYY年 ?MM月(?: ?DD日)?",
        r"YYYY-?w(?P<week>\d\d)",
        r"YYYY(?P<whole>y|[ay]1| \[yr\d{4}\])",
    )
]
_CLOCK = re.compile(
    r"(?<=\d)(?:t|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)? ?"
    r"(?:(?P<half>[ap])\.?m\.?)? ?"
    r"(?P<zone>z|utc|gmt|(?P<hours>[-+]\d\d):?(?P<minutes>\d\d)?\d*(?: utc)?)?$"
)
YEAR = re.compile(r"(1[6-9]|20)\d\d")
_FREQUENCIES: dict[str, Frequency] = {
    "year": "annual",
    "quarter": "quarterly",
    "month": "monthly",
    "numbered": "monthly",
}
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +")
_DASHES = str.maketrans("‐‑–−", "----")
_EPOCH = date(1970, 1, 1).toordinal()
_ORDERS: dict[DateOrder, str] = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
# Of two-digit years, the latest is taken to be before this one.
_HORIZON = 2050


class Written(NamedTuple):
    """The parts of a date. In a form like 01/02/03, `within` and `day` are merely in order."""

    kind: str
    year: str
    within: int
    day: int = 1


def parse_date(text: str) -> Written | None:
    if not 4 <= len(text) <= 50:
        return None
    text = " ".join(text.lower().translate(_DASHES).lstrip("'").split())
    text = _WEEKDAY.sub("", _CLOCK.sub("", text))
    for form in _FORMS:
        if (match := form.fullmatch(text)) and (written := _written(match.groupdict())):
            return written
    return None


def is_date(cell: object) -> bool:
    return isinstance(cell, str) and parse_date(cell) is not None


def frequency_of(label: str) -> Frequency | None:
    """The kind of period that a label names by itself, if it is a year or a date."""
    if YEAR.fullmatch(label):
        return "annual"
    written = parse_date(label)
    return _FREQUENCIES.get(written.kind, "daily") if written else None


def parse_clock(label: str) -> tuple[int, int | None]:
    """A date's seconds since midnight, and those by which its zone, if given, is ahead of UTC."""
    if (clock := _CLOCK.search(" ".join(label.lower().split()))) is None:
        return 0, None
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    seconds = 3600 * hour + 60 * int(clock["minute"]) + int(clock["second"] or 0)
    hours = clock["hours"] or "+00"
    offset = 3600 * int(hours) + 60 * int(hours[0] + (clock["minutes"] or "0"))
    return seconds, offset if clock["zone"] else None


def _written(parts: dict[str, str]) -> Written | None:
    year = parts["year"]
    if "first" in parts:
        return Written("unordered", year, int(parts["first"]), int(parts["second"]))
    if "whole" in parts:
        return Written("year", year, 1)
    if "number" in parts:
        return Written("numbered", year, int(parts["number"]))
    if "week" in parts:
        return Written("week", year, int(parts["week"]))
    if quarter := parts.get("quarter"):
        return Written("quarter", year, ROMAN_QUARTERS.get(quarter) or int(quarter))
    month = int(parts["month"]) if parts["month"].isdecimal() else MONTHS.get(parts["month"])
    if month is None:
        return None
    if parts.get("day"):
        return Written("day", year, month, int(parts["day"]))
    return Written("month", year, month)


@dataclass(frozen=True)
class DateColumn:
    """The cells of a column of dates, as text, and where they are."""

    name: str
    labels: Sequence[str]
    rows: Sequence[int]

    def fault(self, index: int, problem: str, cure: str = "Correct it.") -> DataError:
        cell = quoted(self.labels[index]) if self.labels[index] else "The empty cell"
        where = f"in row {self.rows[index]} of column {quoted(self.name)}"
        return DataError(f"{cell} {where} {problem}. {cure}")

    def not_a_date(self, index: int) -> DataError:
        return self.fault(
            index,
            "is not a date",
            "Write it like 1991-01-31, 1991-01 or 1991-Q1. If the data lie elsewhere, set "
            "`first_row`, `last_row` or `date_columns`; if they have no dates, set `frequency` to "
            "undated.",
        )


def read_text_dates(column: DateColumn, reading: Reading) -> Dates:
    by_label = {label: parse_date(label) for label in set(column.labels)}
    written = []
    for index, label in enumerate(column.labels):
        if (parts := by_label[label]) is None:
            raise column.not_a_date(index)
        written.append(parts)
    kinds = {parts.kind for parts in written}
    if "unordered" in kinds:
        written = _settle_order(written, column, reading)
    if kinds & {"year", "quarter", "week"} and len(kinds) > 1:
        other = next(i for i, parts in enumerate(written) if parts.kind != written[0].kind)
        raise column.fault(
            other,
            f"is another kind of period than {quoted(column.labels[0])}",
            "Keep one frequency in a file.",
        )
    years = _years(written, reading)
    if kinds == {"year"}:
        return Dates("annual", years - 1970)
    if kinds == {"quarter"}:
        within = np.array([parts.within for parts in written])
        if (beyond := np.flatnonzero((within < 1) | (within > 4))).size:
            raise column.not_a_date(beyond[0])
        return Dates("quarterly", (years - 1970) * 4 + within - 1)
    days = _days(written, years, column)
    if kinds <= {"day", "unordered", "week"}:
        return Dates("daily", days)
    months = coarsen(days, "daily", "monthly")
    if kinds == {"numbered"}:
        return numbered_periods(months, reading, colon=":" in column.labels[0])
    return Dates("monthly", months)


def _years(written: Sequence[Written], reading: Reading) -> Indices:
    years = np.array([int(parts.year) for parts in written])
    short = np.array([len(parts.year) <= 2 for parts in written])
    if not short.any():
        return years
    # Neighbouring rows are less than fifty years apart, which carries 99 over to 00.
    run = years[0] % 100 + np.concatenate([[0], np.cumsum((np.diff(years) + 50) % 100 - 50)])
    if reading.options.century:
        run += reading.options.century - run.min() // 100 * 100
    elif short.all():
        run += (_HORIZON - 1 - run.max()) // 100 * 100
    else:
        run += (years - run)[~short][0]
    years = np.where(short, run, years)
    reading.note(f"Two-digit years were read as {years.min()} to {years.max()} (option `century`).")
    return years


def _days(written: Sequence[Written], years: Indices, column: DateColumn) -> Indices:
    days = np.empty(len(written), np.int64)
    for index, (parts, year) in enumerate(zip(written, years.tolist(), strict=True)):
        try:
            if parts.kind == "week":
                # A week belongs to the year, and so to the month, of its Thursday.
                day = date.fromisocalendar(year, parts.within, 4)
            else:
                day = date(year, parts.within, parts.day)
        except ValueError:
            cure = "Correct it, or set `date_order` if day and month are the other way round."
            raise column.fault(index, "is not in the calendar", cure) from None
        days[index] = day.toordinal() - _EPOCH
    return days


def _in_order(parts: Written, order: DateOrder) -> Written:
    if parts.kind != "unordered":
        return parts
    if order == "ymd":
        return Written("day", f"{parts.within:02d}", parts.day, int(parts.year))
    month, day = (parts.day, parts.within) if order == "dmy" else (parts.within, parts.day)
    return Written("day", parts.year, month, day)


def _settle_order(written: list[Written], column: DateColumn, reading: Reading) -> list[Written]:
    """Read dates like 01/02/03 in the one order that makes sense of the whole column."""
    if order := reading.options.date_order:
        return [_in_order(parts, order) for parts in written]
    unordered = [index for index, parts in enumerate(written) if parts.kind == "unordered"]
    may_be_year_first = all(re.match(r"\d\d\D\d\d\D\d\d\b", column.labels[i]) for i in unordered)
    readings: dict[DateOrder, Indices] = {}
    faults = []
    for order in list(_ORDERS)[: 2 + may_be_year_first]:
        trial = [_in_order(parts, order) for parts in written]
        try:
            readings[order] = _days(trial, _years(trial, reading.aside()), column)
        except DataError as fault:
            faults.append((sum(parts.within > 12 for parts in trial), fault))
    if not readings:
        raise min(faults, key=lambda found: found[0])[1]

    orders = _plausible(readings, dotted="." in column.labels[unordered[0]][:3])
    days = readings[orders[0]]
    if len(orders) > 1:
        other = readings[orders[1]]
        index = int(np.argmax(days != other))
        either = " or ".join(format_period(option[index], "daily") for option in (days, other))
        cure = f"Set `date_order` to {' or '.join(orders)}."
        raise column.fault(index, f"may be {either}, and no other row settles it", cure)
    if len(unordered) < len(written) and not is_monotone(days):
        raise column.fault(
            unordered[0],
            "is written unlike other dates, and the rows are out of order: a spreadsheet may have "
            "swapped days and months",
            "Write all dates alike, or set `date_order` if they are right.",
        )
    reading.note(f"Dates were read {_ORDERS[orders[0]]} (option `date_order`).")
    return [_in_order(parts, orders[0]) for parts in written]


def _plausible(readings: dict[DateOrder, Indices], dotted: bool) -> list[DateOrder]:
    orders = [order for order, days in readings.items() if is_monotone(days)] or list(readings)
    # Read the wrong way, monthly dates are the first twelve days of each January.
    orders = [
        order
        for order in orders
        if spaced_by_months(readings[order])
        or np.diff(np.sort(readings[order])).max(initial=0) <= 7
    ] or orders
    first = readings[orders[0]]
    years = coarsen(first, "daily", "annual")
    is_annual = len(first) > 1 and len(np.unique(years)) == len(years) and spaced_by_months(first)
    same = all(
        (readings[order] == first).all()
        or (is_annual and (coarsen(readings[order], "daily", "annual") == years).all())
        for order in orders
    )
    # Those who write dates with points put the day first.
    return orders[:1] if same or (dotted and orders[0] == "dmy") else orders
