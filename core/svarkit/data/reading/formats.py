"""Tell a source's format from its content, and take it to a Table."""

import hashlib
import re
from collections.abc import Callable
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from svarkit.data.reading.archives import ZIP, decompress, is_archive, is_compressed, unzip
from svarkit.data.reading.cells import Frame, Reading
from svarkit.data.reading.delimited import decode, split_rows
from svarkit.data.reading.gretl import from_gretl, is_gretl
from svarkit.data.reading.join import join_sheets
from svarkit.data.reading.layout import frame_of
from svarkit.data.reading.mat_arrays import is_mat
from svarkit.data.reading.mat_tables import from_mat
from svarkit.data.reading.r_objects import is_r
from svarkit.data.reading.r_tables import from_r
from svarkit.data.reading.records import from_json, is_json
from svarkit.data.reading.tables import to_table
from svarkit.data.reading.typed import (
    from_dataframe,
    from_other_library,
    from_parquet,
    from_stata,
    is_parquet,
    with_index,
)
from svarkit.data.reading.wide import unused_name
from svarkit.data.reading.workbook import read_workbook
from svarkit.data.table import Table
from svarkit.errors import DataError
from svarkit.text import one_line

_WORKBOOK = (ZIP, b"\xd0\xcf\x11\xe0")
# Before version 117, a Stata file starts with its version, its byte order and a 1.
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01")
_TYPED: list[tuple[str, Callable[[bytes], object], Callable[[bytes, Reading], Frame]]] = [
    ("Parquet", is_parquet, from_parquet),
    ("Stata", _STATA.match, from_stata),
    ("MATLAB", is_mat, from_mat),
    ("gretl", is_gretl, from_gretl),
]
_UNSUPPORTED = {
    b"%PDF": "a PDF document",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!\x1a": "a RAR archive",
    b"\x89HDF": "an HDF5 file",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
}
_MARKUP = re.compile(r"\s*<(?:\?xml|!doctype|html|table|head|body)", re.IGNORECASE)
_TEXT_OPTIONS = ("encoding", "delimiter")
_ROW_OPTIONS = ("header_row", "first_row", "last_row")
# An R file is itself compressed, and may be in a zip that was compressed in turn.
_DEEPEST_ARCHIVE = 3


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


def _unpacked(content: bytes, reading: Reading) -> bytes:
    zipped = False
    for _ in range(_DEEPEST_ARCHIVE + 1):
        if is_compressed(content):
            content = decompress(content, reading)
        elif is_archive(content):
            # The option names a member of the outer archive.
            own = replace(reading, options=reading.options.without("member")) if zipped else reading
            content, zipped = unzip(content, own), True
        else:
            if not zipped:
                reading.refuse_options("a file that is not a zip archive", "member")
            return content
    raise DataError("The file is an archive within archives. Unpack it, and give the data file.")


def _read_file(content: bytes, reading: Reading) -> Table:
    content = _unpacked(content, reading)
    if not (is_r(content) or is_mat(content)):
        reading.refuse_options("a file that is not from R or MATLAB", "objects")
    if content.startswith(_WORKBOOK):
        reading.refuse_options("a workbook", *_TEXT_OPTIONS)
        return read_workbook(content, reading)
    reading.refuse_options("a file that is not a workbook", "sheet")
    if is_r(content):
        reading.refuse_options("an R file", *_TEXT_OPTIONS, *_ROW_OPTIONS)
        frames = from_r(content, reading)
        tables = {name: to_table(frame, reading) for name, frame in frames.items()}
        return join_sheets(tables, reading, "object")
    for kind, fits, read in _TYPED:
        if fits(content):
            reading.refuse_options(f"a {kind} file", *_TEXT_OPTIONS, *_ROW_OPTIONS)
            return to_table(read(content, reading), reading)
    return _read_text(content, reading)


def _read_text(content: bytes, reading: Reading) -> Table:
    if content.startswith(b"MATLAB 7."):
        raise DataError("The MATLAB file is of version 7.3, which is HDF5. Save it with -v7.")
    if content[257:263] in (b"ustar\0", b"ustar "):
        raise _unsupported("a tar archive")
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
        return to_table(from_json(text, reading), reading)
    return to_table(frame_of(split_rows(text, reading), reading), reading)


def _unsupported(kind: str) -> DataError:
    cure = "Unpack it, or pack it as a zip" if "archive" in kind else "Save the data as CSV or xlsx"
    return DataError(f"The file is {kind}. {cure}.")


def _read_dataframe(source: Any, reading: Reading) -> Table:
    import pandas as pd

    reading.refuse_options(
        "a data frame", "sheet", "member", "objects", *_TEXT_OPTIONS, *_ROW_OPTIONS
    )
    if isinstance(source, pd.Series):
        source = source.to_frame()
    if not isinstance(source, pd.DataFrame):
        return to_table(from_other_library(source, reading), reading)
    return with_index(to_table(from_dataframe(source, reading), reading), source, reading)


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
