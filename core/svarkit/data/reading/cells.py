"""What every format is turned into on its way to a Table, and the words for reporting on it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from numbers import Real
from typing import TypeAlias, TypeVar

from svarkit.data.reading.limits import ReadLimits
from svarkit.data.reading.options import ReadOptions
from svarkit.data.table import Table
from svarkit.errors import DataError, suggest
from svarkit.text import one_line

# Text is stripped, and "" where the cell is empty. A typed date is its ISO text.
Cell: TypeAlias = str | float
Item = TypeVar("Item")

LONGEST_NAME = 200


class Stamp(str):
    """A typed time's local text, which remembers how many seconds it is ahead of UTC."""

    offset = 0


class NoSeriesError(DataError):
    """There is nothing here that could be a series, as on a workbook's cover sheet."""


class NeedlessOptionError(DataError):
    """An option was given that means nothing for this kind of source."""

    option = ""


@dataclass(frozen=True)
class IndexedTable(Table):
    """An undated table that remembers the labels of its DataFrame's rows."""

    index: tuple[str, ...] = ()


@dataclass(frozen=True)
class Reading:
    """The settings of one read, and the guesses made so far."""

    options: ReadOptions
    limits: ReadLimits
    notes: list[str] = field(default_factory=list)

    def note(self, guess: str) -> None:
        if (line := one_line(guess)) not in self.notes:
            self.notes.append(line)

    def aside(self, *without: str) -> "Reading":
        """The same settings but for some options, for a trial whose notes are kept apart."""
        return Reading(self.options.without(*without), self.limits)

    def refuse_options(self, source: str, *names: str) -> None:
        for name in names:
            if getattr(self.options, name) not in (None, []):
                error = NeedlessOptionError(
                    f"The option `{name}` does not apply to {source}. Leave it out."
                )
                error.option = name
                raise error


@dataclass(frozen=True)
class Grid:
    """The rows of a text file or a sheet that are not empty, with their numbers from 1."""

    rows: list[list[Cell]]
    numbers: list[int]
    delimiter: str | None = None


@dataclass(frozen=True)
class RawColumn:
    """A column whose cells are not yet interpreted. `name` is "" if the file gives none.

    aliases: other names by which an option may call it.
    starts_higher: whether its dates began above the frame's first row.
    """

    name: str
    position: int
    cells: Sequence[Cell]
    metadata: dict[str, str] = field(default_factory=dict)
    aliases: tuple[str, ...] = ()
    starts_higher: bool = False

    @property
    def label(self) -> str:
        return self.name or f"column_{self.position + 1}"

    @property
    def placed_label(self) -> str:
        return f"{self.label} (column {self.position + 1})"


@dataclass(frozen=True)
class Frame:
    """Columns of equal length. `rows` holds the number by which a user finds each row.

    across: whether the rows are the file's columns.
    first_period: of the first row, if the file says so in place of a column of dates.
    needs_dates: whether rows without dates are refused, as where dates are often kept apart.
    """

    columns: list[RawColumn]
    rows: Sequence[int]
    delimiter: str | None = None
    across: bool = False
    first_period: str | None = None
    needs_dates: bool = False

    def unique_name(self, column: RawColumn) -> str:
        """What to call a column in an option."""
        shared = sum(other.label == column.label for other in self.columns) > 1
        return column.placed_label if shared else column.label

    def keeping(self, kept: Sequence[int]) -> "Frame":
        """The rows at these positions."""
        columns = [replace(c, cells=[c.cells[index] for index in kept]) for c in self.columns]
        return replace(self, columns=columns, rows=[self.rows[index] for index in kept])

    def column(self, name: str, option: str) -> RawColumn:
        """The column that an option names."""
        exact = [c for c in self.columns if name in (c.label, c.placed_label, *c.aliases)]
        folded = one_line(name).casefold()
        if found := exact or [c for c in self.columns if c.label.casefold() == folded]:
            return found[0]
        hint = suggest(name, (column.label for column in self.columns))
        raise DataError(f"`{option}` names {quoted(name)}, which is not a column. {hint}")


def to_cell(value: object) -> Cell:
    """A value that a file library gave."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float | Real):
        return float(value)
    if isinstance(value, datetime):
        # The local time is what dates an observation.
        text = value.replace(tzinfo=None).isoformat(" ").removesuffix(" 00:00:00")
        if (offset := value.utcoffset()) is None:
            return text
        stamp = Stamp(text)
        stamp.offset = int(offset.total_seconds())
        return stamp
    if isinstance(value, date):
        return value.isoformat()
    return "" if value is None else str(value)


def as_text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    return "" if cell != cell else f"{cell:.15g}"


def sample(items: Sequence[Item], size: int = 60) -> Sequence[Item]:
    """About `size` items, evenly spread."""
    return items[:: max(1, len(items) // size)]


def quoted(cell: Cell) -> str:
    return f"'{one_line(as_text(cell), 60)}'"


def listed(items: Iterable[object], most: int = 5) -> str:
    words = [str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most:,} more"
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def rows_named(numbers: Sequence[int]) -> str:
    return f"row{'s' * (len(numbers) > 1)} {listed(numbers)}"
