"""Keeping users' text as text."""

import re

_FORMULA_STARTS = ("=", "+", "-", "@")
# Control characters and lone surrogates, which databases and terminals cannot take.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
# Zero-width and direction marks, which make two names that look alike differ.
_INVISIBLE = re.compile(r"[\xad\u200b\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]")


def spreadsheet_text(text: str) -> str:
    """Guard a CSV cell that a spreadsheet would otherwise run as a formula."""
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def unguarded(text: str) -> str:
    """The inverse of `spreadsheet_text`."""
    return text[1:] if text.startswith("'") and spreadsheet_text(text[1:]) == text else text


def one_line(text: str, most: int | None = None) -> str:
    """Printable text with single spaces, of at most `most` characters.

    Long text loses its middle, since publishers put a series' code at the end of its title.
    """
    line = " ".join(_UNPRINTABLE.sub(" ", _INVISIBLE.sub("", text)).split())
    if most is None or len(line) <= most:
        return line
    tail = (most - 1) // 2
    return f"{line[: most - 1 - tail]}…{line[len(line) - tail :]}"
