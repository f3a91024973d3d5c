"""Tables as a reader sees them: rounded, aligned, and no wider than a page."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

from svarkit.report.words import MISSING, decimals_for, number, p_value
from svarkit.schema import Exhibit
from svarkit.text import one_line

# In letters: a page's width, the gap between columns, and the longest text that never wraps.
PAGE_LETTERS = 104
GAP_LETTERS = 2.5
_SHORT = 16


@dataclass(frozen=True)
class Printed:
    """numeric: by column, whether it is set flush right. minor: rows that qualify the one above."""

    title: str
    heads: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Sequence[bool]
    note: str = ""
    minor: frozenset[int] = frozenset()

    @classmethod
    def of(cls, exhibit: Exhibit) -> Self:
        cells = [[row[k] for row in exhibit.rows] for k in range(len(exhibit.columns))]
        numeric = [
            any(not isinstance(cell, str) for cell in column)
            and all(len(cell) <= _SHORT for cell in column if isinstance(cell, str))
            for column in cells
        ]
        columns = map(_written, exhibit.columns, cells)
        heads = [one_line(head) for head in exhibit.columns]
        rows = list(zip(*columns, strict=True))
        return cls(one_line(exhibit.title), heads, rows, numeric, one_line(exhibit.note))

    def widths(self, measure: Callable[[str], float], room: float, gap: float) -> list[float]:
        """Each column's width without its gap: all that it wants, or else a fair part of `room`."""
        least, wanted = self._least(measure), self._wanted(measure)
        room -= gap * len(least)
        if sum(least) >= room:
            return [width * room / sum(least) for width in least]
        # Square roots keep a column of sentences from starving a column of names.
        widths, spare = list(least), room - sum(least)
        for k in sorted(range(len(least)), key=lambda k: wanted[k] - least[k]):
            if (lack := wanted[k] - widths[k]) > 0:
                claims = sum((w - got) ** 0.5 for w, got in zip(wanted, widths, strict=True))
                grant = min(lack, spare * lack**0.5 / claims)
                widths[k] = wanted[k] = widths[k] + grant
                spare -= grant
        return widths

    def pieces(self) -> list[Self]:
        """Side by side these make the table. Each repeats the columns that name the rows."""
        least = [width + GAP_LETTERS for width in self._least(len)]
        if sum(least) <= PAGE_LETTERS:
            return [self]
        keys = list(range(min([*self.numeric, True].index(True), 2) or 1))
        rest, room = range(len(keys), len(least)), PAGE_LETTERS - sum(least[k] for k in keys)
        for count in range(2, len(rest) + 1):
            size = -(-len(rest) // count)
            groups = [rest[start : start + size] for start in range(0, len(rest), size)]
            if all(sum(least[k] for k in group) <= room for group in groups):
                return [self._only([*keys, *group]) for group in groups]
        return [self]

    def _only(self, kept: Sequence[int]) -> Self:
        return replace(
            self,
            heads=[self.heads[k] for k in kept],
            rows=[[row[k] for k in kept] for row in self.rows],
            numeric=[self.numeric[k] for k in kept],
        )

    def _wanted(self, measure: Callable[[str], float]) -> list[float]:
        return [max(map(measure, column)) for column in zip(self.heads, *self.rows, strict=True)]

    def _least(self, measure: Callable[[str], float]) -> list[float]:
        """The widest thing in each column that should not be broken."""
        least = []
        for k, head in enumerate(self.heads):
            units = [word[:_SHORT] for word in head.split()]
            for cell in {row[k] for row in self.rows}:
                whole = self.numeric[k] or len(cell) <= _SHORT
                units += [cell] if whole else [word[: _SHORT + 4] for word in cell.split()]
            least.append(max(map(measure, units), default=0.0))
        return least


def _written(head: str, cells: Sequence[str | float | None]) -> list[str]:
    decimals = decimals_for([cell for cell in cells if isinstance(cell, float)])
    probabilities = "p-value" in head.lower() or "probability" in head.lower()

    def write(cell: str | float | None) -> str:
        if isinstance(cell, str):
            return one_line(cell)
        if cell is None:
            return MISSING
        return p_value(cell) if probabilities and 0 <= cell <= 1 else number(cell, decimals)

    return [write(cell) for cell in cells]
