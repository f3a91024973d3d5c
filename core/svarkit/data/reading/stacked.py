"""Years, quarters and months stacked in one column of dates, as the ONS publishes them."""

from svarkit.data.periods import Frequency
from svarkit.data.reading.cells import Frame, RawColumn, Reading, as_text, listed, quoted, sample
from svarkit.data.reading.date_text import frequency_of, is_date
from svarkit.data.reading.numbers import is_number
from svarkit.errors import DataError

_DIGITS_ALIKE = str.maketrans("0123456789", "1111111111")


def one_frequency(frame: Frame, reading: Reading) -> Frame:
    """The rows of the option `frequency`, if the dates are of several."""
    wanted = reading.options.frequency
    if wanted == "undated" or (column := _date_column(frame, reading)) is None:
        return frame
    labels = [as_text(cell) for cell in column.cells]
    # Labels that differ only in their digits are of one kind, so few need to be parsed.
    shapes = [label.translate(_DIGITS_ALIKE) for label in labels]
    kind_of = {
        s: frequency_of(label) for s, label in dict(zip(shapes, labels, strict=True)).items()
    }
    if {"daily", "monthly"} <= set(kind_of.values()):
        # Among months, a day stands for its month.
        kind_of = {s: "monthly" if kind == "daily" else kind for s, kind in kind_of.items()}
    rows: dict[Frequency, list[int]] = {}
    for index, shape in enumerate(shapes):
        if kind := kind_of[shape]:
            rows.setdefault(kind, []).append(index)
    # A lone period of another kind amid the rest is a slip, which is reported by its row.
    slips = [own for own in rows.values() if len(own) == 1 and 0 < own[0] < len(labels) - 1]
    if len(rows) - len(slips) < 2:
        return frame
    if wanted not in rows:
        found = (
            f"{kind} ({quoted(labels[own[0]])} in row {frame.rows[own[0]]})"
            for kind, own in rows.items()
        )
        raise DataError(
            f"The dates are of several frequencies: {listed(found)}. Set `frequency` to the one "
            "to read."
        )
    others = listed(kind for kind in rows if kind != wanted)
    reading.note(f"Only the {wanted} periods were read, not the {others} (option `frequency`).")
    return frame.keeping([k for k, s in enumerate(shapes) if kind_of[s] in (wanted, None)])


def _date_column(frame: Frame, reading: Reading) -> RawColumn | None:
    if names := reading.options.date_columns:
        return frame.column(names[0], "date_columns") if len(names) == 1 else None
    for column in frame.columns:
        cells = [*sample(column.cells, 20), column.cells[-1]]
        if any(is_date(cell) for cell in cells if not is_number(cell)):
            dated = sum(frequency_of(as_text(cell)) is not None for cell in cells)
            if 2 * dated > len(cells):
                return column
    return None
