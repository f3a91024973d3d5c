"""gretl's .gdt files: XML that lists the variables, then the values of each observation."""

import io
import re
from collections.abc import Mapping

import numpy as np

from svarkit.data.reading.cells import Cell, Frame, RawColumn, Reading
from svarkit.data.reading.date_text import is_date
from svarkit.data.reading.header import clean_metadata, clean_name
from svarkit.errors import DataError

_ROOT = re.compile(rb"(?:\xef\xbb\xbf)?\s*+(?:<[?!][^<]*+)*+<gretldata\b")
_WORKING_DAYS = {"5": "1111100", "6": "1111110", "7": "1111111"}
_MARKS = {"4": "Q", "12": "M"}


def is_gretl(content: bytes) -> bool:
    return _ROOT.match(content[:4096]) is not None


def from_gretl(content: bytes, reading: Reading) -> Frame:
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import iterparse

    limits = reading.limits
    limits.check("rows", content.count(b"<obs>") + content.count(b"<obs "))
    limits.check("cells", content.count(b"<") // 2 - limits.columns)
    variables: list[Mapping[str, str]] = []
    rows: list[list[str]] = []
    labels: list[Cell] = []
    facts: Mapping[str, str] = {}
    try:
        for _, element in iterparse(io.BytesIO(content)):
            if element.tag == "variable":
                variables.append(dict(element.attrib))
                limits.check("columns", len(variables))
            elif element.tag == "obs":
                limits.check_shape(len(rows) + 1, len(variables))
                rows.append((element.text or "").split(maxsplit=len(variables)))
                labels.append(element.get("label", "").strip())
            elif element.tag == "gretldata":
                facts = dict(element.attrib)
            element.clear()
    except DefusedXmlException:
        raise DataError("The file declares XML entities. Save it again from gretl.") from None
    if facts.get("type", "").startswith("stacked"):
        raise DataError("The gretl file is a panel. Save one unit's series, as a time series.")
    if not rows or not variables or any(len(row) != len(variables) for row in rows):
        raise DataError(
            "The gretl file does not give a value of each variable at each observation. Save it "
            "again from gretl, as .gdt and not .gdtb."
        )
    columns = []
    for position, (variable, cells) in enumerate(
        zip(variables, zip(*rows, strict=True), strict=True), 1
    ):
        title = clean_metadata(variable.get("label", ""))
        name = clean_name(variable.get("name", ""))
        columns.append(
            RawColumn(name, position, _numbers(cells), {"title": title} if title else {})
        )
    first_period = _first_period(facts)
    dates = labels if all(map(is_date, labels)) else _days(facts, len(rows))
    if dates and not first_period:
        columns.insert(0, RawColumn("date", 0, dates))
    return Frame(columns, range(1, len(rows) + 1), first_period=first_period, needs_dates=True)


def _numbers(cells: tuple[str, ...]) -> list[Cell]:
    """As numbers, since gretl's decimal mark needs no guess."""
    return [float(cell) if cell[-1].isdecimal() else cell for cell in cells]


def _first_period(facts: Mapping[str, str]) -> str | None:
    start = re.fullmatch(r"([12]\d{3})(?:[:.](\d\d?))?", facts.get("startobs", ""))
    frequency = facts.get("frequency", "1")
    if start is None or facts.get("type") != "time-series":
        return None
    if frequency in _MARKS and start[2]:
        return f"{start[1]}{_MARKS[frequency]}{start[2]}"
    return start[1] if frequency == "1" else None


def _days(facts: Mapping[str, str], count: int) -> list[Cell]:
    """The days of a daily or weekly file that gives only its first."""
    start, frequency = facts.get("startobs", "").replace("/", "-"), facts.get("frequency", "")
    if not re.fullmatch(r"\d{4}-\d\d-\d\d", start) or frequency not in (*_WORKING_DAYS, "52"):
        return []
    steps = np.arange(count) * (7 if frequency == "52" else 1)
    week = _WORKING_DAYS.get(frequency, _WORKING_DAYS["7"])
    days: list[Cell] = (
        np.busday_offset(np.datetime64(start), steps, weekmask=week).astype(str).tolist()
    )
    # Holidays that were left out without labels would shift every later day.
    return days if facts.get("endobs", "").replace("/", "-") in ("", days[-1]) else []
