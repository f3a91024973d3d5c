"""Small files for the reader's tests."""

import io
from datetime import date

import pytest
import xlsxwriter

from svarkit.data.reading import ReadOptions, read_table
from svarkit.errors import DataError

CLEAN = "date,rate,cpi\n1999-11,5.25,-0.5\n1999-12,5.5,1234.75\n2000-01,6,0.125\n"
CLEAN_VALUES = [[5.25, -0.5], [5.5, 1234.75], [6.0, 0.125]]


def read(source, **options):
    """Text stands for a file's content."""
    content = source.encode() if isinstance(source, str) else source
    return read_table(content, ReadOptions(**options))


def refused(source, **options):
    """The message of a refusal that the reader meant, not one that a parser's crash caused."""
    with pytest.raises(DataError) as caught:
        read(source, **options)
    assert caught.value.__cause__ is None
    return str(caught.value)


def assert_clean(table):
    assert (table.frequency, table.start, table.columns) == ("monthly", "1999-11", ("rate", "cpi"))
    assert table.values.tolist() == CLEAN_VALUES


def noted(table, words):
    return any(words in note for note in table.notes)


def span(table):
    return table.frequency, table.start, table.end


def series(table, name):
    return table.values[:, table.columns.index(name)]


def workbook(hidden=(), **sheets):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        as_date = book.add_format({"num_format": "yyyy-mm-dd"})
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for i, row in enumerate(rows):
                for k, cell in enumerate(row):
                    sheet.write(i, k, cell, as_date if isinstance(cell, date) else None)
            if name in hidden:
                sheet.hide()
    return buffer.getvalue()
