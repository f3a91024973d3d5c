"""Dates written as numbers: 1979, 197907, 19790731, 1979.5, and programs' serial numbers."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from svarkit.arrays import Mask, Vector
from svarkit.data.periods import Frequency, format_period
from svarkit.data.reading.cells import Reading
from svarkit.data.reading.date_text import DateColumn, read_text_dates
from svarkit.data.reading.options import DateNumbers
from svarkit.data.reading.timeline import Dates, numbered_periods

# What each program counts, and the ordinal of its number zero.
_SERIALS: dict[DateNumbers, tuple[Frequency, int]] = {
    "excel": ("daily", -25569),
    "matlab": ("daily", -719529),
    "stata_daily": ("daily", -3653),
    "stata_monthly": ("monthly", -120),
    "stata_quarterly": ("quarterly", -40),
}
_STATA_NAMES: dict[str, DateNumbers] = {
    "mdate": "stata_monthly",
    "ym": "stata_monthly",
    "qdate": "stata_quarterly",
    "yq": "stata_quarterly",
}
_FIRST_YEAR, _LAST_YEAR = 1200, 2200
# Excel's 1975 is Stata's 2035: a smaller serial number may be either's.
_SURELY_EXCEL = 27400
_MILLISECONDS_A_DAY = 86_400_000
_MONTH_POINT_YEAR = re.compile(r"(0?[1-9]|1[0-2])\.(19|20)\d\d")
_NUMBER = re.compile(r"-?\d{1,15}(?:[.,]\d+)?")


def is_date_number(label: str) -> bool:
    return _NUMBER.fullmatch(label) is not None


def read_number_dates(column: DateColumn, reading: Reading) -> Dates:
    for index, label in enumerate(column.labels):
        if not is_date_number(label):
            raise column.not_a_date(index)
    if all(_MONTH_POINT_YEAR.fullmatch(label) for label in column.labels):
        labels = [label.replace(".", "/") for label in column.labels]
        return read_text_dates(replace(column, labels=labels), reading)
    numbers = np.array([float(label.replace(",", ".")) for label in column.labels])
    if program := reading.options.date_numbers:
        return _serial(numbers, program, column)

    middle, whole = np.median(numbers), numbers == np.floor(numbers)
    if program := _STATA_NAMES.get(column.name.lower()) if abs(middle) < _FIRST_YEAR else None:
        return _guessed_serial(numbers, program, column, reading)
    if _FIRST_YEAR <= middle < _LAST_YEAR:
        _require(_are_years(numbers), column)
        if whole.all():
            return Dates("annual", numbers.astype(np.int64) - 1970)
        return _fractional_years(numbers, column, reading)
    if _are_years(middle / 10_000):
        _require(whole & _are_years(numbers / 10_000), column)
        labels = [f"{n // 10_000}-{n // 100 % 100:02d}-{n % 100:02d}" for n in map(int, numbers)]
        return read_text_dates(replace(column, labels=labels), reading)
    if _are_years(middle / 100):
        years, within = np.divmod(numbers.astype(np.int64), 100)
        _require(whole & _are_years(years) & (within >= 1) & (within <= 12), column)
        return numbered_periods((years - 1970) * 12 + within - 1, reading)
    years, within = np.divmod(numbers.astype(np.int64), 10)
    if len(numbers) > 4 and (whole & _are_years(years) & (within >= 1) & (within <= 4)).all():
        reading.note("The last digit of each date is its quarter (option `date_numbers`).")
        return Dates("quarterly", (years - 1970) * 4 + within - 1)
    if _SURELY_EXCEL < numbers.max() < 75_000:
        return _guessed_serial(numbers, "excel", column, reading)
    if 650_000 < middle < 770_000:
        return _guessed_serial(numbers, "matlab", column, reading)
    if numbers.any() and not (numbers % _MILLISECONDS_A_DAY).any():
        reading.note("Dates were read as milliseconds since 1970.")
        return _checked(Dates("daily", (numbers // _MILLISECONDS_A_DAY).astype(np.int64)), column)
    raise column.fault(
        0,
        "is a number that could stand for several dates",
        f"Set `date_numbers` to one of {', '.join(_SERIALS)}, or set `frequency` to undated.",
    )


def _are_years(numbers: Vector) -> Mask:
    return (numbers >= _FIRST_YEAR) & (numbers < _LAST_YEAR)


def _require(valid: Mask, column: DateColumn) -> None:
    if not valid.all():
        raise column.not_a_date(int(np.argmin(valid)))


def _checked(dates: Dates, column: DateColumn) -> Dates:
    a_year = {"monthly": 12, "quarterly": 4}.get(dates.frequency, 365.25)
    _require(_are_years(1970 + dates.ordinals / a_year), column)
    return dates


def _serial(numbers: Vector, program: DateNumbers, column: DateColumn) -> Dates:
    frequency, zero = _SERIALS[program]
    if frequency != "daily":
        _require(numbers == np.floor(numbers), column)
    return _checked(Dates(frequency, np.floor(numbers).astype(np.int64) + zero), column)


def _guessed_serial(
    numbers: Vector, program: DateNumbers, column: DateColumn, reading: Reading
) -> Dates:
    dates = _serial(numbers, program, column)
    first = format_period(dates.ordinals[0], dates.frequency)
    reading.note(
        f"Dates were read as {program} serial numbers: {column.labels[0]} is {first} (option "
        "`date_numbers`)."
    )
    return dates


def _fractional_years(numbers: Vector, column: DateColumn, reading: Reading) -> Dates:
    """Of the customs that fit every row, the one that leaves the fewest gaps and repeats."""
    fitting, closest = [], np.zeros(len(numbers), bool)
    for custom, frequency, periods, tolerance in _customs(numbers, column):
        fits = np.abs(periods - np.round(periods)) <= tolerance
        closest = max(closest, fits, key=np.count_nonzero)
        if fits.all():
            ordinals = np.round(periods).astype(np.int64)
            breaks = np.count_nonzero(np.diff(np.sort(ordinals)) != 1)
            unwanted = reading.options.frequency not in (None, frequency)
            fitting.append(((unwanted, breaks), custom, Dates(frequency, ordinals)))
    if not fitting:
        raise column.not_a_date(int(np.argmin(closest)))
    _, custom, dates = min(fitting, key=lambda found: found[0])
    first = format_period(dates.ordinals[0], dates.frequency)
    reading.note(
        f"Dates were read as {custom}: {column.labels[0]} is {first} (option `frequency`)."
    )
    return dates


def _customs(numbers: Vector, column: DateColumn) -> Iterator[tuple[str, Frequency, Vector, float]]:
    """Each custom's periods, which are whole numbers, within a tolerance, where it fits."""
    since = numbers - 1970
    years = np.floor(since)

    def counted(within: Vector, a_year: int) -> Vector:
        return np.where((within > 0.5) & (within < a_year + 0.5), years * a_year + within - 1, 0.5)

    # The tolerances allow for years rounded to two decimals.
    yield "decimal years", "quarterly", since * 4, 0.021
    yield "decimal years", "monthly", since * 12, 0.061
    yield "year.quarter", "quarterly", counted((since - years) * 10, 4), 0.002
    yield "year.month", "monthly", counted((since - years) * 100, 12), 0.02
    digits = np.array([float(re.sub(r"^\d+[.,]?", "0", label)) for label in column.labels])
    yield "year.month", "monthly", counted(digits, 12), 0
    yield "decimal years at mid-period", "quarterly", since * 4 - 0.5, 0.021
    yield "decimal years at mid-period", "monthly", since * 12 - 0.5, 0.061
