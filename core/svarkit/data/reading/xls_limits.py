"""The limits on an xls file, applied before its parser allocates every sheet's rectangle."""

import io
import struct
from collections.abc import Iterator

from svarkit.data.reading.limits import ReadLimits

# The kinds of record, from Microsoft's [MS-XLS].
_END, _PASSWORD, _SHEET, _STRINGS, _DIMENSIONS, _NUMBERS = 0x0A, 0x2F, 0x85, 0xFC, 0x200, 0xBD
_CELLS = {0x06, 0xD6, 0xFD, 0x203, 0x204, 0x205, 0x27E, _NUMBERS}
_MOST_ROWS, _MOST_COLUMNS = 2**16, 2**8


def check_xls(content: bytes, limits: ReadLimits) -> None:
    """Raises LimitError, or ValueError for sizes that no sound file declares."""
    stream = _workbook_stream(content)
    starts = []
    for kind, body in _records(stream):
        if kind == _PASSWORD:
            return
        if kind == _SHEET:
            starts.append(struct.unpack_from("<I", body)[0])
        elif kind == _STRINGS and struct.unpack_from("<I", body, 4)[0] > len(stream):
            raise ValueError("more strings are declared than the file holds")
    cells = 0
    starts.sort()
    for start, end in zip(starts, [*starts[1:], len(stream)], strict=False):
        rows, columns = _extent(stream[start:end])
        limits.check_shape(rows, columns)
        limits.check("cells", cells := cells + rows * columns)


def _workbook_stream(content: bytes) -> memoryview:
    import olefile

    # The counts of the sectors that hold the container's directory and tables of sectors.
    counts = struct.unpack_from("<II16xI4xI", content, 40)
    if max(counts) > len(content) // 512:
        raise ValueError("more sectors are declared than the file holds")
    with olefile.OleFileIO(io.BytesIO(content)) as container:
        for name in ("Workbook", "Book"):
            if container.exists(name):
                if max(container.get_size(name), getattr(container.root, "size", 0)) > len(content):
                    raise ValueError("the workbook is declared larger than the file")
                return memoryview(container.openstream(name).read())
    return memoryview(b"")


def _records(stream: memoryview) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while stream:
        kind, size = struct.unpack_from("<HH", stream, position)
        if kind == _END:
            return
        yield kind, stream[position + 4 : position + 4 + size]
        position += 4 + size


def _extent(sheet: memoryview) -> tuple[int, int]:
    """The rows and columns up to the last cell with content."""
    if not sheet:
        raise ValueError("a sheet has no records of its own")
    rows = columns = 0
    for kind, body in _records(sheet):
        if kind in _CELLS:
            row, column = struct.unpack_from("<HH", body)
            # A run of numbers takes six bytes for each, and six more.
            width = len(body) // 6 - 1 if kind == _NUMBERS else 1
            rows, columns = max(rows, row + 1), max(columns, column + width)
        elif kind == _DIMENSIONS:
            top, bottom, _, right = struct.unpack_from("<IIHH" if len(body) > 10 else "<4H", body)
            if top > bottom > 0 or bottom > _MOST_ROWS or right > _MOST_COLUMNS + 1:
                raise ValueError("a sheet is declared larger than the format allows")
    return rows, columns
