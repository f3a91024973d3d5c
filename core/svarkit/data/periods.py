"""Periods as whole numbers, and their written form.

An ordinal counts periods from the start of 1970, as in pandas. Daily data, which include weekly
and event data, count days. Undated rows count from 1.
"""

import re
from datetime import date, timedelta
from typing import Literal, TypeAlias

import numpy as np

from svarkit.arrays import Indices

Frequency: TypeAlias = Literal["daily", "monthly", "quarterly", "annual", "undated"]

PERIODS_A_YEAR: dict[Frequency, int] = {"daily": 365, "monthly": 12, "quarterly": 4, "annual": 1}

_EPOCH = date(1970, 1, 1)
_FORMS: dict[Frequency, tuple[str, str]] = {
    "daily": (r"(\d{4})-(\d\d)-(\d\d)", "1991-01-31"),
    "monthly": (r"(\d{4})-(0[1-9]|1[0-2])", "1991-01"),
    "quarterly": (r"(\d{4})-Q([1-4])", "1991-Q1"),
    "annual": (r"(\d{4})", "1991"),
    "undated": (r"(\d{1,9})", "25"),
}


def format_period(ordinal: int, frequency: Frequency) -> str:
    if frequency == "undated":
        return str(ordinal)
    if frequency == "daily":
        return (_EPOCH + timedelta(days=int(ordinal))).isoformat()
    years, within = divmod(int(ordinal), PERIODS_A_YEAR[frequency])
    year = f"{1970 + years:04d}"
    if frequency == "monthly":
        return f"{year}-{within + 1:02d}"
    return f"{year}-Q{within + 1}" if frequency == "quarterly" else year


def parse_period(text: str, frequency: Frequency) -> int:
    """The inverse of `format_period`. Raises ValueError, with the form that was expected."""
    pattern, example = _FORMS[frequency]
    match = re.fullmatch(pattern, text, re.ASCII)
    if match is None:
        raise ValueError(f"'{text}' is not a period of {frequency} data. Write it like {example}.")
    numbers = [int(group) for group in match.groups()]
    if frequency == "undated":
        return numbers[0]
    if frequency == "daily":
        return (date(*numbers) - _EPOCH).days
    within = numbers[1] - 1 if len(numbers) > 1 else 0
    return (numbers[0] - 1970) * PERIODS_A_YEAR[frequency] + within


def coarsen(ordinals: Indices, source: Frequency, target: Frequency) -> Indices:
    """The period of the coarser frequency `target` that holds each ordinal."""
    if source == "daily":
        ordinals = ordinals.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
        source = "monthly"
    return ordinals // (PERIODS_A_YEAR[source] // PERIODS_A_YEAR[target])
