"""Columns of one or more tables, brought to one frequency and matched by date."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from svarkit.arrays import Indices, Vector
from svarkit.data.periods import PERIODS_A_YEAR, Frequency, coarsen, format_period, parse_period
from svarkit.data.table import Table
from svarkit.errors import SpecError, suggest
from svarkit.spec import Column, Instrument

# Squares of products of four values must stay finite, since robust tests form them.
LARGEST_VALUE = 1e30


@dataclass(frozen=True)
class Dated:
    """Values for consecutive periods from `first` on, NaN where missing."""

    first: int
    values: Vector

    def over(self, first: int, last: int) -> Vector:
        window = np.full(max(last - first + 1, 0), np.nan)
        low, high = max(first, self.first), min(last + 1, self.first + len(self.values))
        if low < high:
            window[low - first : high - first] = self.values[low - self.first : high - self.first]
        return window

    def observed(self) -> Indices:
        return self.first + np.flatnonzero(~np.isnan(self.values))


class SeriesSource:
    """The tables of one job, seen at the job's frequency. Every refusal is a SpecError."""

    def __init__(self, tables: Sequence[Table], frequency: Frequency) -> None:
        self.tables = tables
        self.frequency = frequency

    def format(self, ordinal: int) -> str:
        return format_period(ordinal, self.frequency)

    def parse(self, period: str, pointer: str) -> int:
        try:
            return parse_period(period, self.frequency)
        except ValueError as error:
            raise SpecError(pointer, str(error)) from None

    def raw(self, column: Column, pointer: str) -> Dated:
        """The column at the job's frequency, before its transform."""
        table = table_of(self.tables, column.column, pointer)
        values = table.values[:, table.columns.index(column.column)]
        if table.frequency == self.frequency and (np.diff(table.ordinals) == 1).all():
            return Dated(int(table.ordinals[0]), values)
        self._check_can_aggregate(table, column, pointer)
        return _aggregate(table, values, column, self.frequency)

    def span(self, column: Column, pointer: str) -> tuple[int, int]:
        """The first and last period at which the transformed column can have a value."""
        observed = self.raw(column, pointer).observed()
        lost = int(column.transform in ("diff", "logdiff100"))
        if len(observed) <= lost:
            raise SpecError(pointer, f"Column '{column.column}' has no values. Choose another.")
        return int(observed[0]) + lost, int(observed[-1])

    def values(self, column: Column, pointer: str, first: int, last: int) -> Vector:
        """The transformed column from `first` to `last`: finite, or NaN where missing."""
        low, high = first, last
        if isinstance(column, Instrument):
            if column.start is not None:
                low = max(low, self.parse(column.start, f"{pointer}/start"))
            if column.end is not None:
                high = min(high, self.parse(column.end, f"{pointer}/end"))
        if low > high:
            return np.full(last - first + 1, np.nan)
        lost = int(column.transform in ("diff", "logdiff100"))
        values = self.raw(column, pointer).over(low - lost, high)
        self._check_usable(values, low - lost, column, pointer)
        if column.transform.startswith("log"):
            values = np.log(values) * (1 if column.transform == "log" else 100)
        return Dated(low, np.diff(values) if lost else values).over(first, last)

    def complete(self, column: Column, pointer: str, first: int, last: int) -> Vector:
        """As `values`, refusing any gap."""
        values = self.values(column, pointer, first, last)
        gaps = first + np.flatnonzero(np.isnan(values))
        if len(gaps):
            start, end = self.span(column, pointer)
            more = f" and {len(gaps) - 1} more periods" if len(gaps) > 1 else ""
            raise SpecError(
                pointer,
                f"'{column.label}' has no value at {self.format(gaps[0])}{more}, inside the "
                f"sample; it runs from {self.format(start)} to {self.format(end)}. Fill the gap, "
                "or set `sample` to a span without it.",
            )
        return values

    def labels(self, column: str, pointer: str, first: int, last: int) -> list[str]:
        """A column of words or numbers as text, with "" where missing."""
        for table in self.tables:
            if column in table.text and table.frequency == self.frequency:
                by_period = dict(zip(table.ordinals.tolist(), table.text[column], strict=True))
                return [by_period.get(period, "") for period in range(first, last + 1)]
        values = self.values(Column(column=column), pointer, first, last)
        return ["" if np.isnan(value) else f"{value:.15g}" for value in values]

    def _check_usable(self, values: Vector, first: int, column: Column, pointer: str) -> None:
        if (huge := np.flatnonzero(np.abs(values) > LARGEST_VALUE)).size:
            size = "infinite" if np.isinf(values[huge[0]]) else f"{values[huge[0]]:g}, too large,"
            raise SpecError(
                pointer,
                f"Column '{column.column}' is {size} at {self.format(first + huge[0])}. Correct "
                "the value, or set `sample` to a span without it.",
            )
        if column.transform.startswith("log") and (bad := np.flatnonzero(values <= 0)).size:
            raise SpecError(
                f"{pointer}/transform",
                f"Column '{column.column}' is {values[bad[0]]:g} at {self.format(first + bad[0])}"
                ", and a log needs positive values. Use `level` or `diff`, or change `sample`.",
            )

    def _check_can_aggregate(self, table: Table, column: Column, pointer: str) -> None:
        said = f"Column '{column.column}' is {table.frequency}"
        if "undated" in (table.frequency, self.frequency):
            raise SpecError(
                pointer,
                f"{said} and the job is {self.frequency}, so they cannot be matched by date. "
                "Give every dataset a date column, or leave out `frequency`.",
            )
        if self.frequency == "daily":
            raise SpecError(
                "/frequency",
                f"{said}, with days skipped or repeated. Set `frequency` to monthly, quarterly "
                "or annual, and give the series an `aggregate` rule.",
            )
        if PERIODS_A_YEAR[table.frequency] < PERIODS_A_YEAR[self.frequency]:
            raise SpecError(
                pointer,
                f"{said}, coarser than the {self.frequency} job. Set `frequency` to "
                f"{table.frequency} and give the finer series an `aggregate` rule.",
            )
        if column.aggregate is None:
            raise SpecError(
                f"{pointer}/aggregate",
                f"{said} and the job is {self.frequency}. Set `aggregate` to mean, sum or last.",
            )


def table_of(tables: Sequence[Table], column: str, pointer: str) -> Table:
    """The one table that holds a numeric column."""
    holders = [table for table in tables if column in table.columns]
    if len(holders) == 1:
        return holders[0]
    if holders:
        raise SpecError(
            pointer, f"Column '{column}' is in {len(holders)} datasets. Rename it in all but one."
        )
    if any(column in table.text for table in tables):
        raise SpecError(pointer, f"Column '{column}' holds text. Choose a numeric column.")
    known = [name for table in tables for name in table.columns]
    raise SpecError(pointer, f"The data have no column '{column}'. {suggest(column, known)}")


def _aggregate(table: Table, values: Vector, column: Column, frequency: Frequency) -> Dated:
    periods = coarsen(table.ordinals, table.frequency, frequency)
    first = int(periods[0])
    length = int(periods[-1]) - first + 1
    seen = ~np.isnan(values)
    slots = periods[seen] - first
    counts = np.bincount(slots, minlength=length)
    if column.aggregate == "last":
        result = np.full(length, np.nan)
        final = np.diff(slots, append=length) > 0
        result[slots[final]] = values[seen][final]
    else:
        result = np.bincount(slots, values[seen], minlength=length).astype(float)
        if column.aggregate == "mean":
            result /= np.maximum(counts, 1)
    if table.frequency != "daily":
        # A quarter with a month missing is not comparable with the others.
        missing = counts < PERIODS_A_YEAR[table.frequency] // PERIODS_A_YEAR[frequency]
    elif column.aggregate == "sum" and len(slots):
        # No event means no surprise, but an event whose value is blank is not known to be zero.
        position = np.arange(length)
        has_rows = np.bincount(periods - first, minlength=length) > 0
        missing = (position < slots[0]) | (position > slots[-1]) | (has_rows & (counts == 0))
    else:
        missing = counts == 0
    result[missing] = np.nan
    return Dated(first, result)
