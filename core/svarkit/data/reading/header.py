"""Which of the rows above the data names the columns, and what the others say about them."""

import re
from collections.abc import Iterable
from itertools import accumulate

from svarkit.data.reading.cells import LONGEST_NAME, Cell, Grid, Reading, as_text, rows_named
from svarkit.data.reading.date_text import is_date
from svarkit.data.reading.dating import role_of
from svarkit.data.reading.numbers import is_number
from svarkit.errors import DataError
from svarkit.text import one_line, unguarded

_CODE = re.compile(r"[^\W\d][\w.&]*")
_NAMES_LABEL = re.compile(r"(series ?)?(id|code|key|name)s?:?|mnemonic|variable|ticker|cdid", re.I)
_METADATA_LABEL = re.compile(
    r"units?\b|einheit|source|quelle|transform|tcode|factors|frequency|title|descr|note|.*:$", re.I
)
_METADATA_KEYS = {"tcode": "transform", "units": "unit", "description": "title"}
_LONGEST_METADATA = 1000
# Names and metadata are looked for in so many rows above the data.
HEADER_ROWS = 200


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
    above: Grid, header: int | None, key: int, width: int, reading: Reading
) -> list[tuple[str, dict[str, str]]]:
    """Each column's name, "" if it has none, and its metadata."""
    if header is None:
        return [("", {}) for _ in range(width)]
    width = max(width, len(above.rows[header]))
    rows = [[as_text(cell_at(row, k)) for k in range(width)] for row in above.rows]
    names, used = _with_second_row(rows, header, key), range(header, header + 1)
    if reading.options.header_row is None:
        stack = _stack(rows, above.numbers, header, key)
        if whole := _whole_names(rows[stack.start : stack.stop], names, key):
            names, used = whole, stack
            spanned = rows_named(above.numbers[stack.start : stack.stop])
            reading.note(f"Names run over {spanned}, and were joined (option `header_row`).")
    metadata: list[dict[str, str]] = [{} for _ in range(width)]
    for index, row in enumerate(rows):
        label = clean_name(row[key]).rstrip(": ").lower()
        label = _METADATA_KEYS.get(label, label) if label and not role_of(label) else "title"
        for k, value in enumerate(row):
            if index not in used and k != key and (text := clean_metadata(value)):
                metadata[k].setdefault(label, text)
    return [(clean_name(name), facts) for name, facts in zip(names, metadata, strict=True)]


def _stack(rows: list[list[str]], numbers: list[int], header: int, key: int) -> range:
    """The rows next to the header that may hold more words of its names."""

    def continues(index: int) -> bool:
        row = rows[index]
        words = [cell for k, cell in enumerate(row) if cell and k != key]
        # A long title may stand in the corner, beside the first words of the tallest names.
        is_title = len(row[key].split()) > 3 and index < header
        # The last row may call the dates by a name that is not known for one.
        is_last = index == len(rows) - 1 and not rows[header][key]
        names_dates = role_of(row[key]) or (is_last and not _METADATA_LABEL.match(row[key]))
        return (
            numbers[index] - numbers[header] == index - header
            and (not row[key] or is_title or bool(names_dates))
            and not all(map(is_number, words))
            and not any(map(is_date, words))
        )

    start, stop = header, header + 1
    while start > 0 and continues(start - 1):
        start -= 1
    while stop < len(rows) and continues(stop):
        stop += 1
    return range(start, stop)


def _whole_names(stack: list[list[str]], names: list[str], key: int) -> list[str] | None:
    """Each column's words from top to bottom, if they are names broken over rows.

    Titles above codes look much the same, but are phrases, and fill their row.
    """
    if len(stack) < 2:
        return None
    columns = [column for k, column in enumerate(zip(*stack, strict=True)) if k != key]
    columns = [column for column in columns if any(column)]
    joined = [" ".join(filter(None, column)) for column in columns]
    if len(set(joined)) < len(joined):
        return None
    given = [name for k, name in enumerate(names) if name and k != key]
    upper = [cell for column in columns for cell in column[:-1] if cell]
    heights = {sum(map(bool, column)) for column in columns}
    is_broken = (
        all(sorted(column, key=bool) == list(column) for column in columns)
        and sum(" " not in cell for cell in upper) >= 0.7 * len(upper)
        and 2 * sum(column[-1][:1].isupper() for column in columns) > len(columns)
        and ((len(stack) > 2 and len(heights) > 1) or any(map(role_of, upper)))
    )
    if not is_broken and (len(stack) == 2 or len(set(given)) == len(given)):
        return None
    whole = [" ".join(filter(None, column)) for column in zip(*stack, strict=True)]
    whole[key] = names[key] or stack[-1][key]
    return whole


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


def carried_on(headings: Iterable[str]) -> Iterable[str]:
    """Each empty heading replaced by the one before, as where cells are merged."""
    return accumulate(headings, lambda before, heading: heading or before)


def _grouped(groups: list[str], names: list[str]) -> list[str]:
    """Each name after its group's, which is written only above the group's first column."""
    return [
        f"{group} {name}" if name and not role_of(group) else name or own
        for own, group, name in zip(groups, carried_on(groups), names, strict=True)
    ]
