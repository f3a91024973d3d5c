"""Zip, gzip, bzip2 and xz files, unpacked in memory and never beyond the limits."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from pathlib import PurePosixPath

from svarkit.data.reading.cells import Reading, listed, quoted
from svarkit.errors import DataError, suggest
from svarkit.text import one_line

ZIP = b"PK\x03\x04"
_COMPRESSED = re.compile(rb"\x1f\x8b|BZh[1-9]1AY&SY|\xfd7zXZ\x00")
_DATA_FILE = re.compile(
    r"(?!read_?me|licen[cs]e).*"
    r"\.(csv|tsv|txt|dat|xls[xm]?|dta|parquet|json|mat|rds|rda|rdata|gdt|gz|zip)",
    re.IGNORECASE,
)
# What the strongest of xz's usual settings needs, and a margin.
_XZ_MEMORY = 2**27


def is_compressed(content: bytes) -> bool:
    return _COMPRESSED.match(content) is not None


def is_archive(content: bytes) -> bool:
    """Whether this is a zip of files, and not an xlsx workbook."""
    if not content.startswith(ZIP):
        return False
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return "xl/workbook.xml" not in archive.namelist()


def decompress(content: bytes, reading: Reading) -> bytes:
    most = _most_bytes(reading) + 1
    if content.startswith(b"\xfd"):
        unpacked = _from_xz(content, most)
    else:
        with (bz2 if content.startswith(b"BZ") else gzip).open(io.BytesIO(content)) as stream:
            unpacked = stream.read(most)
    _check_size(len(unpacked), reading)
    return unpacked


def _from_xz(content: bytes, most: int) -> bytes:
    """`lzma.open` cannot limit the memory that a file asks for its dictionary."""
    unpacked = bytearray()
    while content and len(unpacked) < most:
        stream = lzma.LZMADecompressor(memlimit=_XZ_MEMORY)
        unpacked += stream.decompress(content, most - len(unpacked))
        if not stream.eof and len(unpacked) < most:
            raise EOFError("The compressed data end early")
        content = stream.unused_data.lstrip(b"\0")
    return bytes(unpacked)


def _most_bytes(reading: Reading) -> int:
    return min(reading.limits.bytes, reading.limits.unpacked_bytes)


def _check_size(size: int, reading: Reading) -> None:
    """Packing a file does not let it be larger than it could be by itself."""
    reading.limits.check("unpacked_bytes", size, most=_most_bytes(reading))


def check_method(part: zipfile.ZipInfo) -> None:
    """Of a zip's methods, only these two can be unpacked a bounded amount at a time."""
    if part.flag_bits & 1 or part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise DataError(
            f"{quoted(part.filename)} is packed with a password or by an unusual method. Unpack "
            "it, and give the file itself."
        )


def unzip(content: bytes, reading: Reading) -> bytes:
    """The file that the option `member` names, or else the only one that may hold data."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {
            part.filename: part
            for part in archive.infolist()
            if not part.is_dir() and not re.search(r"(^|/)(\.[^/]|__MACOSX)", part.filename)
        }
        if parts.keys() & {"mimetype", "[Content_Types].xml"}:
            raise DataError(
                "The file is an office document, but not an xlsx workbook. Save it as xlsx or CSV."
            )
        name = _member(list(parts), reading)
        check_method(parts[name])
        _check_size(parts[name].file_size, reading)
        reading.note(f"Read from the archive: {_shown(name)} (option `member`).")
        with archive.open(parts[name]) as stream:
            return stream.read(parts[name].file_size + 1)


def _member(names: list[str], reading: Reading) -> str:
    found = [name for name in names if _DATA_FILE.fullmatch(PurePosixPath(name).name)] or names
    if wanted := reading.options.member:
        found = [name for name in names if name == wanted] or [
            name for name in names if f"/{name}".casefold().endswith(f"/{wanted}".casefold())
        ]
        if not found:
            raise DataError(
                f"`member` names {_shown(wanted)}, which is absent. {suggest(wanted, names)}"
            )
    if len(found) != 1:
        raise DataError(
            f"The archive holds {listed(map(_shown, found), 30) or 'no files'}. Set `member` to "
            "the file to read."
        )
    return found[0]


def _shown(name: str) -> str:
    return f"'{one_line(name, 200)}'"
