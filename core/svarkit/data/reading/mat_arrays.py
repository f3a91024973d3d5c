"""MATLAB's MAT-files of level 5 (saved with -v6 or -v7), read as plain data.

Objects and functions are stepped over. Every size is checked against the limits before anything of
that size is made.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from svarkit.arrays import Matrix
from svarkit.data.reading.limits import ReadLimits

# Numbers, a list of words, a struct's fields, or None for anything else.
Value: TypeAlias = "Matrix | list[str] | dict[str, Value] | None"
Elements: TypeAlias = Iterator[tuple[int, memoryview]]

# The codes of MathWorks' "MAT-File Format": for the types of element, then the classes of array.
_NUMBERS = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_COMPRESSED, _UTF8, _UTF16, _UTF32 = 15, 16, 17, 18
_CELL, _STRUCT, _CHARACTERS, _NUMERIC, _OPAQUE = 1, 2, 4, range(6, 16), 17
_IS_COMPLEX = 0x800
_HEADER_BYTES = 128


def is_mat(content: bytes) -> bool:
    return content.startswith(b"MATLAB") and content[124:128] in (b"\0\1IM", b"\1\0MI")


def load_mat(content: bytes, limits: ReadLimits) -> dict[str, Value]:
    return dict(_File("<" if content[126:128] == b"IM" else ">", limits).variables(content))


class _File:
    def __init__(self, order: str, limits: ReadLimits) -> None:
        self._order, self._limits = order, limits
        self._cells = 0

    def variables(self, content: bytes) -> Iterator[tuple[str, Value]]:
        unpacked = 0
        for kind, body in self._elements(memoryview(content)[_HEADER_BYTES:]):
            if kind == _COMPRESSED:
                room = self._limits.unpacked_bytes - unpacked
                stream = zlib.decompressobj()
                inner = stream.decompress(body, room + 1)
                self._limits.check("unpacked_bytes", unpacked := unpacked + len(inner))
                if not stream.eof:
                    raise EOFError("a compressed array ends before its checksum")
                _, body = next(self._elements(memoryview(inner)), (0, memoryview(b"")))
            name, value = self._array(body)
            # The element without a name is MATLAB's own store of objects.
            if name:
                yield name, value

    def _elements(self, data: memoryview) -> Elements:
        position = 0
        while position < len(data):
            kind, size = struct.unpack_from(f"{self._order}II", data, position)
            if kind >> 16:
                # Up to four bytes share the eight of their tag.
                yield kind & 0xFFFF, data[position + 4 : position + 4 + min(kind >> 16, 4)]
                position += 8
                continue
            if size > len(data) - position - 8:
                raise EOFError("an array is declared longer than the file")
            yield kind, data[position + 8 : position + 8 + size]
            position += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def _count(self, cells: int) -> None:
        self._cells += cells
        # Names and settings are no cells, and get an allowance.
        self._limits.check("cells", self._cells - 12 * self._limits.columns)

    def _numbers(self, kind: int, body: memoryview) -> Matrix:
        return np.frombuffer(body, self._order + _NUMBERS[kind])

    def _array(self, body: memoryview) -> tuple[str, Value]:
        # An array takes as much time and memory as some ten numbers that have become cells.
        self._count(10)
        if not body:
            return "", None
        parts = self._elements(body)
        flags = int(self._numbers(*next(parts))[0])
        kind = flags & 0xFF
        shape = [] if kind == _OPAQUE else self._numbers(*next(parts))[:32].astype(int).tolist()
        name = bytes(next(parts)[1][:200]).decode(errors="replace")
        if len(shape) != 2 or min(shape) <= 0 or flags & _IS_COMPLEX:
            return name, None
        if kind in _NUMERIC:
            self._count(math.prod(shape))
            return name, self._numbers(*next(parts)).reshape(shape, order="F")
        if kind == _CHARACTERS:
            return name, self._rows_of_text(shape, *next(parts))
        if kind == _CELL and min(shape) == 1:
            return name, self._cell_vector(parts)
        if kind == _STRUCT and shape == [1, 1]:
            return name, self._fields(parts)
        return name, None

    def _rows_of_text(self, shape: list[int], kind: int, body: memoryview) -> list[str]:
        self._count(max(shape[0], len(body) // 16))
        ending = "le" if self._order == "<" else "be"
        wide = {4: f"utf-16-{ending}", _UTF16: f"utf-16-{ending}", _UTF32: f"utf-32-{ending}"}
        text = bytes(body).decode(
            "utf-8" if kind == _UTF8 else wide.get(kind, "latin-1"), "replace"
        )
        return [text[row :: shape[0]].strip(" \0") for row in range(shape[0])]

    def _cell_vector(self, parts: Elements) -> Value:
        """Its words, or its numbers if each cell holds one."""
        cells = [self._array(body)[1] for _, body in parts]
        words = [cell[0] for cell in cells if isinstance(cell, list) and len(cell) == 1]
        if words and len(words) + sum(cell is None for cell in cells) == len(cells):
            return [cell[0] if isinstance(cell, list) else "" for cell in cells]
        numbers = [cell for cell in cells if isinstance(cell, np.ndarray) and cell.size == 1]
        return np.vstack(numbers) if numbers and len(numbers) == len(cells) else None

    def _fields(self, parts: Elements) -> dict[str, Value]:
        width, names = int(self._numbers(*next(parts))[0]), next(parts)[1]
        return {
            bytes(names[start : start + min(width, 200)])
            .partition(b"\0")[0]
            .decode("latin-1"): self._array(body)[1]
            for start, (_, body) in zip(range(0, len(names), width), parts, strict=True)
        }
