"""The periods that a spec's `sample` chooses."""

import json
from collections.abc import Iterable, Sequence

import numpy as np

from svarkit.arrays import Indices
from svarkit.data.source import SeriesSource
from svarkit.errors import SpecError
from svarkit.spec import DataFields, Sample, Span


def sample_bounds(spec: DataFields, source: SeriesSource) -> tuple[int, int]:
    """The ordinals of the first row, which starts the presample, and of the last."""
    spans = [source.span(column, f"/variables/{i}") for i, column in enumerate(spec.variables)]
    start, end = max(span[0] for span in spans), min(span[1] for span in spans)
    if start > end:
        raise SpecError(
            "/variables",
            f"The variables share no period: one ends at {source.format(end)} and another starts "
            f"at {source.format(start)}. Drop one of them.",
        )

    def bound(field: str, default: int) -> int:
        period, pointer = getattr(spec.sample, field), f"/sample/{field}"
        ordinal = (
            default if period is None else source.parse(period, pointer, closing=field == "end")
        )
        if not start <= ordinal <= end:
            raise SpecError(
                pointer,
                f"{period} is outside the span where all variables are observed, after their "
                f"transforms. Choose a period from {source.format(start)} to {source.format(end)}.",
            )
        return ordinal

    first, last = bound("start", start), bound("end", end)
    if first > last:
        raise SpecError("/sample", "The sample ends before it starts. Swap `start` and `end`.")
    if (length := spec.sample.last) is None:
        return first, last
    # A job's pinned request has both, and they agree.
    if spec.sample.start is not None and last - first + 1 != length:
        raise SpecError(
            "/sample/last",
            f"A window of {length} periods that ends at {source.format(last)} does not start at "
            f"{spec.sample.start}. Remove `start` or `last`.",
        )
    if length > (most := last - first + 1):
        raise SpecError(
            "/sample/last",
            f"The variables have only {most} periods up to {source.format(last)}. Use at most "
            f"{most}.",
        )
    return last - length + 1, last


def excluded_rows(sample: Sample, source: SeriesSource, first: int, last: int) -> Indices:
    """The rows that `exclude` names. Other periods are passed over, since a window may move on."""
    marked = np.zeros(last - first + 1, dtype=bool)
    for index, entry in enumerate(sample.exclude):
        pointer = f"/sample/exclude/{index}"
        if isinstance(entry, Span):
            start = source.parse(entry.start, f"{pointer}/start")
            end = source.parse(entry.end, f"{pointer}/end", closing=True)
            if start > end:
                raise SpecError(pointer, "The span ends before it starts. Swap `start` and `end`.")
        else:
            start = end = source.parse(entry, pointer)
        marked[max(start - first, 0) : max(end - first + 1, 0)] = True
    return np.flatnonzero(marked)


def runs(positions: Iterable[int]) -> list[tuple[int, int]]:
    """The first and last of each stretch of consecutive positions."""
    found: list[tuple[int, int]] = []
    for position in map(int, positions):
        start = found.pop()[0] if found and found[-1][1] == position - 1 else position
        found.append((start, position))
    return found


def exclusion_advice(sample: Sample, dates: Sequence[str], positions: Iterable[int]) -> str:
    """A clause with the whole `sample.exclude` that leaves out these periods as well."""
    entries = sample.model_dump().get("exclude", []) + [
        dates[start] if start == end else {"start": dates[start], "end": dates[end]}
        for start, end in runs(positions)
    ]
    return f"set `sample.exclude` to {json.dumps(entries)}"
