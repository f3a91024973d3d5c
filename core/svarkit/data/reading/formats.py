"""Tell a source's format from its content, and take it to a Table."""

import hashlib
import re
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from svarkit.data.reading.cells import Frame, Reading
from svarkit.data.reading.delimited import decode, split_rows
from svarkit.data.reading.layout import frame_of
from svarkit.data.reading.long_form import is_long, long_table
from svarkit.data.reading.records import from_json, is_json
from svarkit.data.reading.typed import (
    from_dataframe,
    from_other_library,
    from_parquet,
    from_stata,
    with_index,
)
from svarkit.data.reading.wide import unused_name, wide_table
from svarkit.data.reading.workbook import read_workbook
from svarkit.data.table import Table
from svarkit.errors import DataError
from svarkit.text import one_line

_WORKBOOK = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# Before version 117, a Stata file starts with its version, its byte order and a 1.
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01")
_UNSUPPORTED = {
    b"%PDF": "a PDF document",
    b"\x1f\x8b": "a gzip archive",
    b"MATLAB 5.0 MAT-file": "a MATLAB file",
    b"MATLAB 7.3 MAT-file": "a MATLAB file",
    b"\x89HDF": "an HDF5 file",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
}
_MARKUP = re.compile(r"\s*<(?:\?xml|!doctype|html|table|head|body)", re.IGNORECASE)
_TEXT_OPTIONS = ("encoding", "delimiter")
_ROW_OPTIONS = ("header_row", "first_row", "last_row")


def read_source(source: Any, reading: Reading) -> Table:
    if isinstance(source, str | PathLike):
        source = _load(Path(source), reading)
    if isinstance(source, bytes | bytearray | memoryview):
        reading.limits.check("bytes", len(source))
        table = _read_file(bytes(source), reading)
        digest = hashlib.sha256(source)
    else:
        table = _read_dataframe(source, reading)
        digest = hashlib.sha256(repr((table.frequency, table.columns, table.text)).encode())
        digest.update(table.ordinals.astype("<i8").tobytes() + table.values.astype("<f8").tobytes())
    if reading.options.prefix:
        table = _prefixed(table, reading.options.prefix)
    return replace(table, sha256=digest.hexdigest(), notes=tuple(reading.notes))


def _load(path: Path, reading: Reading) -> bytes:
    try:
        reading.limits.check("bytes", path.stat().st_size)
        with path.open("rb") as file:
            # A pipe has no size.
            return file.read(reading.limits.bytes + 1)
    except OSError as error:
        raise DataError(
            f"Cannot open '{one_line(fspath(path), 300)}': {error.strerror}. Give the path of a "
            "data file."
        ) from None


def _read_file(content: bytes, reading: Reading) -> Table:
    if content.startswith(_WORKBOOK):
        reading.refuse_options("a workbook", *_TEXT_OPTIONS)
        return read_workbook(content, reading, _to_table)
    reading.refuse_options("a file that is not a workbook", "sheet")
    is_parquet = content.startswith(b"PAR1\x15") or content[:4] == content[-4:] == b"PAR1"
    if is_parquet or _STATA.match(content):
        reading.refuse_options("a Stata or Parquet file", *_TEXT_OPTIONS, *_ROW_OPTIONS)
        return _to_table((from_parquet if is_parquet else from_stata)(content, reading), reading)
    for signature, kind in _UNSUPPORTED.items():
        if content.startswith(signature):
            raise _unsupported(kind)
    text = decode(content, reading)
    if not text or text.isspace():
        raise DataError("The file is empty. Export the data again.")
    if _MARKUP.match(text):
        raise _unsupported("a web page or XML")
    if is_json(text):
        reading.refuse_options("JSON", "delimiter", *_ROW_OPTIONS)
        return _to_table(from_json(text, reading), reading)
    return _to_table(frame_of(split_rows(text, reading), reading), reading)


def _unsupported(kind: str) -> DataError:
    return DataError(
        f"The file is {kind}. Save the data as CSV, xlsx, xls, Stata, Parquet or JSON."
    )


def _read_dataframe(source: Any, reading: Reading) -> Table:
    import pandas as pd

    reading.refuse_options("a data frame", "sheet", *_TEXT_OPTIONS, *_ROW_OPTIONS)
    if isinstance(source, pd.Series):
        source = source.to_frame()
    if not isinstance(source, pd.DataFrame):
        return _to_table(from_other_library(source, reading), reading)
    return with_index(_to_table(from_dataframe(source, reading), reading), source, reading)


def _prefixed(table: Table, prefix: str) -> Table:
    taken: set[str] = set()
    lead = prefix if prefix.endswith((".", "_")) else f"{prefix}."
    names = {name: unused_name(lead + name, taken) for name in (*table.columns, *table.text)}
    return replace(
        table,
        columns=tuple(names[name] for name in table.columns),
        text={names[name]: words for name, words in table.text.items()},
        metadata={names[name]: facts for name, facts in table.metadata.items()},
    )


def _to_table(frame: Frame, reading: Reading) -> Table:
    return (long_table if is_long(frame, reading) else wide_table)(frame, reading)
