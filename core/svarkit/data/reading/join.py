"""The sheets of a workbook, side by side by date."""

from collections.abc import Mapping

import numpy as np

from svarkit.arrays import Indices, Vector
from svarkit.data.aggregation import is_calendar
from svarkit.data.reading.cells import Reading, listed, quoted
from svarkit.data.reading.wide import unused_name
from svarkit.data.table import Table
from svarkit.errors import DataError


def join_sheets(sheets: Mapping[str, Table], reading: Reading, kind: str = "sheet") -> Table:
    """kind: what the messages call a sheet, which may also be an R file's object."""
    first, *others = sheets.values()
    if not others:
        return first
    ordinals = _common_periods(sheets, kind)
    reading.limits.check_shape(
        len(ordinals), sum(len(table.columns) + len(table.text) for table in sheets.values())
    )
    # For each name, its column in every sheet that has one.
    numbers: dict[str, dict[str, Vector]] = {}
    words: dict[str, dict[str, tuple[str, ...]]] = {}
    for sheet, table in sheets.items():
        same = len(table.ordinals) == len(ordinals)
        slots = np.arange(len(ordinals)) if same else np.searchsorted(ordinals, table.ordinals)
        for name, values in zip(table.columns, table.values.T, strict=True):
            numbers.setdefault(name, {})[sheet] = spread = np.full(len(ordinals), np.nan)
            spread[slots] = values
        for name, cells in table.text.items():
            by_slot = dict(zip(slots.tolist(), cells, strict=True))
            filled = tuple(by_slot.get(slot, "") for slot in range(len(ordinals)))
            words.setdefault(name, {})[sheet] = filled

    taken = {*numbers, *words}
    series, text, metadata, merged, renamed = {}, {}, {}, [], []
    for name, versions in numbers.items():
        if (values := _merged(list(versions.values()))) is not None:
            series[name] = values
            metadata[name] = sheets[next(iter(versions))].metadata.get(name, {})
            merged += [quoted(name)] * (len(versions) > 1)
            continue
        renamed.append(quoted(name))
        for sheet, values in versions.items():
            series[own := unused_name(f"{sheet}.{name}", taken)] = values
            metadata[own] = sheets[sheet].metadata.get(name, {})
    for name, texts in words.items():
        if len(set(texts.values())) == 1 and name not in numbers:
            text[name] = next(iter(texts.values()))
        else:
            renamed.append(quoted(name))
            text |= {unused_name(f"{sheet}.{name}", taken): own for sheet, own in texts.items()}
    if merged:
        reading.note(f"In several {kind}s that do not disagree, and merged: {listed(merged)}.")
    if renamed:
        reading.note(f"Different in different {kind}s, and named {kind}.column: {listed(renamed)}.")
    metadata = {name: facts for name, facts in metadata.items() if facts}
    matrix = np.column_stack(list(series.values()))
    return Table(first.frequency, ordinals, tuple(series), matrix, text=text, metadata=metadata)


def _common_periods(sheets: Mapping[str, Table], kind: str) -> Indices:
    tables = list(sheets.values())
    cure = (
        f"Set `{'sheet' if kind == 'sheet' else 'objects'}`, and make a dataset of each {kind} "
        "that you need, with a `prefix` if they share names: a job can join them."
    )
    frequencies = {table.frequency for table in tables}
    if len(frequencies) > 1 or "undated" in frequencies:
        found = (f"{quoted(name)} is {table.frequency}" for name, table in sheets.items())
        raise DataError(f"The {kind}s cannot be joined by date: {listed(found, 30)}. {cure}")
    present = np.unique(np.concatenate([table.ordinals for table in tables]))
    if frequencies != {"daily"}:
        return np.arange(present[0], present[-1] + 1)
    if all(np.array_equal(table.ordinals, tables[0].ordinals) for table in tables):
        return tables[0].ordinals
    # Joined, one sheet's events would look like events of another whose values are unknown.
    if not all(is_calendar(t.ordinals) and np.diff(t.ordinals).all() for t in tables):
        raise DataError(f"The {kind}s {listed(map(quoted, sheets))} list different events. {cure}")
    return present


def _merged(versions: list[Vector]) -> Vector | None:
    """One series from all the versions, or None if they differ where two are observed."""
    merged = versions[0]
    for values in versions[1:]:
        both = ~np.isnan(merged) & ~np.isnan(values)
        if not np.allclose(merged[both], values[both], rtol=1e-12, atol=0):
            return None
        merged = np.where(np.isnan(merged), values, merged)
    return merged
