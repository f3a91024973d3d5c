"""Cells to numbers: decimal marks, thousands separators, missing values, and what is text."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import nan

import numpy as np

from svarkit.arrays import Vector
from svarkit.data.reading.cells import (
    Cell,
    Frame,
    RawColumn,
    Reading,
    as_text,
    listed,
    quoted,
    rows_named,
)
from svarkit.data.reading.options import DecimalMark
from svarkit.errors import DataError

_PLAIN_MISSING = frozenset({"", ".", "na", "nan", "#n/a", "n/a"})
_OTHER_MISSING = frozenset(
    {"..", "...", "…", ":", "-", "--", "–", "—", "n.a.", "n.a", "nd", "null", "none", "nat"}
    | {"<na>", "#na", "#nv", "#n/a n/a", "#n/d"}
)
_MISSING = _PLAIN_MISSING | _OTHER_MISSING
_TOOLBOX_MISSING = 123456789
_SUSPECT_CODES = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -99999, -999999)

_SPACERS = " '’\xa0\u2009\u202f"
_SIGNS = str.maketrans("−–．，－", "--.,-")


def _number_form(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}{_SPACERS}]\d{{3}})+"
    digits = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+]?(?:(?:{digits})(?:e[-+]?\d+)?|inf(?:inity)?)(?:\s?%)?", re.IGNORECASE)


_FORMS: dict[DecimalMark, re.Pattern[str]] = {
    "point": _number_form(".", ","),
    "comma": _number_form(",", "."),
}
_TO_PLAIN: dict[DecimalMark, dict[int, int | None]] = {
    "point": str.maketrans("", "", f",%{_SPACERS}"),
    "comma": str.maketrans(",", ".", f".%{_SPACERS}"),
}


def is_missing(cell: Cell) -> bool:
    return cell.lower() in _MISSING if isinstance(cell, str) else cell != cell


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number under either decimal mark."""
    if not isinstance(cell, str):
        return cell == cell
    # The first test is the quick one, and settles most cells.
    return cell.removeprefix("-").replace(".", "", 1).isdecimal() or bool(_marks_of(cell))


def is_word(cell: Cell) -> bool:
    return not (is_missing(cell) or is_number(cell))


def _marks_of(text: str) -> list[DecimalMark]:
    """The decimal marks under which the text is a number."""
    text = text if text.isascii() else text.translate(_SIGNS)
    return [mark for mark, form in _FORMS.items() if form.fullmatch(text)]


@dataclass(frozen=True)
class _Evidence:
    """What a column shows of its decimal mark; `doubtful` is the row of a number like 1,234."""

    mark: DecimalMark | None = None
    doubtful: int | None = None


def _evidence(cells: Sequence[Cell]) -> _Evidence:
    doubtful = None
    for index, cell in enumerate(cells):
        if isinstance(cell, str) and ("." in cell or "," in cell):
            marks = _marks_of(cell)
            if len(marks) == 1:
                return _Evidence(marks[0])
            if marks and doubtful is None:
                doubtful = index
    return _Evidence(None, doubtful)


def _crosses_a_thousand(cells: Sequence[Cell]) -> bool:
    """Whether a column runs like 987, 1,012: its whole numbers dwarf what precedes its marks."""
    wholes: list[int] = []
    leads: list[int] = []
    for cell in cells:
        if match := re.fullmatch(r"[-+]?([1-9]\d{0,2})([.,]\d{3})?", as_text(cell)):
            (leads if match[2] else wholes).append(int(match[1]))
    return bool(wholes and leads) and max(wholes) > 20 * min(leads)


class NumberReader:
    """Reads the columns of one frame, which settle the decimal mark together."""

    def __init__(self, frame: Frame, columns: Sequence[RawColumn], reading: Reading) -> None:
        self._frame, self._reading = frame, reading
        self._evidence = {column.position: _evidence(column.cells) for column in columns}
        self._marks = {found.mark for found in self._evidence.values() if found.mark}
        self._declared = {code.strip().lower() for code in reading.options.missing}
        self._guesses: dict[str, list[str]] = {}

    def read(self, column: RawColumn) -> Vector | None:
        """The column's values, or None if it is a column of text."""
        mark = self._decimal_mark(column)
        values = _plain_numbers(column.cells) if mark == "point" else None
        if values is None:
            values = self._read_each(column, mark)
        if values is None:
            return None
        for code in self._declared:
            if marks := _marks_of(code):
                plain = _TO_PLAIN[mark if mark in marks else marks[0]]
                values[values == float(code.translate(_SIGNS).translate(plain))] = nan
        if not self._reading.options.keep_123456789 and _TOOLBOX_MISSING in values:
            values[values == _TOOLBOX_MISSING] = nan
            self._guess("123456789 was read as missing in {} (option `keep_123456789`).", column)
        if (lowest := np.fmin.reduce(values)) in _SUSPECT_CODES:
            self._guess(
                f"{lowest:g} was read as a number in {{}}. If it marks a missing value, list it "
                "in the option `missing`.",
                column,
            )
        return values

    def write_notes(self) -> None:
        for guess, names in self._guesses.items():
            self._reading.note(guess.format(listed(names)))

    def _guess(self, template: str, column: RawColumn) -> None:
        self._guesses.setdefault(template, []).append(quoted(column.label))

    def _decimal_mark(self, column: RawColumn) -> DecimalMark:
        if self._reading.options.decimal:
            return self._reading.options.decimal
        found = self._evidence[column.position]
        mark = found.mark
        if found.doubtful is not None:
            # Only where decimal commas are at home can they make a thousand of 1.234.
            foreign = self._frame.delimiter in (",", None) and self._marks == {"comma"}
            has_point = "." in as_text(column.cells[found.doubtful])
            agreed = len(self._marks) == 1 and not (foreign and has_point)
            mark = next(iter(self._marks)) if agreed else self._by_custom(column, found.doubtful)
        if mark == "comma":
            self._guess("The comma is the decimal mark in {} (option `decimal`).", column)
        return mark or "point"

    def _by_custom(self, column: RawColumn, index: int) -> DecimalMark:
        """The mark of a column like 1,234 when the rest of the file does not show it."""
        cell, delimiter = as_text(column.cells[index]), self._frame.delimiter
        if not self._marks:
            if "." in cell and delimiter == ",":
                return "point"
            if _crosses_a_thousand(column.cells):
                if delimiter == ",":
                    return "point"
            elif "," in cell and delimiter == ";":
                return "comma"
            elif "." in cell and delimiter != ";":
                self._guess("The point is the decimal mark in {} (option `decimal`).", column)
                return "point"
        raise DataError(
            f"{quoted(cell)} in row {self._frame.rows[index]} of column {quoted(column.label)} "
            "may have a decimal mark or a thousands separator, and the file does not show which. "
            "Set `decimal` to point or comma."
        )

    def _read_each(self, column: RawColumn, mark: DecimalMark) -> Vector | None:
        form, plain = _FORMS[mark], _TO_PLAIN[mark]
        separators = re.compile(f"[{',' if mark == 'point' else '.'}{_SPACERS}]\\d")
        values = np.full(len(column.cells), nan)
        words, grouped, percentages, codes = [], [], [], set()
        for index, cell in enumerate(column.cells):
            if not isinstance(cell, str):
                values[index] = cell
            elif (code := cell.lower()) in self._declared or code in _MISSING:
                codes.add(code)
            elif form.fullmatch(text := cell if cell.isascii() else cell.translate(_SIGNS)):
                values[index] = float(text.translate(plain))
                if separators.search(text):
                    grouped.append(index)
                if text[-1] == "%":
                    percentages.append(index)
            else:
                words.append(index)
        if words:
            if self._is_text(column, words, values):
                return None
            raise self._not_a_number(column, words)
        if percentages:
            self._check_percentages(column, percentages, values)
        if grouped:
            self._check_thousands(column, grouped, values)
        for code in sorted(codes & _OTHER_MISSING - self._declared):
            self._guess(f"'{code}' was read as missing in {{}}.", column)
        return values

    def _is_text(self, column: RawColumn, words: list[int], values: Vector) -> bool:
        """Whether words are the rule in this column, and not faults or an undeclared code."""
        numbers = values[~np.isnan(values)]
        cells = [as_text(column.cells[index]) for index in words]
        # Numbers under the other decimal mark, or beside plain ones as (1.5), 1.5- or $1.5.
        bare = [cell.strip("()-*$€£¥ ") for cell in cells] if len(numbers) else cells
        if 2 * sum(map(is_number, bare)) > len(words):
            return False
        coded = len(set(cells)) <= 2 < len(np.unique(numbers))
        return len(words) > len(numbers) and not coded

    def _not_a_number(self, column: RawColumn, words: list[int]) -> DataError:
        rows, cell = [self._frame.rows[index] for index in words], column.cells[words[0]]
        if is_number(cell):
            return DataError(
                f"{quoted(cell)} in row {rows[0]} of column {quoted(column.label)} has another "
                "decimal mark than the one in use. Correct the cell, or set `decimal`."
            )
        return DataError(
            f"Column {quoted(column.label)} holds numbers, but has text in {rows_named(rows)}: "
            f"{quoted(cell)}. Correct it, or list the text in `missing` if it marks a missing "
            "value, or list the column in `text_columns`."
        )

    def _check_percentages(self, column: RawColumn, marked: list[int], values: Vector) -> None:
        # A spreadsheet holds 5% as 0.05, so the cells without the sign may be on another scale.
        if np.count_nonzero(np.nan_to_num(np.delete(values, marked))):
            raise DataError(
                f"Column {quoted(column.label)} has a percent sign in row "
                f"{self._frame.rows[marked[0]]} but not in every row. Write its numbers alike."
            )
        self._guess("Percent signs were dropped in {}: 5% is 5.", column)

    def _check_thousands(self, column: RawColumn, grouped: list[int], values: Vector) -> None:
        # One 1,234 among numbers like 1.25 is more likely a slip of the decimal mark.
        others = np.abs(np.delete(values, grouped))
        others = others[~np.isnan(others)]
        stands_out = len(others) > len(grouped) and (
            np.abs(values[grouped]).min() > 50 * others.max()
        )
        cell = as_text(column.cells[grouped[0]])
        if stands_out and len(_marks_of(cell)) == 2 and not self._reading.options.decimal:
            raise DataError(
                f"{quoted(cell)} in row {self._frame.rows[grouped[0]]} of column "
                f"{quoted(column.label)} is far larger than the rest if it has a thousands "
                "separator. Correct the cell, or set `decimal` to confirm it."
            )
        self._guess("Thousands separators were dropped in {} (option `decimal`).", column)


def _plain_numbers(cells: Sequence[Cell]) -> Vector | None:
    """The fast path, for a column with nothing but numbers as Python writes them and blanks."""
    with suppress(ValueError):
        values = np.array([nan if cell == "" else float(cell) for cell in cells])
        # Python reads 1_0 as ten.
        if "_" not in "".join([cell for cell in cells if isinstance(cell, str)]):
            return values
    return None
