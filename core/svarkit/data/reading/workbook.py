"""Excel workbooks: a named sheet, or else the sheets that hold dated data, joined."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import TYPE_CHECKING

from svarkit.data.reading.archives import check_method
from svarkit.data.reading.cells import (
    Grid,
    NoSeriesError,
    Reading,
    listed,
    quoted,
    sample,
    to_cell,
)
from svarkit.data.reading.join import join_sheets
from svarkit.data.reading.layout import dates_across, frame_of, has_dated_rows
from svarkit.data.reading.limits import LimitError
from svarkit.data.reading.numbers import is_number
from svarkit.data.reading.tables import to_table
from svarkit.data.reading.xls_limits import check_xls
from svarkit.data.table import Table
from svarkit.errors import DataError, suggest

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

# A cell with content; one that is merely formatted closes itself.
_FILLED_CELL = re.compile(
    rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]{1,7})(\d{1,10})["'][^<>]*(?<!/)>"""
)
_ERROR_VALUE = re.compile(rb"<v>(#(?:DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!))</v>")
_CHUNK_BYTES, _OVERLAP_BYTES = 2**20, 2**10


def read_workbook(content: bytes, reading: Reading) -> Table:
    from python_calamine import CalamineWorkbook, PasswordError

    if content.startswith(b"PK"):
        _check_archive(content, reading)
    else:
        check_xls(content, reading.limits)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    except PasswordError:
        raise DataError("The workbook has a password. Save a copy without one.") from None
    with book:
        if reading.options.sheet is None:
            return _read_all(book, reading)
        name = _sheet_named(reading.options.sheet, book.sheet_names)
        [(_, grid)] = _grids(book, [name], reading)
        return to_table(frame_of(grid, reading), reading)


def _check_archive(content: bytes, reading: Reading) -> None:
    """Apply the limits before the parser allocates the rectangle that a sheet's corners span."""
    errors: set[bytes] = set()
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        reading.limits.check("unpacked_bytes", sum(part.file_size for part in archive.infolist()))
        for part in archive.infolist():
            check_method(part)
            rows, columns, tail = 0, 0, b""
            # Reading a part to its end also proves that it is no larger than it says.
            with archive.open(part) as stream:
                while chunk := stream.read(_CHUNK_BYTES):
                    if cells := _FILLED_CELL.findall(tail + chunk):
                        letters, numbers = map(set, zip(*cells, strict=True))
                        rows = max(rows, *map(int, numbers))
                        columns = max(columns, *map(_column_number, letters))
                        reading.limits.check_shape(rows, columns)
                    errors.update(_ERROR_VALUE.findall(tail + chunk))
                    tail = chunk[-_OVERLAP_BYTES:]
    if errors:
        found = listed(sorted(error.decode() for error in errors))
        reading.note(f"The workbook has cells with {found}; any in the data were read as missing.")


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(letters[::-1]))


def _sheet_named(wanted: str, names: list[str]) -> str:
    alike = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
    if not alike:
        raise DataError(f"The workbook has no sheet {quoted(wanted)}. {suggest(wanted, names)}")
    return wanted if wanted in alike else alike[0]


def _grids(
    book: "CalamineWorkbook", names: list[str], reading: Reading
) -> Iterator[tuple[str, Grid]]:
    cells = 0
    for name in names:
        sheet = book.get_sheet_by_name(name)
        grid = Grid([], [])
        if sheet.end is not None:
            height, width = (index + 1 for index in sheet.end)
            cells += height * width
            reading.limits.check_shape(height, width)
            reading.limits.check("cells", cells)
            for number, values in enumerate(sheet.to_python(skip_empty_area=False), 1):
                row = [value if type(value) is float else to_cell(value) for value in values]
                if row.count("") < len(row):
                    grid.rows.append(row)
                    grid.numbers.append(number)
        yield name, grid


def _read_all(book: "CalamineWorkbook", reading: Reading) -> Table:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    visible = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    grids = {name: grid for name, grid in _grids(book, visible, reading) if grid.rows}
    chosen = [name for name, grid in grids.items() if has_dated_rows(grid, reading)]
    if not chosen:
        chosen = [name for name, grid in grids.items() if dates_across(grid, reading)]
    choose = f"Set `sheet` to read just one of {listed(map(quoted, book.sheet_names), 30)}."
    if not chosen or reading.options.frequency == "undated":
        chosen = [name for name, grid in grids.items() if _has_numbers(grid)]
        if len(chosen) > 1:
            raise DataError(f"Several sheets hold numbers, with no dates to join them by. {choose}")
    if not chosen:
        raise NoSeriesError(f"No visible sheet of the workbook has rows of numbers. {choose}")
    if len(book.sheet_names) == 1:
        return to_table(frame_of(grids[chosen[0]], reading), reading)

    left_out = [quoted(name) for name in book.sheet_names if name not in chosen]
    reading.note(
        f"Sheets read: {listed(map(quoted, chosen), 30)} (option `sheet`)."
        + (f" Left out, as hidden or without dated data: {listed(left_out)}." if left_out else "")
    )
    tables = {}
    for name in chosen:
        own = reading.aside()
        try:
            table = to_table(frame_of(grids.pop(name), own), own)
        except LimitError:
            raise
        except DataError as error:
            raise DataError(f"Sheet {quoted(name)}: {error} {choose}") from None
        tables[name] = table
        for note in own.notes:
            reading.note(f"Sheet {quoted(name)}: {note}")
    return join_sheets(tables, reading)


def _has_numbers(grid: Grid) -> bool:
    return any(is_number(cell) for row in sample(grid.rows) for cell in row)
