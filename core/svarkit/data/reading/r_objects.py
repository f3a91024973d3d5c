"""R's serialisation, as "R Internals" describes it, read as plain data.

Functions, environments and byte code are stepped over. Every length is checked against the limits
before anything of that length is made.
"""

import re
import struct
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from svarkit.data.reading.limits import ReadLimits
from svarkit.errors import DataError

_START = re.compile(
    rb"(RD[XAB][23]\n)?(X\n\0\0\0[\x02\x03]|B\n[\x02\x03]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n)"
)

# R's codes for the types of object.
_SYMBOL, _ENVIRONMENT, _CHARACTERS, _LOGICAL, _INTEGER, _REAL, _COMPLEX = 1, 4, 9, 10, 13, 14, 15
_STRINGS, _LIST, _EXPRESSIONS, _BYTECODE, _POINTER, _WEAK, _RAW, _S4 = (
    16,
    19,
    20,
    21,
    22,
    23,
    24,
    25,
)
_COMPACT, _REPEATED, _DEFINED, _NULL, _REFERENCE = 238, 243, 244, 254, 255
_PAIRS, _PRIMITIVES, _PACKAGES = {2, 3, 5, 6, 17}, {7, 8}, {247, 249, 250}
_CONSTANTS = {241, 242, 251, 252, 253, _NULL}
_CODE_PAIRS, _CODE_PAIRS_WITH_ATTRIBUTES = {2, 6}, {239, 240}
_HAS_ATTRIBUTES, _HAS_TAG, _IS_LATIN1 = 1 << 9, 1 << 10, 1 << 14
_MISSING_INTEGER = -(2**31)


@dataclass
class RObject:
    """`value` is an array of floats, a list of strings or of objects, a name, or None."""

    value: Any = None
    attributes: dict[str, "RObject"] = field(default_factory=dict)
    is_text: bool = False

    def get(self, attribute: str) -> Any:
        found = self.attributes.get(attribute)
        return found.value if found else None

    def words(self, attribute: str) -> list[str]:
        found = self.attributes.get(attribute)
        return found.value if found and found.is_text else []


def is_r(content: bytes) -> bool:
    return _START.match(content) is not None


def load_r(content: bytes, limits: ReadLimits) -> dict[str, RObject]:
    """The objects of an .RData file by name; that of an .rds file has the name ""."""
    start = _START.match(content)
    if start is None or not start[2].startswith(b"X"):
        raise DataError("The R file is not in R's usual form. Save it again with `ascii = FALSE`.")
    stream = _Stream(content, start.start(2) + 2, limits)
    version, _, _ = (stream.integer() for _ in range(3))
    if version == 3:
        stream.take(stream.integer())
    found = stream.item()
    return _by_name(found) if start[1] else {"": found}


def _by_name(pairs: RObject) -> dict[str, RObject]:
    return dict(zip(pairs.words("names"), pairs.value or [], strict=False))


class _Stream:
    def __init__(self, content: bytes, position: int, limits: ReadLimits) -> None:
        self._content, self._position, self._limits = content, position, limits
        self._references: list[RObject] = []
        self._cells = 0

    def take(self, size: int) -> bytes:
        if not 0 <= size <= len(self._content) - self._position:
            raise EOFError("an object is declared longer than the file")
        self._position += size
        return self._content[self._position - size : self._position]

    def integer(self) -> int:
        return struct.unpack(">i", self.take(4))[0]

    def _count(self, cells: int) -> int:
        if cells < 0:
            raise ValueError("an object has a negative length")
        self._cells += cells
        # Names and other attributes are no cells, and get an allowance.
        self._limits.check("cells", self._cells - 2 * self._limits.columns - 1000)
        return cells

    def item(self, flags: int | None = None) -> RObject:
        flags = self.integer() if flags is None else flags
        kind = flags & 0xFF
        # An object takes as much memory as some ten numbers that have become cells.
        self._count(10)
        if kind in _CONSTANTS:
            return RObject()
        if kind == _REFERENCE:
            return self._references[(flags >> 8 or self.integer()) - 1]
        if kind in _PAIRS:
            return self._pairs(flags)
        if kind == _COMPACT:
            return self._expanded()
        found = RObject()
        if kind in (_SYMBOL, _ENVIRONMENT, _POINTER, _WEAK, *_PACKAGES):
            self._references.append(found)
        found.value, found.is_text = self._value(kind), kind == _STRINGS
        if flags & _HAS_ATTRIBUTES:
            found.attributes = _by_name(self.item())
        return found

    def _value(self, kind: int) -> Any:
        if kind in (_LOGICAL, _INTEGER):
            whole = np.frombuffer(self.take(4 * self._count(self.integer())), ">i4")
            return np.where(whole == _MISSING_INTEGER, np.nan, whole)
        if kind == _REAL:
            return np.frombuffer(self.take(8 * self._count(self.integer())), ">f8").astype(float)
        if kind == _STRINGS:
            return [self._string() for _ in range(self._count(self.integer()))]
        if kind == _LIST:
            return [self.item() for _ in range(self.integer())]
        if kind == _SYMBOL:
            return self._string()
        self._step_over(kind)
        return None

    def _step_over(self, kind: int) -> None:
        if kind in (_RAW, _COMPLEX, _CHARACTERS, *_PRIMITIVES):
            self.take(max(self.integer(), 0) * (16 if kind == _COMPLEX else 1))
        elif kind in _PACKAGES:
            self.integer()
            self._value(_STRINGS)
        elif kind == _EXPRESSIONS:
            self._value(_LIST)
        elif kind in (_ENVIRONMENT, _POINTER):
            self.take(4 * (kind == _ENVIRONMENT))
            for _ in range(4 if kind == _ENVIRONMENT else 2):
                self.item()
        elif kind == _BYTECODE:
            self.integer()
            self._step_over_code()
        elif kind not in (_WEAK, _S4):
            raise ValueError(f"R has no type {kind}")

    def _step_over_code(self) -> None:
        self.item()
        for _ in range(self.integer()):
            if (kind := self.integer()) == _BYTECODE:
                self._step_over_code()
            else:
                self._step_over_call(kind)

    def _step_over_call(self, kind: int) -> None:
        while kind in (_DEFINED, *_CODE_PAIRS, *_CODE_PAIRS_WITH_ATTRIBUTES):
            if kind == _DEFINED:
                _, kind = self.integer(), self.integer()
            if kind in _CODE_PAIRS_WITH_ATTRIBUTES:
                self.item()
            self.item()
            self._step_over_call(self.integer())
            kind = self.integer()
        if kind == _REPEATED:
            self.integer()
        else:
            self.item()

    def _string(self) -> str:
        flags, size = self.integer(), self.integer()
        text = self.take(max(size, 0))
        try:
            return text.decode("cp1252" if flags & _IS_LATIN1 else "utf-8")
        except UnicodeError:
            return text.decode("latin-1")

    def _pairs(self, flags: int) -> RObject:
        """A linked list, as a list with names."""
        kind, names, values = flags & 0xFF, [], []
        while flags & 0xFF in _PAIRS:
            if flags & _HAS_ATTRIBUTES:
                self.item()
            name = self.item().value if flags & _HAS_TAG else ""
            names.append(name if isinstance(name, str) else "")
            values.append(self.item())
            flags = self.integer()
        if flags & 0xFF != _NULL:
            values.append(self.item(flags))
        # The other kinds are functions and calls.
        return RObject(values, {"names": RObject(names, is_text=True)}) if kind == 2 else RObject()

    def _expanded(self) -> RObject:
        """A vector that R keeps in a short form, such as 1:500."""
        form, state, attributes = self.item().value[0].value, self.item(), _by_name(self.item())
        if form in ("compact_intseq", "compact_realseq"):
            length, first, step = state.value.tolist()
            with np.errstate(all="ignore"):
                return RObject(first + step * np.arange(self._count(int(length))), attributes)
        if form == "deferred_string":
            numbers = state.value[0].value.tolist()
            self._count(len(numbers))
            return RObject([f"{n:.15g}" if n == n else "" for n in numbers], attributes, True)
        if form.startswith("wrap_"):
            return RObject(state.value[0].value, attributes, state.value[0].is_text)
        return RObject()
