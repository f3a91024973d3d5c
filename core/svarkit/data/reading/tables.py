"""From a Frame to a Table, by way of whichever layouts it has."""

from svarkit.data.reading.blocks import one_block
from svarkit.data.reading.cells import Frame, NeedlessOptionError, Reading
from svarkit.data.reading.folded import unfolded
from svarkit.data.reading.limits import LimitError
from svarkit.data.reading.long_form import is_long, long_table
from svarkit.data.reading.stacked import one_frequency
from svarkit.data.reading.wide import wide_table
from svarkit.data.table import Table
from svarkit.errors import DataError


def to_table(frame: Frame, reading: Reading) -> Table:
    if frame.across:
        return _across(frame, reading)
    if is_long(frame, reading):
        reading.refuse_options("data in long form", "first_period")
        return long_table(frame, reading)
    reading.refuse_options("a table without `series_columns`", "value_columns")
    return _wide(one_block(frame, reading), reading)


def _wide(frame: Frame, reading: Reading) -> Table:
    return wide_table(unfolded(one_frequency(frame, reading), reading), reading)


def _across(frame: Frame, reading: Reading) -> Table:
    reading.refuse_options("a table with dates across its columns", "date_columns", "value_columns")
    try:
        return _wide(frame, reading)
    except (LimitError, NeedlessOptionError):
        raise
    except DataError as error:
        error.args = (
            f"{error} The dates run across, so read rows as columns, and columns as rows.",
        )
        raise
