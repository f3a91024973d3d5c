"""JMulTi's files: a comment, the first period written like <1975 Q1>, then names and numbers."""

import re

from svarkit.data.reading.cells import Grid, as_text
from svarkit.data.reading.header import HEADER_ROWS

_COMMENT = re.compile(r"\s*/\*.*?\*/", re.DOTALL)
_START = re.compile(r"< ?(\d{4})(?: ?([qm]) ?(\d\d?))? ?>", re.IGNORECASE)


def without_comment(text: str) -> str:
    """The text with a leading comment's lines emptied, so that the others keep their numbers."""
    comment = _COMMENT.match(text)
    return re.sub(r"[^\r\n]", "", comment[0]) + text[comment.end() :] if comment else text


def is_start(line: str) -> bool:
    return _START.fullmatch(line.strip()) is not None


def below_start(grid: Grid) -> tuple[Grid, str | None]:
    """The rows below the line that gives the first period, and that period; or the whole grid."""
    for index, row in enumerate(grid.rows[:-1][:HEADER_ROWS], 1):
        if as_text(row[0]).startswith("<") and (
            start := _START.fullmatch(" ".join(map(as_text, row)).strip())
        ):
            rest = Grid(grid.rows[index:], grid.numbers[index:], grid.delimiter)
            return rest, "".join(filter(None, start.groups()))
    return grid, None
