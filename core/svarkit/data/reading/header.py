"""Which of the rows above the data names the columns, and what the others say about them."""

import re
from collections.abc import Iterable
from itertools import accumulate

from svarkit.data.reading.cells import LONGEST_NAME, Cell, Grid, Reading, as_text, rows_named
from svarkit.data.reading.dating import role_of
from svarkit.data.reading.numbers import is_number
from svarkit.errors import DataError
from svarkit.text import one_line, unguarded

_CODE = re.compile(r"[^\W\d][\w.&]*")
_NAMES_LABEL = re.compile(r"(series ?)?(id|code|key|name)s?:?|mnemonic|variable|ticker", re.I)
_METADATA_LABEL = re.compile(
    r"units?\b|einheit|source|quelle|transform|tcode|factors|frequency|title|descr|note|.*:$", re.I
)
_METADATA_KEYS = {"tcode": "transform", "units": "unit", "description": "title"}
_LONGEST_METADATA = 1000


def cell_at(row: list[Cell], position: int) -> Cell:
    return row[position] if position < len(row) else ""


def clean_name(name: Cell) -> str:
    return one_line(unguarded(as_text(name)), LONGEST_NAME)


def clean_metadata(value: Cell) -> str:
    return one_line(as_text(value), _LONGEST_METADATA)


def find_header(
    above: Grid, first_row: int, key: int, numeric: list[int], reading: Reading
) -> int | None:
    """The position in `above` of the row of names, or None if there is none."""
    if (wanted := reading.options.header_row) is not None:
        if wanted and wanted not in above.numbers:
            raise DataError(f"Row {wanted} is empty or far above the data. Correct `header_row`.")
        return above.numbers.index(wanted) if wanted else None
    series = [k for k in numeric if k != key] or [key]

    def merit(index: int) -> tuple[float, ...]:
        row = above.rows[index]
        label = as_text(cell_at(row, key))
        names = [name for k in series if (name := as_text(cell_at(row, k)))]
        words = {name for name in names if not is_number(name)}
        # No empty row lies between this one and the data.
        adjoins = first_row - above.numbers[index] == len(above.rows) - index
        return (
            bool(names) and any(role_of(cell) for cell in {label, row[0]}),
            2 * len(names) >= len(series),
            series == [key] or not _METADATA_LABEL.match(label) or _is_names_label(label),
            len(words),
            _is_names_label(label),
            adjoins,
            sum(bool(_CODE.fullmatch(word)) for word in words),
            not label,
            len(row),
        )

    merits = [merit(index) for index in range(len(above.rows))]
    best = max(range(len(merits)), key=merits.__getitem__, default=None)
    if best is None or not (merits[best][0] or (merits[best][1] and merits[best][2])):
        if above.numbers[-1:] == [first_row - 1] and not reading.options.first_row:
            raise DataError(
                f"Row {first_row - 1} does not name most of the columns below it. Put quotation "
                "marks round values that contain the delimiter, or set `delimiter`, or set "
                "`header_row`, to 0 if there are no names."
            )
        reading.note("No row of names was found, so columns are numbered (option `header_row`).")
        best = None
    if others := [number for index, number in enumerate(above.numbers) if index != best]:
        names = "" if best is None else f"Names are from row {above.numbers[best]}. "
        reading.note(
            f"{names}Read as titles and metadata: {rows_named(others)} (options `header_row` and "
            "`first_row`)."
        )
    return best


def _is_names_label(label: str) -> bool:
    return _NAMES_LABEL.fullmatch(label) is not None


def name_columns(
    above: Grid, header: int | None, key: int, width: int
) -> list[tuple[str, dict[str, str]]]:
    """Each column's name, "" if it has none, and its metadata."""
    if header is None:
        return [("", {}) for _ in range(width)]
    width = max(width, len(above.rows[header]))
    rows = [[as_text(cell_at(row, k)) for k in range(width)] for row in above.rows]
    names = _with_second_row(rows, header, key)
    metadata: list[dict[str, str]] = [{} for _ in range(width)]
    for index, row in enumerate(rows):
        label = clean_name(row[key]).rstrip(": ").lower()
        label = _METADATA_KEYS.get(label, label) if label and not role_of(label) else "title"
        for k, value in enumerate(row):
            if index != header and k != key and (text := clean_metadata(value)):
                metadata[k].setdefault(label, text)
    return [(clean_name(name), facts) for name, facts in zip(names, metadata, strict=True)]


def _with_second_row(rows: list[list[str]], header: int, key: int) -> list[str]:
    """The names, completed from a header's other row where they are absent or repeated."""
    names = list(rows[header])
    if header > 0:
        # A heading that is merged over both rows sits in the upper one.
        upper = rows[header - 1]
        names = [n or (upper[k] if role_of(upper[k]) else "") for k, n in enumerate(names)]
    given = [name for name in names if name]
    if header + 1 < len(rows) and not rows[header + 1][key]:
        lower = rows[header + 1]
        if len(set(given)) < len(given) or any(
            b and not a for a, b in zip(names, lower, strict=True)
        ):
            return _grouped(names, lower)
    if header > 0 and len(set(given)) < len(given):
        grouped = _grouped(["" if k == key else n for k, n in enumerate(rows[header - 1])], names)
        return [name if role_of(name) else grouped[k] for k, name in enumerate(names)]
    return names


def _grouped(groups: list[str], names: list[str]) -> list[str]:
    """Each name after its group's, which is written only above the group's first column."""
    carried: Iterable[str] = accumulate(groups, lambda before, group: group or before)
    return [
        f"{group} {name}" if name and not role_of(group) else name or own
        for own, group, name in zip(groups, carried, names, strict=True)
    ]
