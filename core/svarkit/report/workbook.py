"""Tables as an Excel workbook: a sheet each, with unrounded numbers, after a list of contents."""

import io
import re
from collections.abc import Sequence
from typing import Any

from xlsxwriter import Workbook

from svarkit.schema import Exhibit
from svarkit.text import one_line
from svarkit.words import is_number

# Excel's limits: rows below a sheet's head, letters in a cell, letters in a sheet's name.
_MOST_ROWS, _MOST_LETTERS, _LONGEST_NAME = 1_048_575, 32_767, 31
_WIDEST = 70


def to_workbook(tables: Sequence[Exhibit]) -> bytes:
    file = io.BytesIO()
    with Workbook(file, {"in_memory": True}) as book:
        sheets = [
            (table, table.rows[start : start + _MOST_ROWS])
            for table in tables
            for start in range(0, len(table.rows), _MOST_ROWS)
        ]
        names = _sheet_names([table.title for table, _ in sheets])
        contents = [(name, t.title, t.note) for name, (t, _) in zip(names, sheets, strict=True)]
        _write(book, "Contents", ["Sheet", "Table", "Note"], contents)
        for name, (table, rows) in zip(names, sheets, strict=True):
            _write(book, name, table.columns, rows)
    return file.getvalue()


def _sheet_names(titles: Sequence[str]) -> list[str]:
    # Excel keeps the name History for itself.
    taken, names = {"contents", "history"}, []
    for title in titles:
        stem = one_line(re.sub(r"[][:*?/\\']", " ", title)) or "Table"
        name, copies = stem[:_LONGEST_NAME].strip(), 1
        while name.casefold() in taken:
            copies += 1
            name = f"{stem[: _LONGEST_NAME - 5].strip()} {copies}"
        taken.add(name.casefold())
        names.append(name)
    return names


def _write(book: Any, name: str, heads: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    sheet = book.add_worksheet(name)
    head = book.add_format({"bold": True, "bottom": 1})
    wrapped = book.add_format({"text_wrap": True, "valign": "top"})
    for k, title in enumerate(heads):
        longest = max((len(row[k]) for row in rows if isinstance(row[k], str)), default=0)
        sheet.set_column(k, k, min(max(longest, len(title), 10) + 2, _WIDEST))
        _write_text(sheet, 0, k, title, head)
    for r, row in enumerate(rows, start=1):
        for k, cell in enumerate(row):
            if isinstance(cell, str):
                _write_text(sheet, r, k, cell, wrapped if len(cell) > _WIDEST else None)
            elif is_number(cell):
                sheet.write_number(r, k, cell)
    sheet.freeze_panes(1, 0)


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    """Never `write`, which makes formulas and links of some text."""
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter takes such a string for its own XML, unless it comes in fragments.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:_MOST_LETTERS])
    else:
        sheet.write_string(row, column, text[:_MOST_LETTERS], style)
