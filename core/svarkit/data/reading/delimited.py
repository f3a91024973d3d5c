"""Text files: their encoding, their delimiter and their rows."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from svarkit.data.reading.across import EUROSTAT_CORNER
from svarkit.data.reading.cells import Cell, Grid, Reading, sample
from svarkit.data.reading.date_text import is_date
from svarkit.data.reading.jmulti import is_start, without_comment
from svarkit.data.reading.numbers import is_number
from svarkit.errors import DataError

_DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [*(f"cp125{k}" for k in range(9)), "cp874", "cp932", "gb18030", "cp949", "cp950"]
_SAMPLE_BYTES = 2**16


def decode(content: bytes, reading: Reading) -> str:
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    encoding = reading.options.encoding or marked or _guess_encoding(content, reading)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise DataError(
            f"'{encoding}' is not an encoding. Set `encoding` to one such as utf-8 or cp1252."
        ) from None
    except UnicodeError:
        raise DataError(
            f"The file is not {encoding} text. Set `encoding`, or save the file as UTF-8."
        ) from None
    # DOS programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if (at := text.find("\0")) >= 0:
        line = text.count("\n", 0, at) + 1
        raise DataError(
            f"The file has a NUL character in line {line}, so it is neither text nor in another "
            "format that svarkit reads. Save it as CSV or xlsx."
        )
    return text


def _guess_encoding(content: bytes, reading: Reading) -> str:
    head = content[:_SAMPLE_BYTES]
    if head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    elif _decodes(content, "utf-8"):
        return "utf-8"
    else:
        encoding = _code_page(content)
    reading.note(f"The text is not UTF-8 and was read as {encoding} (option `encoding`).")
    return encoding


def _code_page(content: bytes) -> str:
    # A few accents cannot tell one Latin code page from another; whole words in another script can.
    if word := re.search(rb"[\x80-\xff]{4}", content):
        from charset_normalizer import from_bytes

        start = content.rfind(b"\n", 0, word.start()) + 1
        lines = content[start : start + _SAMPLE_BYTES].splitlines()
        words = b"\n".join(line for line in lines if not line.isascii())
        if best := from_bytes(words, cp_isolation=_CODE_PAGES).best():
            return best.encoding
    return next((page for page in ("cp1252", "cp1250") if _decodes(content, page)), "latin-1")


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeError:
        return False
    return True


def split_rows(text: str, reading: Reading) -> Grid:
    text = without_comment(text)
    declared = re.match(r'"?sep=([^\r\n])"?[,;\t ]*(?=[\r\n])', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() :]
    if reading.options.delimiter:
        delimiter = _DELIMITERS[reading.options.delimiter]
    else:
        delimiter = declared[1] if declared else _guess_delimiter(text, reading)

    reader = csv.reader(_lines(text, delimiter, reading), **_dialect(delimiter))
    grid = Grid([], [], delimiter)
    number, width = 1, 0
    try:
        for fields in reader:
            if reader.line_num > number:
                _check_quotes(fields, delimiter, number)
            row: list[Cell] = list(map(str.strip, fields))
            if any(row):
                grid.rows.append(row)
                grid.numbers.append(number)
                width = max(width, len(row))
                reading.limits.check_shape(len(grid.rows), width)
            number = reader.line_num + 1
    except csv.Error:
        raise _open_quote(number) from None
    return grid


def _dialect(delimiter: str) -> dict[str, Any]:
    return {"delimiter": delimiter, "skipinitialspace": True}


def _lines(text: str, delimiter: str, reading: Reading) -> Iterator[str]:
    for number, line in enumerate(io.StringIO(text, newline=None)):
        # Loose bounds that stop a flood of empty lines or fields before it is parsed.
        if len(line) > reading.limits.columns:
            reading.limits.check("columns", line.count(delimiter) // 50)
        if number % 1024 == 0:
            reading.limits.check("rows", number // 4)
        yield line.replace("\t", " ").strip() + "\n" if delimiter == " " else line


def _guess_delimiter(text: str, reading: Reading) -> str:
    """The delimiter under which the largest share of the fields are numbers or dates."""
    lines = (line[:2000] for line in io.StringIO(text[: 2**22], newline=None) if line.strip())
    head = list(islice(lines, 200))
    if head and EUROSTAT_CORNER.match(head[0].lstrip('"')) and "\t" in head[0]:
        return "\t"
    head = [line for line in head if re.search(r"\d", line) and not is_start(line)] or head
    shares = {}
    for name, delimiter in _DELIMITERS.items():
        rows = [next(csv.reader([line], **_dialect(delimiter))) for line in sample(head, 20)]
        if 2 * sum(len(row) > 1 for row in rows) >= len(rows):
            fields = [cell for row in rows for field in row if (cell := field.strip())]
            shares[name] = sum(is_number(f) or is_date(f) for f in fields) / max(len(fields), 1)
    # Spaces also occur in titles and dates, so they must explain the file and nothing else may.
    by_spaces = shares.pop("space", 0)
    if by_spaces >= 0.7 and max(shares.values(), default=0) <= 0.5:
        shares["space"] = by_spaces
    name = max(shares, key=shares.__getitem__, default="comma")
    if name != "comma":
        reading.note(f"Fields are separated by {name}s (option `delimiter`).")
    return _DELIMITERS[name]


def _check_quotes(fields: list[str], delimiter: str, number: int) -> None:
    """A field may span lines, but one that holds rows of data has lost its closing quote."""
    for field in fields:
        for line in field.split("\n")[1:]:
            first, *others = (part.strip(' "') for part in line.split(delimiter))
            if others and (is_date(first) or is_number(first)) and any(map(is_number, others)):
                raise _open_quote(number)


def _open_quote(number: int) -> DataError:
    return DataError(f"A quotation mark in row {number} is never closed. Close or remove it.")
