"""From each row's date to the frequency of the rows, their order, and their gaps and repeats."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from svarkit.arrays import Indices
from svarkit.data.aggregation import is_regular
from svarkit.data.periods import PERIODS_A_YEAR, Frequency, coarsen, format_period
from svarkit.data.reading.cells import Reading, listed
from svarkit.errors import DataError

# The first and last working days of a month lie within so many days of its ends.
_EDGE_DAYS = 4


@dataclass(frozen=True)
class Dates:
    """The period of each row, in the order of the file."""

    frequency: Frequency
    ordinals: Indices


@dataclass(frozen=True)
class Timeline:
    """The periods of a table, and the position among them of each row of the file."""

    frequency: Frequency
    ordinals: Indices
    slots: Indices


def is_monotone(ordinals: Indices) -> bool:
    steps = np.diff(ordinals)
    return bool((steps >= 0).all() or (steps <= 0).all())


def spaced_by_months(days: Indices) -> bool:
    """Whether the days stand for months or longer periods, and not for events."""
    days = np.unique(days)
    if len(days) < 2 or np.median(np.diff(days)) < 26:
        return False
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    since_start = days - months.astype("datetime64[D]").astype(np.int64)
    until_end = (months + 1).astype("datetime64[D]").astype(np.int64) - days - 1
    # A few odd days must not turn a monthly file with a gap into a list of events.
    customs = (
        (since_start < _EDGE_DAYS) | (until_end < _EDGE_DAYS),
        since_start == np.median(since_start),
    )
    return any(custom.mean() >= 0.9 for custom in customs)


def numbered_periods(months: Indices, reading: Reading, colon: bool = False) -> Dates:
    """Dates like 1979:3, given as if the number were a month: it may be a quarter."""
    years, within = np.divmod(months, 12)
    numbers, wanted = set((within + 1).tolist()), reading.options.frequency
    # Only 1 and 4 could be the first months of quarters.
    if max(numbers) <= 4 and wanted in (None, "quarterly") and (colon or numbers & {2, 3}):
        several_years = years.min() < years.max()
        if wanted or (several_years and (colon or len(numbers) == 4)):
            reading.note("The number after the year is the quarter (option `frequency`).")
            return Dates("quarterly", years * 4 + within)
        if colon:
            raise DataError(
                "The number after the year may be a month or a quarter. Set `frequency` to "
                "monthly or quarterly."
            )
    return Dates("monthly", months)


def at_own_frequency(dates: Dates, reading: Reading) -> Dates:
    """Days that stand for months become months, months that stand for quarters quarters."""
    frequency = reading.options.frequency or _frequency(dates)
    if frequency == dates.frequency:
        return dates
    if PERIODS_A_YEAR[frequency] > PERIODS_A_YEAR[dates.frequency]:
        raise DataError(
            f"The dates are {dates.frequency}, so the data cannot be {frequency}. Leave out "
            "`frequency`."
        )
    ordinals = coarsen(dates.ordinals, dates.frequency, frequency)
    if not reading.options.frequency:
        written = format_period(dates.ordinals[0], dates.frequency)
        reading.note(
            f"The data are {frequency}: {written} stands for "
            f"{format_period(ordinals[0], frequency)} (option `frequency`)."
        )
    return Dates(frequency, ordinals)


def _frequency(dates: Dates) -> Frequency:
    if dates.frequency not in ("daily", "monthly"):
        return dates.frequency
    steps = np.diff(np.sort(coarsen(dates.ordinals, dates.frequency, "monthly")))
    if dates.frequency == "daily" and not spaced_by_months(dates.ordinals):
        # With exactly one row a month, every rule of aggregation gives the row itself.
        return "monthly" if len(steps) >= 11 and (steps == 1).all() else "daily"
    common = np.gcd.reduce(steps) if steps.any() else 1
    return "annual" if common % 12 == 0 else "quarterly" if common % 3 == 0 else "monthly"


def arrange(dates: Dates, labels: Sequence[str], rows: Sequence[int], reading: Reading) -> Timeline:
    """Put the rows in order of time, refusing a repeated or a skipped period."""
    frequency = dates.frequency
    if (np.diff(dates.ordinals) >= 0).all():
        order = np.arange(len(rows))
    elif is_monotone(dates.ordinals):
        order = np.arange(len(rows))[::-1]
        reading.note("The rows run from newest to oldest and were reversed.")
    else:
        order = np.argsort(dates.ordinals, kind="stable")
        if frequency == "daily":
            _refuse_stray_day(dates.ordinals, order, labels, rows)
        reading.note("The rows were out of order and were sorted by date.")
    ordinals = dates.ordinals[order]
    steps = np.diff(ordinals)

    if frequency == "daily":
        if not steps.all():
            _check_repeated_days(ordinals, labels, rows, reading)
        if not (reading.options.frequency or is_regular(ordinals)):
            reading.note("The days are irregular and were read as events (option `frequency`).")
        return Timeline(frequency, ordinals, np.argsort(order))
    if not steps.all():
        at = int(np.argmin(steps))
        raise DataError(
            f"{format_period(ordinals[at], frequency)} is repeated, in rows "
            f"{listed(sorted(rows[k] for k in order[at : at + 2]))}. Remove or correct one. If "
            "the rows are different series, set `series_columns`; if they are events, date them "
            "by the day and set `frequency` to daily."
        )
    if (gaps := np.flatnonzero(steps > 1)).size and not reading.options.allow_skipped_periods:
        at = gaps[0]
        others = int((steps - 1).sum()) - 1
        raise DataError(
            f"{format_period(ordinals[at] + 1, frequency)} is skipped, between rows "
            f"{listed(sorted(rows[k] for k in order[at : at + 2]))}"
            f"{f', as are {others:,} more periods' if others else ''}. Add what is missing, or "
            "set `allow_skipped_periods`. If the rows are events, date them by the day and set "
            "`frequency` to daily."
        )
    return spanning(dates, reading)


def spanning(dates: Dates, reading: Reading) -> Timeline:
    """Every period from the first date to the last; for daily data, every day that occurs."""
    present, slots = np.unique(dates.ordinals, return_inverse=True)
    if dates.frequency == "daily":
        return Timeline("daily", present, slots)
    ordinals = np.arange(present[0], present[-1] + 1)
    if len(absent := np.setdiff1d(ordinals, present)):
        periods = listed(format_period(ordinal, dates.frequency) for ordinal in absent)
        reading.note(f"Periods without a row were read as missing: {periods}.")
    return Timeline(dates.frequency, ordinals, dates.ordinals - present[0])


def _refuse_stray_day(
    days: Indices, order: Indices, labels: Sequence[str], rows: Sequence[int]
) -> None:
    """A day out of order and far from all others is a slip of the pen, which sorting would hide."""
    far = np.diff(days[order]) > 31
    alone = order[np.append(True, far) & np.append(far, True)]
    if len(alone) and is_regular(days):
        raise DataError(
            f"{labels[alone[0]]} in row {rows[alone[0]]} is far from all other dates, and the rows "
            "are out of order. Correct it, or sort the rows if it is right."
        )


def _check_repeated_days(
    days: Indices, labels: Sequence[str], rows: Sequence[int], reading: Reading
) -> None:
    """Two events may share a day, but only their times of day can show that they are two."""
    first_rows: dict[str, int] = {}
    for label, row in zip(labels, rows, strict=True):
        if first_rows.setdefault(label, row) != row and not reading.options.allow_repeated_days:
            raise DataError(
                f"{label} is repeated, in rows {first_rows[label]} and {row}. Remove or correct "
                "one. If the rows are separate events, set `allow_repeated_days`; if they are "
                "different series, set `series_columns`."
            )
    repeated = np.unique(days[1:][np.diff(days) == 0])
    reading.note(
        "Days with several rows were read as several events: "
        f"{listed(format_period(day, 'daily') for day in repeated)}."
    )
